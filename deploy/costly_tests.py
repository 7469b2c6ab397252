"""Tests that take minutes, and whose result can change only with the files listed here.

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
    "sweeps": [
        *_SET_UP,
        *(f"{part}/**/*.py" for part in ("acquisition", "models", "stimuli", "server")),
        "stimuli/**/*.toml",
        "server/**/*.toml",
        "server/wordloop_server/reports/*.html",
        "tests/support/*.py",
        "tests/end_to_end/test_studies.py",
        "tests/end_to_end/test_cohort.py",
        "tests/server/service/api/test_api_fuzz.py",
    ],
}


def digest(group: str) -> str:
    """Files are read as text, so that Windows' line endings give the same digest."""
    paths = (path for own in INPUTS[group] for path in sorted(ROOT.glob(own), key=Path.as_posix))
    texts = [path.read_text(encoding="utf-8") for path in paths]
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()


def is_due(group: str) -> bool:
    return _passed().get(group) != digest(group)


def note_pass(group: str) -> None:
    text = json.dumps(_passed() | {group: digest(group)}, indent=1, sort_keys=True)
    PASSED.write_text(text + "\n", encoding="utf-8")


def _passed() -> dict[str, str]:
    return dict(json.loads(PASSED.read_bytes())) if PASSED.exists() else {}
