"""The virtual amplifier's process: `python -m wordloop_server.demo.amplifier KIND DATA_DIR EARLY`.

Its patient sees and hears through the daemon's stimulus markers. What the patient says goes to
standard output. It exits when its input closes.
"""

import json
import os
import secrets
import sys
import threading
import time
from pathlib import Path
from typing import Any

from wordloop.threads import use_one_blas_thread
from wordloop_acquisition.lsl_config import load_pylsl
from wordloop_acquisition.virtual.amplifier import VirtualAmplifier
from wordloop_acquisition.virtual.connectors import make_connector
from wordloop_acquisition.virtual.patient import Traits
from wordloop_server.children import meet_parent, when_closed
from wordloop_server.daemon import outlets
from wordloop_server.storage.data_dir import DataDir


def serial_number(data: DataDir) -> str:
    return "SIM" + outlets.source_id(data)[-6:]


class _Senses:
    """Keeps an inlet on the stimulus stream, through restarts of the daemon."""

    def __init__(self, data: DataDir) -> None:
        self._query = f"name='{outlets.STIMULI}' and source_id='{outlets.source_id(data)}'"
        self._inlet: Any = None
        threading.Thread(target=self._find, daemon=True).start()

    def pull(self) -> list[tuple[dict[str, Any], float]]:
        try:
            rows, stamps = self._inlet.pull_chunk() if self._inlet else ([], [])
        except load_pylsl().util.LostError:
            self._inlet = None
            return []
        return [(json.loads(row[0]), stamp) for row, stamp in zip(rows, stamps, strict=True)]

    def _find(self) -> None:
        pylsl = load_pylsl()
        while True:
            if self._inlet is None and (found := pylsl.resolve_bypred(self._query, timeout=2)):
                inlet = pylsl.StreamInlet(found[0], recover=False)
                try:
                    inlet.info(5)
                    inlet.open_stream(5)
                except (pylsl.util.LostError, pylsl.util.TimeoutError):
                    continue
                self._inlet = inlet
                print(json.dumps({}), flush=True)  # awake, with nothing said yet
            time.sleep(0.1)


def _react(amplifier: VirtualAmplifier, data: DataDir, event: dict[str, Any], stamp: float) -> None:
    onset = amplifier.sample_at(stamp)
    if event["event"] == "picture":
        target = None if event["kind"] in ("abstract", "sentence") else event["item"]
        if response := amplifier.show_picture(onset, target):
            said = {"trial": event["trial"], "said": response.said, "outcome": response.outcome}
            threading.Timer(
                response.latency + 0.4, print, [json.dumps(said)], {"flush": True}
            ).start()
    elif event["event"] == "story":
        envelope = data.session(event["session"]).envelope(event["envelope"])
        amplifier.play_story(onset, envelope, event["envelope_rate"])
    else:
        amplifier.stop_story()


def main(kind: str, data_dir: str, early_share: str) -> None:
    when_closed(meet_parent(), lambda: os._exit(0))
    use_one_blas_thread()
    data = DataDir(Path(data_dir))
    serial = serial_number(data)
    traits = Traits(early_share=float(early_share))
    amplifier = VirtualAmplifier(make_connector(kind, serial), serial, secrets.randbits(32), traits)
    senses = _Senses(data)
    while True:
        for event, stamp in senses.pull():
            _react(amplifier, data, event, stamp)
        time.sleep(amplifier.send_what_is_due())


if __name__ == "__main__":
    main(*sys.argv[1:])
