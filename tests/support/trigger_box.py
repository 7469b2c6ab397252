import contextlib
import os
import select

import pytest


class TriggerBox:
    """The far end of a real pseudo-terminal."""

    def __init__(self, box, port):
        self._box, self.port, self._received = box, os.ttyname(port), []

    @property
    def received(self):
        while select.select([self._box], [], [], 0)[0]:
            self._received += os.read(self._box, 100)
        return list(self._received)


@contextlib.contextmanager
def trigger_box():
    if not hasattr(os, "openpty"):
        pytest.skip("this system has no pseudo-terminals")
    ends = os.openpty()
    try:
        yield TriggerBox(*ends)
    finally:
        for end in ends:
            os.close(end)
