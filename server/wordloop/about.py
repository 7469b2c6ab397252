import functools
import hashlib
import importlib.resources
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

NOTICE = "wordloop is research software, not a certified medical device."


def software() -> str:
    return f"wordloop {version('wordloop')}"


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@functools.cache
def source_digest() -> str:
    """Of the code and presets of an analysis. Two builds of one version may differ in them."""
    digest = hashlib.sha256()
    for package in ("wordloop", "wordloop_acquisition", "wordloop_models", "wordloop_stimuli"):
        root = Path(str(importlib.resources.files(package)))
        paths = (path for path in root.rglob("*") if path.suffix in (".py", ".toml"))
        for name in sorted(path.relative_to(root).as_posix() for path in paths):
            # A checkout on Windows may have other line ends.
            digest.update(name.encode() + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
