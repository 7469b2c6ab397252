"""A virtual amplifier that runs in real time on a thread of the test."""

import contextlib
import secrets
import threading
import time

from wordloop_acquisition.lsl_config import local_clock
from wordloop_acquisition.virtual.amplifier import VirtualAmplifier
from wordloop_acquisition.virtual.connectors import ActiChamp


@contextlib.contextmanager
def running_amplifier(faults=None):
    serial, ended = secrets.token_hex(3), threading.Event()
    amplifier = VirtualAmplifier(ActiChamp(serial), serial, faults=faults)
    amplifier.lock = threading.Lock()

    def run():
        while not ended.is_set():
            with amplifier.lock:
                wait = amplifier.send_what_is_due()
            time.sleep(wait)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield amplifier
    finally:
        ended.set()
        thread.join()
        amplifier.vanish()


def show_soon(amplifier):
    """A picture a tenth of a second from now. Returns its marker's sample."""
    with amplifier.lock:
        sample = amplifier.sample_at(local_clock() + 0.1)
        amplifier.show_picture(sample, "dog")
    return sample
