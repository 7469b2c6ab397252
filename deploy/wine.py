"""Runs tests with CPython and wheels for Windows under Wine, as a user called Müller.

Python, the packages, the temporary files and so every data folder lie in that user's home, and the
code page is Windows-1252. The run has a network of its own, which holds only loopback.
"""

import contextlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import tty
from collections.abc import Iterator
from pathlib import Path

from environment import LOCK, PYTHON, ROOT, install_debian_packages, run_step

USER = "Müller"
PREFIX = Path.home() / ".cache" / "wordloop-wine"
"""Outside the project, because Wine puts a link to the whole file system in it."""
HOME = PREFIX / "drive_c" / "users" / USER
SITE = HOME / "python" / "Lib" / "site-packages"
SYSTEM = PREFIX / "drive_c" / "windows" / "system32"
WINE, SERVER = Path("/usr/lib/wine/wine64"), Path("/usr/lib/wine/wineserver64")
COMPILER = "x86_64-w64-mingw32-gcc"
DEBIAN_PACKAGES = ["wine", "wine64", "gcc-mingw-w64-x86-64-win32", "iproute2"]
CONDA_PACKAGES = ["python=3.11", "ucrt"]
TEST_PACKAGES = ["edfio", "eeglabio", "httpx", "hypothesis", "pytest"]
TESTS = [
    "tests/windows",
    "tests/acquisition/test_formats.py",
    "tests/acquisition/test_recordings.py",
    "tests/stimuli/test_drivers.py",
    "tests/server/service/storage/test_storage.py",
    "tests/server/service/storage/test_stored_formats.py",
    "tests/server/library/test_tables.py",
    "tests/server/service/api/test_uploads.py::test_the_reader_and_what_it_started_end_at_each_limit",
    "tests/server/service/transfer/test_backups.py",
    "tests/server/service/transfer/test_import_export.py::test_a_backup_restores_whole_or_not_at_all",
    "tests/server/service/transfer/test_import_export.py::test_deleting_a_patient_leaves_only_the_line_that_says_so",
    "tests/end_to_end/test_recovery.py::test_random_kills_lose_no_label_and_no_sample",
    "tests/end_to_end/test_stimulation.py::test_websocket_lsl_and_silent_devices",
    "tests/end_to_end/test_stimulation.py::"
    "test_permits_reach_a_trigger_box_within_caps_that_survive_a_restart",
]
SERIAL_PORT = "COM9"

# pydantic-core takes its random numbers from ProcessPrng, which Wine 8 does not have.
_RANDOM_BYTES = """
#include <windows.h>
#include <ntsecapi.h>
__declspec(dllexport) BOOL WINAPI ProcessPrng(BYTE *buffer, SIZE_T length) {
    return RtlGenRandom(buffer, (ULONG)length);
}
"""


def run_tests(options: list[str]) -> int:
    """Options go to pytest. Without any, the whole lane runs."""
    installed = WINE.exists() and shutil.which(COMPILER) and shutil.which("ip")
    if not installed and not install_debian_packages(*DEBIAN_PACKAGES):
        sys.exit(f"These tests need the Debian packages {', '.join(DEBIAN_PACKAGES)}.")
    if not shutil.which("micromamba"):
        sys.exit("These tests need micromamba, which installs conda-forge's Python for Windows.")
    if os.environ.get("CI") or not (HOME / "ready").exists():
        _set_up()
    _install_project()
    pytest = ["-p", "no:cacheprovider", "-m", "not posix"]
    with _trigger_box() as variables:
        return python("-m", "pytest", *pytest, *(options or TESTS), **variables)


def python(*arguments: str, **variables: str) -> int:
    return _wine(str(HOME / "python" / "python.exe"), *arguments, **variables)


def _wine(*command: str, **variables: str) -> int:
    inherited = {name: value for name, value in os.environ.items() if name in ("CI", "PATH")}
    environment = {
        **inherited,
        "HOME": str(PREFIX),
        "USER": USER,
        "LC_ALL": "C.UTF-8",  # how Wine reads file names; its own code page is then 1252
        "WINEPREFIX": str(PREFIX),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=;ucrtbase=n,b",
        **variables,
    }
    # Through `cat`, because Wine's Python cannot use every kind of file as its output.
    script = f"""ip link set lo up; set -o pipefail
        trap '{SERVER} -k; {SERVER} -w' EXIT
        {WINE} "$@" </dev/null 2>&1 | cat"""
    isolated = ["unshare", "--net", *["--map-root-user"] * (os.geteuid() != 0)]
    # Each file access is a round trip to Wine's server, which costs far less on one core.
    one_core = ["taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))]
    return subprocess.run(
        [*isolated, *one_core, "bash", "-c", script, "-", *command], cwd=ROOT, env=environment
    ).returncode


def _set_up() -> None:
    print("Setting Wine up. This takes a minute, once.", file=sys.stderr)
    shutil.rmtree(PREFIX, ignore_errors=True)
    PREFIX.mkdir(parents=True)
    if _wine("wineboot", "--init", WINEDLLOVERRIDES="mscoree,mshtml="):
        sys.exit("Wine did not start; its own message is above.")
    program = HOME / "python"
    with tempfile.TemporaryDirectory() as scratch:
        create = "create --yes --quiet --platform win-64 --override-channels --channel conda-forge"
        places = ["--root-prefix", scratch, "--prefix", str(program)]
        run_step("micromamba", *create.split(), *places, *CONDA_PACKAGES)
        source_file = Path(scratch, "random.c")
        source_file.write_text(_RANDOM_BYTES, encoding="ascii")
        run_step(COMPILER, "-shared", source_file, "-o", SYSTEM / "bcryptprimitives.dll")
    # Wine 8's C runtime lacks the complex arithmetic that NumPy needs.
    shutil.copy(program / "ucrtbase.dll", SYSTEM)
    (HOME / "ready").touch()


def _install_project() -> None:
    options = (
        "--quiet --python-platform windows --python-version 3.11 --only-binary :all: "
        "--no-binary wordloop --reinstall-package wordloop"
    )
    install = [str(PYTHON), "-m", "uv", "pip", "install", *options.split()]
    run_step(*install, "--target", SITE, "--constraint", LOCK, ROOT, *TEST_PACKAGES)


@contextlib.contextmanager
def _trigger_box() -> Iterator[dict[str, str]]:
    """A serial port for Windows programs. What they write to it is added to a file."""
    box, port = os.openpty()
    tty.setraw(port)
    received = HOME / "serial.bin"
    received.write_bytes(b"")
    link = PREFIX / "dosdevices" / SERIAL_PORT.lower()
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(port))

    def copy() -> None:
        with received.open("ab", buffering=0) as file:
            while chunk := os.read(box, 1024):
                file.write(chunk)

    threading.Thread(target=copy, daemon=True).start()
    yield {"WORDLOOP_TEST_PORT": SERIAL_PORT, "WORDLOOP_TEST_PORT_FILE": f"Z:{received}"}
