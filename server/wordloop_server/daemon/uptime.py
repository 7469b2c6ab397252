"""The time since the computer started, sleep included. Setting its clock does not change it."""

import contextlib
import functools
import subprocess
import sys
import time
from pathlib import Path

from wordloop.session.events import Uptime
from wordloop_acquisition.lsl_config import local_clock


def uptime() -> Uptime | None:
    """None on a system that does not tell one start from the next."""
    boot = _boot()
    return Uptime(boot=boot, offset=round(_seconds_up() - local_clock(), 3)) if boot else None


def _seconds_up() -> float:
    if sys.platform == "win32":
        return time.monotonic()
    elif sys.platform == "linux":  # noqa: RET505 (mypy needs the chain to skip other platforms)
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    else:
        return time.clock_gettime(time.CLOCK_MONOTONIC)


@functools.cache
def _boot() -> str | None:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        if sys.platform == "win32":
            import platform
            import uuid
            import winreg

            key = (
                r"SYSTEM\CurrentControlSet\Control\Session Manager\Memory Management"
                r"\PrefetchParameters"
            )
            with winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, key) as opened:
                count = winreg.QueryValueEx(opened, "BootId")[0]
            return f"{uuid.uuid5(uuid.NAMESPACE_DNS, platform.node())} {count}"
        if sys.platform == "linux":
            return Path("/proc/sys/kernel/random/boot_id").read_text("ascii").strip()
        asking = ["/usr/sbin/sysctl", "-n", "kern.bootsessionuuid"]
        return subprocess.check_output(asking, text=True, timeout=5).strip()
    return None
