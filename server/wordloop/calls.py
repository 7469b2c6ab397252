"""What every public function does around its work."""

import contextlib
import re
from collections.abc import Iterator

import scipy.linalg  # noqa: F401 (SciPy has a BLAS of its own, which must be loaded to be limited)
from threadpoolctl import threadpool_limits

from wordloop.errors import USER_ERRORS, InputError

_RIG_FLAGS = {"--cap": "cap", "--unit": "unit", "--xdf-stream": "stream"}


@contextlib.contextmanager
def input_errors() -> Iterator[None]:
    """Raise every error that is the input's fault as the one public type."""
    try:
        yield
    except USER_ERRORS as error:
        public = error if isinstance(error, InputError) else InputError(str(error))
        if not hasattr(public, "__notes__"):
            for flag in dict.fromkeys(re.findall(r"--[a-z-]+", str(error))):
                if flag in _RIG_FLAGS:
                    public.add_note(
                        f"In Python, {flag} is rig=wordloop.Rig({_RIG_FLAGS[flag]}=...)."
                    )
        raise public from None


@contextlib.contextmanager
def reproducible() -> Iterator[None]:
    """Also use one BLAS thread, as the daemon does, so that results agree to the last bit."""
    with input_errors(), threadpool_limits(1, "blas"):
        yield
