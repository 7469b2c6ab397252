"""Builds the project's virtual environment. Only the standard library is installed yet."""

import hashlib
import os
import shutil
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
# Eelbrain needs colormath, which is pure Python and has no wheel. Only a benchmark installs it.
_WITHOUT_WHEELS = "colormath"
_TRANSFORMERS = ["torch==2.13.0", "transformers==5.27.1"]
_INSTALL_ADVICE = (
    "Check the network and the free disk space. If a package was not found, note that wordloop "
    "installs on Python 3.11 to 3.14, under Windows on Intel or AMD, macOS 14 or later on Apple "
    "silicon, and Linux."
)


def run_step(*command: str | Path, advice: str = "", folder: Path = ROOT) -> None:
    """Run one set-up step. Its output goes to stderr, to keep `--json` output clean."""
    words = [str(word) for word in command]
    if subprocess.run(words, cwd=folder, stdout=sys.stderr).returncode:
        sys.exit(f"This step failed; its own message is above: {' '.join(words)}\n{advice}".strip())


def build_environment(*extras: str) -> None:
    recipe = LOCK.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)
    stamp = ENVIRONMENT / "installed.txt"
    wanted = " ".join([hashlib.sha256(recipe).hexdigest(), *extras])
    built = stamp.exists() and PYTHON.exists()
    if built and stamp.read_text(encoding="ascii").startswith(wanted):
        return
    print("Installing wordloop's environment. This takes a few minutes, once.", file=sys.stderr)
    if not built:
        _create_environment()
    # Python compiles what it first imports, which is far less than what is installed.
    install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--no-compile", "-c", str(LOCK)]
    install += ["--only-binary", ":all:", "--no-binary", _WITHOUT_WHEELS]
    project = f".[{','.join(extras)}]" if extras else "."
    run_step(*install, *BUILD_TOOLS, "--editable", project, advice=_INSTALL_ADVICE)
    stamp.write_text(wanted, encoding="ascii")


def install_transformers() -> None:
    """For the tests of word surprisal. PyTorch is large and differs by platform, so it is in no
    lock."""
    stamp = ENVIRONMENT / "transformers.txt"
    if not stamp.exists():
        install = [str(PYTHON), "-m", "pip", "install", "--quiet", "--only-binary", ":all:"]
        install += ["-c", str(LOCK)]
        run_step(*install, "--no-compile", *_TRANSFORMERS, advice=_INSTALL_ADVICE)
        stamp.touch()


def _create_environment() -> None:
    try:
        venv.create(ENVIRONMENT, with_pip=True, clear=True, symlinks=os.name != "nt")
    except subprocess.CalledProcessError:
        sys.exit("This Python cannot make environments. On Debian or Ubuntu, install python3-venv.")


def install_debian_packages(*names: str) -> bool:
    """Whether it could be tried, which takes apt and root."""
    if not (hasattr(os, "geteuid") and os.geteuid() == 0 and shutil.which("apt-get")):
        return False
    run_step("apt-get", "update", "-qq")
    run_step("apt-get", "install", "-qq", "--yes", "--no-install-recommends", *names)
    return True
