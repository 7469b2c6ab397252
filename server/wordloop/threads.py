import scipy.linalg  # noqa: F401 (SciPy brings a BLAS of its own, which must be loaded to be limited)
from threadpoolctl import threadpool_limits


def use_one_blas_thread() -> None:
    """More threads would change the order of sums, and so the last bits, and slow the daemon."""
    threadpool_limits(1, "blas")
