"""Tests that take minutes, and whose result can change only with a few files.

`passed.json` has the digest of those files at each group's last pass. While it matches, the group
is left out. A run that passes a whole group stores the new digest, which is then committed.
"""

import hashlib
import json
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PASSED = ROOT / "deploy" / "passed.json"
_SET_UP = ["deploy/requirements.lock", "pyproject.toml", "deploy/environment.py"]
INPUTS = {
    "installs": [*_SET_UP, "deploy/run.py", "deploy/tasks.py", "tests/end_to_end/test_install.py"],
    "transformer": [
        *_SET_UP,
        "stimuli/wordloop_stimuli/speech/surprisal.py",
        "stimuli/wordloop_stimuli/speech/features.py",
        "tests/stimuli/test_surprisal.py",
    ],
}


def digest(group: str) -> str:
    """Files are read as text, so that Windows' line endings give the same digest."""
    texts = [(ROOT / name).read_text(encoding="utf-8") for name in INPUTS[group]]
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()


def is_due(group: str) -> bool:
    return _passed().get(group) != digest(group)


def note_pass(group: str) -> None:
    text = json.dumps(_passed() | {group: digest(group)}, indent=1, sort_keys=True)
    PASSED.write_text(text + "\n", encoding="utf-8")


def _passed() -> dict[str, str]:
    return dict(json.loads(PASSED.read_bytes())) if PASSED.exists() else {}
