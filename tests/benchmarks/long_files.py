"""Peak memory on 24 minutes of 73 channels at 8192 Hz: `python deploy/run.py bench long_files`.

It needs 7 GB of disk, and Linux.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.support.processes import WORDLOOP
from wordloop_acquisition.virtual.connectors import BioSemi
from wordloop_stimuli.stories import BUNDLED

SFREQ, SECONDS = 8192, 24 * 60


def write_bdf(path):
    labels = [label for label, _, _ in BioSemi().channels[1:]] + ["Status"]
    general = [
        ("", 80),
        ("", 80),
        ("01.01.26", 8),
        ("09.00.00", 8),
        (256 * 74, 8),
        ("24BIT", 44),
        (SECONDS, 8),
        (1, 8),
        (73, 4),
    ]
    each = [
        ("", 80),
        ("uV", 8),
        (-262144, 8),
        (262143, 8),
        (-8388608, 8),
        (8388607, 8),
        ("", 80),
        (SFREQ, 8),
        ("", 32),
    ]
    fields = [
        *general,
        *((label, 16) for label in labels),
        *(field for field in each for _ in labels),
    ]
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        file.write(
            b"\xffBIOSEMI" + "".join(str(value).ljust(width) for value, width in fields).encode()
        )
        for second in range(SECONDS):
            record = rng.integers(-3000, 3000, (73, SFREQ), dtype="<i4")
            record[-1] = (np.arange(SFREQ) < 80) * (second % 12 == 5)
            file.write(record.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())


def main(folder):
    write_bdf(folder / "long.bdf")
    outcomes = np.random.default_rng(0).choice(["correct", "incorrect"], 120)
    (folder / "trials.csv").write_text(
        "recording,onset,outcome\n"
        + "".join(f"long.bdf,{5 + 12 * n},{o}\n" for n, o in enumerate(outcomes))
    )
    (folder / "parts.csv").write_text(
        "recording,onset,audio\n" + "".join(f"long.bdf,{300 * n},{BUNDLED}\n" for n in range(5))
    )
    for command in (
        "inspect long.bdf",
        "naming calibrate trials.csv --out model.json",
        "story follow parts.csv",
        "import session long.bdf --patient P1 --picture-marker 1 --data-dir data",
    ):
        began = time.perf_counter()
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        process = subprocess.Popen(
            [*WORDLOOP, *command.split(), "--cap", "biosemi64"], cwd=folder, **quiet
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0, command
        print(
            f"{command}: {usage.ru_maxrss / 1024:.0f} MB, {time.perf_counter() - began:.0f} s",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
