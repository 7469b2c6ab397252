"""Kills the daemon or the web process at random moments of a visit, and counts what is lost."""

import contextlib
import json
import random
import time
from dataclasses import dataclass, field

import numpy as np
import psutil

from tests.support.processes import serving, until, wordloop_json
from tests.support.rig import running_amplifier
from tests.support.visit import PATIENT, screen
from wordloop.outcomes import OUTCOMES
from wordloop.session.folder import SessionFolder
from wordloop_acquisition.lsl_config import local_clock


@dataclass
class Losses:
    n_web_kills: int = 0
    lost_before_kill: list = field(default_factory=list)
    """For each daemon kill, seconds of EEG that had been sent and are not on the disk."""
    gaps: list = field(default_factory=list)
    """Seconds missing at each jump of the amplifier's counter."""
    n_labels: int = 0
    n_labels_lost: int = 0
    n_unanswered: int = 0
    """Trials with neither a prediction nor a reason."""
    replayed: dict = field(default_factory=dict)


def work(served, session, seconds, rng, labels):
    """Run a block or a story and score what shows, for a while."""
    activity, end = served.state["activity"], time.monotonic() + seconds
    if activity and activity["kind"] == "naming":
        served.call("PATCH", "/session/naming", {"action": "resume"})
    elif not activity and rng.random() < 0.3:
        served.call("POST", "/session/story", {"story": "the-blue-bicycle"})
    elif not activity:
        served.call(
            "POST",
            "/session/naming",
            {"n_concrete": 3, "n_abstract": 1, "n_practice": 0, "abstract_seconds": 1.5},
        )
    while time.monotonic() < end:
        trials = [
            t["trial"] for t in served.get(f"/sessions/{session}/trials") if t["kind"] == "concrete"
        ]
        for trial in trials[-1:]:
            outcome = rng.choice(OUTCOMES)
            served.call("PUT", f"/sessions/{session}/trials/{trial}/outcome", {"outcome": outcome})
            labels.setdefault(trial, []).append(outcome)
        time.sleep(0.15)


def kill_at_random(data, victims, seed):
    rng, labels, killed_at, session = random.Random(seed), {}, [], None
    waiting, daemon = [*victims, None], None
    with running_amplifier() as amplifier, contextlib.ExitStack() as cleaning_up:
        while waiting:
            with serving("serve", data) as served, contextlib.closing(screen(served)):
                if session is None:
                    served.call(
                        "PUT",
                        "/amplifier",
                        {"stream": amplifier.connector.name, "rig": {"cap": "actichamp32"}},
                    )
                    session = served.call("POST", "/sessions", {"patient": PATIENT})["id"]
                while waiting:
                    until(
                        lambda: (
                            (now := served.state)["session"]
                            and now["amplifier"]["state"] == "flowing"
                        ),
                        60,
                    )
                    daemon = psutil.Process(json.loads((data / "daemon.json").read_text())["pid"])
                    cleaning_up.callback(_end, daemon)
                    work(served, session, rng.uniform(0.5, 4.5), rng, labels)
                    victim = waiting.pop(0)
                    if victim == "web":
                        served.process.kill()
                        served.process.wait()
                        break
                    if victim == "daemon":
                        killed_at.append(amplifier.sample_at(local_clock()))
                        daemon.kill()
                        until(lambda: not served.state["session"])
                    else:
                        served.call("POST", "/session/end")
                        trials = served.get(f"/sessions/{session}/trials")
    return _count(SessionFolder(data / "sessions" / session), victims, killed_at, labels, trials)


def _end(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        process.kill()


def _count(folder, victims, killed_at, labels, trials):
    recording, stored = folder.recording(), folder.labels().trials
    counter = recording.channel(-1, 0, recording.n_samples)
    jumps = np.flatnonzero(np.diff(counter) != 1)
    assert set(jumps + 1) <= set(recording.breaks), "samples are missing where no break is marked"
    return Losses(
        n_web_kills=victims.count("web"),
        lost_before_kill=[
            (sample - counter[counter <= sample].max()) / 500 for sample in killed_at
        ],
        gaps=list(np.diff(counter)[jumps] / 500),
        n_labels=sum(map(len, labels.values())),
        n_labels_lost=sum(
            [s.outcome for s in stored[trial].scorings] != given for trial, given in labels.items()
        ),
        n_unanswered=sum(trial["p_correct"] is None and not trial["reason"] for trial in trials),
        replayed=wordloop_json("replay", folder.path),
    )
