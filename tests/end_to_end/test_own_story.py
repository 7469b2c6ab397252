"""`story live`, with EEG and markers from plain pylsl, and a story that is interrupted."""

import contextlib
import json
import secrets
import subprocess
import threading
import time

import numpy as np
import pytest
from scipy.signal import resample_poly

from tests.support.other_sender import send
from tests.support.processes import WORDLOOP, started, until
from wordloop.session.folder import SessionFolder
from wordloop.session.replaying import replay
from wordloop_acquisition.lsl_config import load_pylsl, local_clock
from wordloop_server.daemon.outlets import TRACKING, source_id
from wordloop_server.reports.heard_stories import as_heard, tracked_stories
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.envelope import gammatone_envelope

pytestmark = pytest.mark.realtime
RATE, NAMES = 256, ["Fz", "Cz", "Pz", "C3", "C4", "Oz"]


def test_a_labs_own_story_is_followed_published_and_replayed(shared, tmp_path):
    pylsl, name, ended, began = load_pylsl(), secrets.token_hex(4), threading.Event(), []
    sounds = sorted((shared / "speech").glob("*.wav"), key=lambda path: -path.stat().st_size)[:2]
    eeg = np.random.default_rng(0).normal(0, 5, (400 * RATE, len(NAMES)))
    markers = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-m", "Markers", 1, 0, "string", name))
    sender = threading.Thread(
        target=send, args=(name, NAMES, RATE, eeg, ended), kwargs={"began": began.append}
    )

    def play(sound, seconds=None):
        envelope = resample_poly(gammatone_envelope(read_sound(sound)), 2, 1)
        heard = envelope[: seconds and seconds * RATE] / envelope.std()
        first = round((local_clock() + 0.3 - began[0]) * RATE)
        eeg[first + 26 : first + 26 + len(heard), 1] += 4 * heard
        time.sleep(0.3)
        markers.push_sample([f"play/{sound.stem}"], began[0] + first / RATE)
        time.sleep(seconds or len(heard) / RATE + 0.5)

    options = ["--stream", name, "--markers", f"{name}-m", "--data-dir", tmp_path, "--once"]
    options += ["--story-marker", "^play/(?P<part>.+)", "--stop-marker", "^stop$", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with contextlib.ExitStack() as stack:
        sender.start()
        stack.callback(sender.join)
        stack.callback(ended.set)
        live = stack.enter_context(started(*WORDLOOP, "story", "live", *sounds, *options, **pipes))
        next(line for line in live.stderr if line.startswith("Recording to"))
        own = f"name='{TRACKING}' and source_id='{source_id(DataDir(tmp_path))}'"
        inlet = pylsl.StreamInlet(pylsl.resolve_bypred(own, timeout=30)[0])
        inlet.open_stream(30)
        until(markers.have_consumers)
        time.sleep(1)
        play(sounds[0])
        play(sounds[1], 5)
        markers.push_sample(["stop"])
        time.sleep(0.5)
        markers.push_sample(["play/another"])
        time.sleep(0.5)
        play(sounds[1])
        published = [json.loads(text) for (text,) in inlet.pull_chunk()[0]]
        inlet.close_stream()
        ended.set()
        printed, told = live.communicate(timeout=120)
    assert "0 sounds are called 'another'" in told
    folder = SessionFolder(next(DataDir(tmp_path).sessions()).path)
    parts = as_heard(folder).parts.values()
    assert [(part.place, part.stopped_early) for part in parts] == [
        (1, False),
        (2, True),
        (2, False),
    ]
    (story,) = tracked_stories(folder)
    assert story[-1].time == pytest.approx(sum(part.seconds for part in parts), abs=1.5)
    assert json.loads(printed)["last_update"]["time"] == story[-1].time
    band = story[-1].bands["broadband"]
    assert band.best_electrode == "Cz"
    assert story[-1].lags[np.argmax(band.trf)] == pytest.approx(0.1, abs=0.03)
    assert len(published) > 5
    assert [(u["time"], u["part"]) for u in published] == [(u.time, u.part) for u in story][
        : len(published)
    ]
    assert replay(folder).identical

    # A daemon that was restarted before the last part would have counted it from zero.
    entries = [json.loads(line) for line in folder.journal_file.read_bytes().splitlines()]
    for entry in entries[-6:]:
        entry |= {"time": 2.0} if entry["type"] == "tracking" else {}
    folder.journal_file.write_text("".join(f"{json.dumps(entry)}\n" for entry in entries))
    (again,) = tracked_stories(folder)
    assert [(u.time, u.part, u.z) for u in again] == [(u.time, u.part, u.z) for u in story]
