"""Lets wordloop's own processes start and end sooner."""

import atexit
import ctypes
import gc
import os
import sys

_MALLOC_OPTIONS = {
    "trim threshold": (-1, 1 << 30),
    "mmap threshold": (-3, 32 << 20),
    "arenas": (-8, 1),
}
"""Their numbers in glibc's malloc.h, and their values."""


def reduce_overhead() -> None:
    # wordloop uses one BLAS thread. The others would only spin while NumPy and SciPy load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python's last garbage collection takes most of a second, and no file relies on it to close.
    atexit.register(gc.freeze)


def keep_freed_memory() -> None:
    """For a command that makes and drops many arrays and then ends. It saves a tenth of its time.

    glibc would hand each array back to the system, and fault its pages in again for the next.
    """
    gc.set_threshold(100_000)
    if sys.platform == "linux" and (set_option := getattr(ctypes.CDLL(None), "mallopt", None)):
        for option, value in _MALLOC_OPTIONS.values():
            set_option(option, value)
