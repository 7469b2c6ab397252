"""Decides where LSL may look for streams, before liblsl reads its settings.

liblsl loads its settings once, and falls back to site-wide multicast if the file is missing or
malformed. So every LSL call in wordloop goes through `load_pylsl` or `load_mne_lsl`.
"""

import functools
import importlib
import ipaddress
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.visual_cpp import check_runtime

VARIABLE = "LSLAPICFG"
LOOPBACK_CONFIG = Path(__file__).with_name("loopback.cfg")


def operator_config() -> Path | None:
    """The operator's own file, looked for in liblsl's order."""
    if named := os.environ.get(VARIABLE):
        return Path(named)
    usual = [Path(), Path.home() / "lsl_api", Path("/etc/lsl_api")]
    return next((d / "lsl_api.cfg" for d in usual if (d / "lsl_api.cfg").is_file()), None)


def check_config(path: Path) -> None:
    """Refuse what liblsl would refuse, since it would carry on with multicast."""

    def refuse(fault: str) -> AcquisitionError:
        return AcquisitionError(
            f"LSL settings {path}: {fault}. LSL would ignore the file and search the whole "
            f"network. Correct the file, or remove it and unset {VARIABLE}."
        )

    try:
        lines = path.read_bytes().decode("latin-1").split("\n")
    except OSError as error:
        raise refuse(f"cannot be read ({error.strerror})") from error
    section = ""
    seen = set()
    for number, line in enumerate(lines, start=1):
        text = line.strip()
        if not text or line.startswith(";"):
            continue
        if line.startswith("["):
            if "]" not in line:
                raise refuse(f"line {number} has no closing bracket")
            section = line[1 : line.index("]")]
            continue
        key, _, value = (part.strip() for part in text.partition("="))
        if not key or not value:
            raise refuse(f"line {number} is not `key = value` (comments start with `;`)")
        if (section, key) in seen:
            raise refuse(f"line {number} repeats {key}")
        seen.add((section, key))
    if not seen:
        raise refuse("holds no setting")


def config_text(peers: Sequence[str] = (), *, local_network: bool = False) -> str:
    """Settings that reach this machine and the named peers, or the whole local network."""
    for peer in peers:
        try:
            ipaddress.IPv4Address(peer)
        except ValueError:
            raise AcquisitionError(
                f"LSL peer {peer!r} is not an IPv4 address. Give the amplifier PC's address."
            ) from None
    known = "{" + ", ".join(["127.0.0.1", *peers]) + "}"
    if local_network:
        return (
            "[ports]\nIPv6 = disable\n[multicast]\nResolveScope = link\n"
            f"[lab]\nKnownPeers = {known}\n[log]\nlevel = -3\n"
        )
    loopback = LOOPBACK_CONFIG.read_text("ascii")
    return loopback.replace("KnownPeers = {127.0.0.1}", f"KnownPeers = {known}")


def widen(folder: Path, peers: Sequence[str], *, local_network: bool) -> None:
    """Let this process and its children look beyond this machine, if either is asked for."""
    if not peers and not local_network:
        return
    if own := operator_config():
        raise AcquisitionError(
            f"Your own LSL settings in {own} decide where LSL looks. "
            "Add the peer there, or drop --lsl-peer and --lsl-network."
        )
    path = folder / "lsl_api.cfg"
    path.write_text(config_text(peers, local_network=local_network), "ascii")
    os.environ[VARIABLE] = str(path.resolve())


def confine() -> Path:
    """Point liblsl, here and in child processes, at a file that is known to load."""
    check_runtime()
    path = (operator_config() or LOOPBACK_CONFIG).resolve()
    check_config(path)
    os.environ[VARIABLE] = str(path)
    return path


@functools.cache
def load_pylsl() -> Any:
    return _configured("pylsl")


@functools.cache
def load_mne_lsl() -> Any:
    """Import mne-lsl, which bundles its own copy of liblsl."""
    _configured("mne_lsl.lsl")
    return importlib.import_module("mne_lsl")


def _configured(module: str) -> Any:
    path = confine()
    binding = importlib.import_module(module)
    if not str(path).isascii():
        # On Windows liblsl cannot open a path with letters outside the code page.
        binding.set_config_content(path.read_text("utf-8", "replace"))
    return binding


def local_clock() -> float:
    """Seconds on the LSL clock, which all processes of a machine share."""
    return float(load_pylsl().local_clock())
