"""How wordloop's own processes end."""

import atexit
import gc


def skip_last_collection() -> None:
    """End sooner: at exit, Python would search all that SciPy and MNE loaded, for most of a second.

    Nothing here relies on the garbage collector to close a file.
    """
    atexit.register(gc.freeze)
