"""How soon each failure disarms the gate: `python deploy/run.py bench disarming`."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from tests.support.failures import FAILURES, time_to_disarm
from tests.support.processes import serving
from tests.support.visit import Visit
from wordloop_server.demo.history import provide_history
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store


def main(folder):
    provide_history(Store(DataDir(folder / "template")), "actichamp32")
    for victim in [name for name in FAILURES if name != "browser"]:
        times = []
        for number in range(3):
            data = shutil.copytree(folder / "template", folder / f"{victim} {number}")
            with serving("demo", data) as served, contextlib.ExitStack() as stack:
                times.append(time_to_disarm(Visit(served, stack), victim)[1])
        print(f"{victim}: {max(times):.2f} s at worst", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
