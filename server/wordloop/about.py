from datetime import UTC, datetime
from importlib.metadata import version

NOTICE = "wordloop is research software, not a certified medical device."


def software() -> str:
    return f"wordloop {version('wordloop')}"


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
