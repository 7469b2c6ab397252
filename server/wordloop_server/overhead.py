"""Lets wordloop's own processes start and end sooner."""

import atexit
import gc
import os


def reduce_overhead() -> None:
    # wordloop uses one BLAS thread. The others would only spin while NumPy and SciPy load.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Python's last garbage collection takes most of a second, and no file relies on it to close.
    atexit.register(gc.freeze)
