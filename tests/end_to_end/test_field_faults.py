"""Faults that users of LSL tools have met, against the whole daemon."""

import contextlib
import json
import subprocess
import time

import numpy as np
import pytest

from tests.support.processes import WORDLOOP, serving, started, until, wordloop, wordloop_json
from tests.support.rig import running_amplifier, show_soon
from tests.support.streams import subscribe
from tests.support.visit import Visit
from wordloop.session.folder import SessionFolder
from wordloop_acquisition.virtual.amplifier import Faults
from wordloop_server.daemon import outlets
from wordloop_server.storage.data_dir import DataDir

pytestmark = pytest.mark.realtime


@contextlib.contextmanager
def naming_live(amplifier, data, *options):
    connector, model = amplifier.connector, next(data.glob("models/*"))
    streams = [
        "--stream",
        connector.name,
        "--markers",
        connector.marker_stream,
        "--picture-marker",
        "^1$",
    ]
    command = [
        *WORDLOOP,
        "naming",
        "live",
        *streams,
        "--model",
        model,
        "--data-dir",
        data,
        "--json",
        *options,
    ]
    with started(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        inlet = subscribe(outlets.PREDICTIONS, outlets.source_id(DataDir(data)))
        next(line for line in process.stderr if line.startswith("Recording"))
        yield process, lambda: json.loads(inlet.pull_sample(20)[0][0])


def ended(process):
    process.terminate()
    told = process.stderr.read()
    return json.loads(process.stdout.read()), told


def test_each_fault_withholds_its_own_trial_and_the_session_replays(demo_dir):
    wordloop("rig", "save", "lab", "--screen-delay", 0.052, "--data-dir", demo_dir)
    faults = Faults(rate_ratio=499.83 / 500, jitter=0.004)
    with (
        running_amplifier(faults) as amplifier,
        naming_live(amplifier, demo_dir, "--rig", "lab") as (process, answer),
    ):

        def trial(**during):
            time.sleep(1.4)
            sample = show_soon(amplifier)
            time.sleep(0.5)
            vars(faults).update(during)
            return sample

        sample = trial()
        reasons = [answer()["reason"]]
        trial(stamp_shift=-0.4)
        reasons.append(answer()["reason"])
        faults.stamp_shift = 0
        trial(losing=True)
        time.sleep(5)
        faults.losing = False
        reasons.append(answer()["reason"])
        faults.marker_shift = time.time()
        trial()
        reasons.append(answer()["reason"])
        faults.marker_shift = 0
        trial()
        reasons.append(answer()["reason"])
        tally, told = ended(process)
    assert reasons == [None, "gap", "gap", "gap", None]
    assert all(cause in told for cause in ("stepped back", "no samples arrived", "Unix time"))
    assert wordloop_json("replay", tally["session"], "--verify")["n_predictions"] == 2
    folder = SessionFolder(demo_dir / tally["session"])
    onset = next(entry.onset for entry in folder.entries() if entry.type == "picture")
    assert (
        folder.read(onset, onset + 1)[0, -1] == sample + 26
    )  # the counter, 52 ms after the marker


def test_with_no_marker_at_all_the_session_still_ends_cleanly(demo_dir):
    with running_amplifier() as amplifier, naming_live(amplifier, demo_dir) as (process, _):
        time.sleep(1)
        tally, _ = ended(process)
    folder = SessionFolder(demo_dir / tally["session"])
    assert list(folder.entries())[-1].model_dump() == {"type": "end", "at": folder.count_samples()}
    assert folder.count_samples() > 400


def test_an_amplifier_that_vanishes_and_returns_and_the_sensors_on_it(demo_dir):
    faults = Faults(screen_delay=0.052, sound_delay=0.12)
    with (
        running_amplifier(faults) as amplifier,
        serving("serve", demo_dir) as served,
        contextlib.ExitStack() as stack,
    ):
        rig = {"cap": "actichamp32", "photodiode": "AUX_2", "audio_copy": "AUX_3"}
        served.call("PUT", "/amplifier", {"stream": amplifier.connector.name, "rig": rig})
        visit = Visit(served, stack)
        stimuli = subscribe(outlets.STIMULI, outlets.source_id(DataDir(demo_dir)))
        visit.approve("p", "Virtual stimulator")
        visit.arm("p")
        with amplifier.lock:
            amplifier.vanish()
        until(lambda: served.state["amplifier"]["state"] == "lost")
        until(lambda: visit.gate["reason"] == "no EEG is arriving")
        served.call("POST", "/session/story", {"story": "the-blue-bicycle"})
        until(lambda: served.state["activity"]["phase"] == "paused")
        served.call("DELETE", "/session/activity")
        assert served.state["ending"]["rest_of_story"]["first_part"] == 1
        assert "play" not in [message["do"] for message in visit.screen.heard]
        with amplifier.lock:
            amplifier.appear()
        until(lambda: served.state["amplifier"]["state"] == "flowing")
        assert visit.gate["state"] == "disarmed"
        assert any("is back" in notice["message"] for notice in served.state["notices"])

        visit.start_block(1)
        _, shown = stimuli.pull_sample(10)
        with amplifier.lock:
            amplifier.show_picture(amplifier.sample_at(shown), "dog")
            # If this thread is late, the light can begin only in samples that are not yet sent.
            n_gone = amplifier.patient.count - amplifier.sample_at(shown)
            true_delay = max(faults.screen_delay, n_gone / amplifier.connector.sfreq)
        visit.score_next()
        until(lambda: not served.state["activity"])
        served.call("POST", "/session/story", {"story": "the-blue-bicycle"})
        (text,), began = stimuli.pull_sample(20)
        with amplifier.lock:
            amplifier.play_story(
                amplifier.sample_at(began), visit.folder.envelope(json.loads(text)["envelope"]), 128
            )
        until(lambda: len(served.get(f"/sessions/{visit.session}/tracking")) >= 3)
        served.call("POST", "/session/end")
        timing = served.get(f"/sessions/{visit.session}/timing")
    assert timing["screen"]["delay"] == pytest.approx(true_delay, abs=0.011)
    assert timing["sound"]["delay"] == pytest.approx(0.12, abs=0.005)
    onsets = {
        entry.type: entry.onset
        for entry in visit.folder.entries()
        if entry.type in ("picture", "story")
    }
    light = visit.folder.read(onsets["picture"] - 1, onsets["picture"] + 1)[:, 33]
    assert np.diff(light)[0] > 9000
    assert visit.folder.read(onsets["story"], onsets["story"] + 1)[0, -1] == pytest.approx(
        amplifier.sample_at(began) + 60, abs=2
    )
    assert wordloop_json("replay", visit.folder.path, "--verify")["n_predictions"] == 1


def test_doctor_passes_a_good_rig_and_names_a_wrong_unit_and_a_missing_stream(tmp_path):
    def findings(stream, *options, code):
        report = wordloop_json(
            "doctor",
            "--stream",
            stream,
            "--cap",
            "actichamp32",
            "--seconds",
            2,
            "--data-dir",
            tmp_path,
            *options,
            code=code,
        )
        return {finding["check"]: finding for finding in report["findings"]}

    with running_amplifier() as amplifier:
        good = findings(amplifier.connector.name, code=0)
        assert set(good) >= {
            "streams",
            "clock",
            "rate",
            "unit",
            "flat electrodes",
            "bridged electrodes",
            "mains",
            "disk",
        }
        assert good["mains"]["found"].endswith("at 50 Hz")
        assert (
            "--unit" in findings(amplifier.connector.name, "--unit", "mV", code=1)["unit"]["found"]
        )
        assert "No LSL stream is called" in findings("absent", code=1)["connection"]["found"]
