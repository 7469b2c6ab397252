"""A whole run over LSL against `naming predict`: `python deploy/run.py bench live`."""

import tempfile
from pathlib import Path

from tests.support.data import SHARED_DATA
from tests.support.live import play_live
from tests.support.processes import wordloop_json


def main(folder):
    run, model, table = (
        SHARED_DATA / "trials/S001R08.edf",
        folder / "model.json",
        folder / "trials.csv",
    )
    wordloop_json(
        "naming", "calibrate", SHARED_DATA / "trials/S001_calibration.csv", "--out", model
    )
    events = wordloop_json("inspect", run)["events"]
    table.write_text("recording,onset\n" + "".join(f"{run},{event['onset']}\n" for event in events))
    expected = wordloop_json("naming", "predict", table, "--model", model)["predictions"]
    on_lsl, on_socket, session = play_live(run, model, folder, len(events))
    same = sum(a["p_correct"] == b["p_correct"] for a, b in zip(on_lsl, expected, strict=True))
    print(
        f"{same} of {len(events)} answers are the same to the bit; "
        f"{sum(p['reason'] is None for p in on_lsl)} are predictions"
    )
    print(
        f"LSL and WebSocket agree: {on_lsl == on_socket}; replay is identical: "
        f"{wordloop_json('replay', session)['identical']}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
