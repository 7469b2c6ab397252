"""An amplifier's program that shares nothing with wordloop's own: plain pylsl, in real time."""

import contextlib
import secrets
import sys
import threading
import time

import numpy as np

from wordloop_acquisition.lsl_config import load_pylsl, local_clock


def send(name, labels, sfreq, rows, ended, shift=lambda: 0.0, began=lambda start: None):
    """It stamps each chunk as it leaves, on a clock that is `shift()` seconds off."""
    pylsl = load_pylsl()
    info = pylsl.StreamInfo(name, "EEG", len(labels), sfreq, "float32", name)
    info.set_channel_labels(list(labels))
    info.set_channel_units("microvolts")
    outlet, start = pylsl.StreamOutlet(info), local_clock()
    began(start)
    for stop in range(8, len(rows), 8):
        due = start + (stop - 1) / sfreq
        if ended.wait(max(0, due - local_clock())):
            return
        outlet.push_chunk(np.ascontiguousarray(rows[stop - 8 : stop], np.float32), due + shift())


@contextlib.contextmanager
def sending(recording, shift=lambda: 0.0):
    name, ended, layout = f"other-{secrets.token_hex(4)}", threading.Event(), recording.layout
    rows = recording.read(0, recording.n_samples)
    thread = threading.Thread(
        target=send, args=(name, layout.names, layout.sfreq, rows, ended, shift)
    )
    thread.start()
    try:
        yield name
    finally:
        ended.set()
        thread.join()


if __name__ == "__main__":
    noise = np.random.default_rng(time.time_ns()).normal(0, 20, (100_000, 2))
    send(sys.argv[1], ["Cz", "Pz"], 250, noise, threading.Event())
