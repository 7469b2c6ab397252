import re

from wordloop_acquisition.errors import AcquisitionError
from wordloop_models.errors import ModelError
from wordloop_stimuli.errors import StimulusError


class InputError(ValueError):
    """A file, table or argument cannot be used.

    The message says where the problem is and how to correct it. This is a `ValueError`.
    """


class NotFound(InputError):
    """There is no such patient, session, trial or model."""


class Conflict(InputError):
    """The request is valid, but cannot be carried out in the present state."""


USER_ERRORS = (InputError, AcquisitionError, ModelError, StimulusError)
"""Errors whose message is written for the user, and which need no traceback."""


def check_pattern(pattern: str) -> None:
    try:
        re.compile(pattern)
    except (re.error, OverflowError) as error:
        raise InputError(
            f"The marker {pattern!r} is not a regular expression ({error}). "
            "Write one such as '^S +1$'."
        ) from None
