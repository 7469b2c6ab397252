"""Whatever is skipped, guessed or ignored is logged as a warning to `wordloop.notes`."""

import logging
from collections.abc import Callable

_logger = logging.getLogger("wordloop.notes")


def note(message: str) -> None:
    _logger.warning("%s", message)


class _Teller(logging.Handler):
    def __init__(self, tell: Callable[[str], object]) -> None:
        super().__init__()
        self._tell = tell

    def emit(self, record: logging.LogRecord) -> None:
        self._tell(record.getMessage())


def send_notes_to(tell: Callable[[str], object]) -> Callable[[], None]:
    """Pass each note to `tell`. Returns a function that stops this."""
    teller = _Teller(tell)
    _logger.addHandler(teller)
    return lambda: _logger.removeHandler(teller)
