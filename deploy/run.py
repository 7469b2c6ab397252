"""Build wordloop's environment from the lock file, then run something in it.

    python deploy/run.py demo [options]   any wordloop command works in place of `demo`
    python deploy/run.py test [options]   the tests; options go to pytest
    python deploy/run.py check            ruff, mypy and import-linter
    python deploy/run.py bench NAME       a benchmark from tests/benchmarks
    python deploy/run.py lock             pin the dependencies again (needs uv on PATH)

Only the standard library is used here, because nothing else is installed yet.
"""

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LOCK = ROOT / "deploy" / "requirements.lock"
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")
BUILD_TOOLS = ["hatchling", "editables"]
BROWSER_NAMES = ["chromium", "chromium-browser", "google-chrome", "chrome", "msedge"]
BROWSER_PATHS = [
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
]


def run_step(*command: str | Path) -> None:
    """Run one set-up step. Its output goes to stderr, to keep `--json` output clean."""
    words = [str(word) for word in command]
    if subprocess.run(words, cwd=ROOT, stdout=sys.stderr).returncode:
        sys.exit(f"This step failed; its own message is above: {' '.join(words)}")


def build_environment(*extras: str) -> None:
    recipe = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    digest = hashlib.sha256(recipe).hexdigest()
    stamp = ENVIRONMENT / "installed.txt"
    wanted = " ".join([digest, *extras])
    if PYTHON.exists() and stamp.exists() and stamp.read_text().startswith(wanted):
        return
    print("Installing wordloop's environment. This takes a few minutes, once.", file=sys.stderr)
    if not stamp.exists() or not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True, clear=True, symlinks=os.name != "nt")
    # Python compiles what it first imports, which is far less than what is installed.
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--no-compile", "-c", str(LOCK)]
    run_step(*install, *BUILD_TOOLS)
    run_step(
        *install, "--no-build-isolation", "--editable", f".[{','.join(extras)}]" if extras else "."
    )
    stamp.write_text(wanted)


def find_browser() -> str | None:
    candidates = [os.environ.get("WORDLOOP_CHROMIUM", ""), *BROWSER_NAMES, *BROWSER_PATHS]
    return next(filter(None, map(shutil.which, filter(None, candidates))), None)


def provide_browser() -> None:
    """Name a browser for the tests. Left unnamed, Playwright starts its own download."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    if not find_browser() and is_root and shutil.which("apt-get"):
        run_step("apt-get", "update", "-qq")
        run_step("apt-get", "install", "-qq", "--yes", "chromium")
    if browser := find_browser():
        os.environ["WORDLOOP_CHROMIUM"] = browser
    else:
        run_step(PYTHON, "-m", "playwright", "install", "chromium")


def write_lock() -> None:
    options = "--universal --python-version 3.11 --extra dev --no-header --no-annotate --quiet"
    subprocess.run(
        ["uv", "pip", "compile", "pyproject.toml", "-", *options.split(), "-o", str(LOCK)],
        input="\n".join(BUILD_TOOLS).encode(),
        cwd=ROOT,
        check=True,
    )


def hand_over(*arguments: str, cwd: Path | None = None) -> int:
    """Become the environment's Python, so that Ctrl+C and signals reach the real program."""
    command = [str(PYTHON), *arguments]
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every start would compile it all again
    if cwd:
        os.chdir(cwd)
    if os.name != "nt":
        os.execv(command[0], command)
    # Windows has no true exec. The child gets Ctrl+C too; wait while it closes its files.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.run(command).returncode


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script may meet any Python)
        sys.exit("wordloop needs Python 3.11 or later.")
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
        return 0
    task, options = arguments[0], arguments[1:]
    if task == "lock":
        write_lock()
        return 0
    if task == "bench" and not options:
        sys.exit("Name a benchmark: a module in tests/benchmarks, such as `peers`.")
    extras = ["dev"] if task in ("test", "check", "bench") else []
    build_environment(*extras, *["peers"] * (task == "bench" and "peer" in options[0]))
    if task == "check":
        run_step(PYTHON, "-m", "ruff", "check", ".")
        run_step(PYTHON, "-m", "ruff", "format", "--check", ".")
        run_step(PYTHON, "-m", "mypy")
        run_step(PROGRAMS / "lint-imports")
        return 0
    if task == "test":
        provide_browser()
        return hand_over("-m", "pytest", "-n", "3", *options, cwd=ROOT)
    if task == "bench":
        provide_browser()
        return hand_over("-m", f"tests.benchmarks.{options[0]}", *options[1:], cwd=ROOT)
    return hand_over("-m", "wordloop_server", *arguments)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
