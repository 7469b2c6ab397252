from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor

import scipy.linalg  # noqa: F401 (SciPy brings a BLAS of its own, which must be loaded to be limited)
from threadpoolctl import threadpool_limits


def use_one_blas_thread() -> None:
    """Threads change the order of sums, and so the last bits. They would also fight the daemon."""
    threadpool_limits(1, "blas")


def on_two_threads(work: Callable[[str], None], names: Iterable[str]) -> Iterator[None]:
    """Like `map`, for offline work whose pieces share nothing, so that no bit changes."""
    with ThreadPoolExecutor(2) as pool:
        return iter(list(pool.map(work, names)))
