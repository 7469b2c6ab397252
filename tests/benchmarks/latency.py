"""From the last needed sample to a prediction in another process, beside a bare relay.

One source feeds both. Their decisions alternate, so they meet the same load but not each other.
"""

import contextlib
import json
import multiprocessing
import secrets
import tempfile
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.support.browser import chromium, go_to
from tests.support.processes import serving, until
from tests.support.recordings import everything, virtual_trials
from tests.support.streams import Sender, subscribe
from wordloop.naming.calibration import CalibrationOptions, calibrate_trials
from wordloop_acquisition.lsl_config import confine, load_pylsl, local_clock
from wordloop_acquisition.profiles import Rig
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.transfer.session_import import import_session

SFREQ, CHUNK, DEADLINE, SPACING, PATIENT = 1000, 10, 1000, 200, "BENCH"
"""In samples. Trials overlap, so that a thousand take minutes."""


@dataclass
class Latencies:
    ours: np.ndarray
    relay: np.ndarray
    n_lost: int
    n_calibrations: int


def prepare(folder):
    """A patient with a session and a model. Returns the store, the model and the trials."""
    store, trials = Store(DataDir(folder)), virtual_trials(80, cap="biosemi64", sfreq=SFREQ)
    import_session(store, PATIENT, trials[0].recording, trials, Rig(), "benchmark")
    quick = CalibrationOptions(
        permutations=39, patient=PATIENT, compare_deadlines=False, learning_curve=False
    )
    model = calibrate_trials(trials, quick)
    store.patients.add_model(PATIENT, model)
    return store, model, trials


def send(name, labels, eeg, n_trials, go, stop, results):
    """Loops the EEG. A 65th column counts samples; for the relay, it is negative at a decision."""
    ours, theirs = (Sender([*labels, "Count"], SFREQ, name=n) for n in (name, f"{name}-bare"))
    start, onsets, pushed = local_clock(), [], ([], [])
    for first in range(0, 10**9, CHUNK):
        if stop.is_set():
            break
        if go.is_set() and first % SPACING == 0 and len(onsets) < n_trials:
            onsets.append(first)
            ours.markers.push_sample(["picture"], start + first / SFREQ)
        rows = np.empty((CHUNK, len(labels) + 1), np.float32)
        rows[:, :-1], rows[:, -1] = eeg[first % len(eeg) :][:CHUNK], first + np.arange(CHUNK)
        stamp = start + (first + CHUNK - 1) / SFREQ
        for turn, sender in enumerate((ours, theirs)):
            time.sleep(max(0, stamp + turn * CHUNK / 2 / SFREQ - local_clock()))
            if first + CHUNK - DEADLINE - turn * SPACING // 2 in onsets[-8:]:
                rows[-1, -1] *= -1 if sender is theirs else 1
                pushed[turn].append(local_clock())
            sender.outlet.push_chunk(rows, stamp)
    results.put(pushed)


def relay(name, stop):
    pylsl = load_pylsl()
    outlet = pylsl.StreamOutlet(
        pylsl.StreamInfo(f"{name}-relayed", "Markers", 1, 0, "string", name)
    )
    inlet = subscribe(f"{name}-bare")
    while not stop.is_set():
        rows, stamps = inlet.pull_chunk(0.5, 250, min_samples=1, as_numpy=True)
        for _ in range(np.count_nonzero(rows[:, -1] < 0) if len(stamps) else 0):
            outlet.push_sample(["{}"])


def receive(stream, count, ready, results):
    inlet, heard = subscribe(stream), []
    ready.set()
    while len(heard) < count and (text := inlet.pull_sample(120)[0]):
        heard.append((local_clock(), text[0]))
    results.put(heard)


def keep_calibrating(served, session, stop, done):
    while not stop.is_set():
        served.call("POST", f"/patients/{PATIENT}/models", {"sessions": [session]})
        until(lambda: stop.is_set() or served.state["job"]["state"] != "running", 900, pause=0.5)
        done.append(served.state["job"]["state"])


def measure(n_trials=1000, *, calibrating=False):
    confine()
    spawn, name = multiprocessing.get_context("spawn"), f"bench-{secrets.token_hex(3)}"
    go, stop, sent = spawn.Event(), spawn.Event(), spawn.Queue()
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:

        def start(target, *arguments):
            process = spawn.Process(target=target, args=arguments, daemon=True)
            process.start()
            stack.callback(process.kill)

        store, _, trials = prepare(Path(folder))
        recording, earlier = trials[0].recording, store.sessions.all()[0].id
        eeg = everything(recording)[:60_000, :64]
        start(send, name, recording.layout.electrodes, eeg, n_trials, go, stop, sent)
        start(relay, name, stop)
        served = stack.enter_context(serving("serve", Path(folder)))
        heard = [spawn.Queue(), spawn.Queue()]
        for stream, results in zip(("wordloop-predictions", f"{name}-relayed"), heard, strict=True):
            start(receive, stream, n_trials, ready := spawn.Event(), results)
            assert ready.wait(60)
        served.call("PUT", "/amplifier", {"stream": name, "markers": f"{name}-markers"})
        session = served.call(
            "POST", "/sessions", {"patient": PATIENT, "picture_marker": "picture"}
        )
        served.call("PUT", "/session/model", {"version": 1})
        page = stack.enter_context(chromium())[0].new_page()
        page.goto(served.fresh_link())
        go_to(page, "Run")
        done = []
        loading = threading.Thread(target=keep_calibrating, args=(served, earlier, stop, done))
        if calibrating:
            loading.start()
        page.wait_for_timeout(5000)
        go.set()
        ours, relayed = (results.get() for results in heard)
        served.call("POST", "/session/end")
        stop.set()
        pushed = sent.get()
        if calibrating:
            loading.join()
        assert all(json.loads(text)["p_correct"] is not None for _, text in ours), ours
        kept = store.data.session(session["id"]).recording()
        n_lost = int(np.abs(np.diff(kept.channel(64, 0, kept.n_samples)) - 1).sum())
    received = ([time for time, _ in each] for each in (ours, relayed))
    ours, relayed = (1000 * np.subtract(*pair) for pair in zip(received, pushed, strict=True))
    return Latencies(ours, relayed, n_lost, done.count("done"))


if __name__ == "__main__":
    found = measure(200)
    for label, values in (("wordloop", found.ours), ("relay", found.relay)):
        print(label, "median, p90 and p99 in ms:", np.quantile(values, [0.5, 0.9, 0.99]).round(2))
