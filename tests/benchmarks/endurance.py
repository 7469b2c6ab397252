"""The daemon on a BioSemi's 73 channels at 8192 Hz, tracking and recording. It needs 9 GB of disk.

The first minutes run in real time, for the processor's share. The rest of the hour is sent as
fast as the daemon takes it, for the memory.
"""

import json
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from websockets.sync.client import connect

from tests.benchmarks.latency import PATIENT, prepare
from tests.support.processes import serving, until
from tests.support.streams import Sender
from tests.support.visit import console
from wordloop_acquisition.lsl_config import confine, local_clock
from wordloop_acquisition.virtual.connectors import BioSemi
from wordloop_server.daemon import messages

SFREQ, CHUNK, REAL_SECONDS = 8192, 106, 120
_PICTURE_SECONDS, _MOST_AHEAD = 8, 2.0


@dataclass
class Endurance:
    core_share: float
    megabytes: list[float]
    """The most in each tenth of the run."""
    n_lost: int
    n_updates: int
    n_predictions: int


class Source(threading.Thread):
    """Noise, whose last channel counts the chunks."""

    def __init__(self):
        super().__init__(daemon=True)
        labels = [label for label, _, _ in BioSemi(SFREQ).channels]
        self.sender, self.sent, self.limit = Sender(labels, SFREQ, name="BioSemi"), 0, None
        self._noise = np.random.default_rng(0).normal(0, 20, (997, CHUNK, 73)).astype(np.float32)
        self._noise[..., 0] = BioSemi(SFREQ).status - (1 << 24)
        self.start()

    def run(self):
        sender, next_picture = self.sender, 0
        for number in range(10**9):
            rows = self._noise[number % len(self._noise)]
            rows[:, -1], stamp = number, sender.time + ((number + 1) * CHUNK - 1) / SFREQ
            while local_clock() < stamp and (self.limit is None or self.sent > self.limit):
                time.sleep(min(0.013, max(0, stamp - local_clock())))
            if self.sent > next_picture:
                next_picture += _PICTURE_SECONDS
                sender.markers.push_sample(["picture"], stamp)
            sender.outlet.push_chunk(rows, stamp)
            self.sent += CHUNK / SFREQ


def start_story(store, session, seconds):
    """Straight at the daemon, since no screen could play an hour in minutes."""
    envelope = store.data.session(session).keep_envelope(
        np.random.default_rng(1).random(128 * (seconds + 60))
    )
    story = messages.StartStory(
        time=local_clock() + 0.2,
        **{"part": 1, "tracked": True, "title": "noise"},
        **{"feature": envelope, "envelope": envelope, "envelope_rate": 128},
        duration=seconds + 60,
    )
    address = json.loads(store.data.daemon_address.read_text())
    key = {"Authorization": f"Bearer {address['key']}"}
    with connect(
        f"ws://127.0.0.1:{address['port']}/control", additional_headers=key, proxy=None
    ) as link:
        link.send(messages.Request(id=1, command=story).model_dump_json())
        until(lambda: json.loads(link.recv())["type"] == "reply", pause=0)


def measure(seconds=3600, real_seconds=REAL_SECONDS):
    confine()
    with tempfile.TemporaryDirectory() as folder:
        store, source = prepare(Path(folder))[0], Source()
        with serving("serve", Path(folder)) as served:
            streams = {"stream": "BioSemi", "markers": source.sender.marker_name}
            served.call("PUT", "/amplifier", streams | {"rig": {"cap": "biosemi64"}})
            told = {"patient": PATIENT, "picture_marker": "picture"}
            session, before = served.call("POST", "/sessions", told)["id"], source.sent
            served.call("PUT", "/session/model", {"version": 1})
            start_story(store, session, seconds)
            watching, daemon, sizes = console(served), served.child("wordloop_server.daemon"), []
            daemon.cpu_percent()
            share = None
            while (recorded := (state := served.state)["session"]["seconds"]) < seconds:
                sizes.append((recorded, daemon.memory_info().rss / 1e6))
                watching.heard.clear()
                if recorded > real_seconds:
                    share = share or daemon.cpu_percent() / 100
                    behind = state["health"]["tracker_backlog"]
                    source.limit = before + recorded - behind + _MOST_AHEAD
                time.sleep(0.1)
            watching.close()
            served.call("POST", "/session/end")
            source.limit = 0
        kept = store.data.session(session)
        recording, entries = kept.recording(), list(kept.entries())
        chunks = np.bincount(recording.channel(72, 0, recording.n_samples).astype(int))
        n_lost = int(np.abs(np.trim_zeros(chunks)[1:-1] - CHUNK).sum())
    tenths = [max(mb for at, mb in sizes if int(10 * at / seconds) == n) for n in range(10)]
    n_updates = sum(entry.type == "tracking" for entry in entries)
    n_predictions = sum(e.type == "prediction" and e.p_correct is not None for e in entries)
    return Endurance(share, tenths, n_lost, n_updates, n_predictions)


if __name__ == "__main__":
    print(measure(120, 40))
