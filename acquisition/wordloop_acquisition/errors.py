class AcquisitionError(ValueError):
    """A stream or recording cannot be used. The message says why, and how to fix it."""


class StreamNotFound(AcquisitionError):
    """No stream has that name yet; it may still appear."""


class StreamLost(AcquisitionError):
    """The program that sent the stream has gone."""
