from .recorded import RecordedSession, read_session
from .replaying import Replay

__all__ = ["RecordedSession", "Replay", "read_session"]
