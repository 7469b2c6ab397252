"""Which electrode is on which pin: known caps, a list of names, or a lab's own file."""

import csv
import math
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from wordloop_acquisition import electrodes, text
from wordloop_acquisition.electrodes import Position
from wordloop_acquisition.errors import AcquisitionError

Cap = dict[str, Position | None]
"""Electrodes in pin order, each with its position if the name does not imply one."""

CONNECTOR_LABELS = [
    "Fp1", "Fz", "F3", "F7", "F9", "FC5", "FC1", "C3", "T7", "CP5", "CP1", "Pz", "P3", "P7", "P9",
    "O1", "Oz", "O2", "P10", "P8", "P4", "CP2", "CP6", "T8", "C4", "Cz", "FC2", "FC6", "F10", "F8",
    "F4", "Fp2",
]  # fmt: skip
"""What LSL-actiCHamp sends until they are edited. It is the R-Net's order, not the actiCAP's."""
_ACTICAP = [
    "Fp1", "Fz", "F3", "F7", "FT9", "FC5", "FC1", "C3", "T7", "TP9", "CP5", "CP1", "Pz", "P3", "P7",
    "O1", "Oz", "O2", "P4", "P8", "TP10", "CP6", "CP2", "Cz", "C4", "T8", "FT10", "FC6", "FC2",
    "F4", "F8", "Fp2", "AF7", "AF3", "AFz", "F1", "F5", "FT7", "FC3", "C1", "C5", "TP7", "CP3",
    "P1", "P5", "PO7", "PO3", "POz", "PO4", "PO8", "P6", "P2", "CPz", "CP4", "TP8", "C6", "C2",
    "FC4", "FT8", "F6", "AF8", "AF4", "F2",
]  # fmt: skip
_LISTED = {
    "actichamp32": CONNECTOR_LABELS,
    "acticap32": _ACTICAP[:32],
    "acticap64": [*_ACTICAP, "FCz"],
    "acticap64-iz": [*_ACTICAP, "Iz"],
}
CAPS = (*_LISTED, "biosemi32", "biosemi64", "biosemi128", "biosemi256")
FILE_SUFFIXES = (".bvef", ".tsv")
_HEAD_RADIUS = 0.095


def read_cap(cap: str) -> Cap:
    """From a known cap's name, the path of a cap's file, or names with commas between them."""
    if cap in _LISTED:
        return dict.fromkeys(_LISTED[cap])
    if cap in CAPS:
        from mne.channels import make_standard_montage

        return _named(list(make_standard_montage(cap).get_positions()["ch_pos"].items()), cap)
    if cap.lower().endswith(FILE_SUFFIXES):
        return _named(_read_file(Path(cap)), cap)
    if "," not in cap:
        raise AcquisitionError(
            f"There is no cap called {cap!r}. Choose {', '.join(CAPS)}, give a .bvef or "
            "electrodes.tsv file, or list the electrodes in pin order with commas between them."
        )
    return _named([(name.strip(), None) for name in cap.split(",")], "That list")


def cap_names(cap: str) -> list[str]:
    """Electrodes in pin order, for whatever `read_cap` takes."""
    return list(read_cap(cap))


def _named(pins: list[tuple[str, Position | None]], source: str) -> Cap:
    labels = [label for label, _ in pins]
    are_pins = electrodes.are_biosemi_pins(labels)
    names = labels if are_pins else [electrodes.standard_name(label) or label for label in labels]
    if len(set(names)) < len(names) or not names:
        raise AcquisitionError(f"{source} must name each electrode once, and does not.")
    if not are_pins and electrodes.positions(names):
        return dict.fromkeys(names)
    return {name: _on_the_head(place) for name, (_, place) in zip(names, pins, strict=True)}


def _on_the_head(place: Position | None) -> Position | None:
    if place is None or not (distance := float(np.linalg.norm(place))) > 0:
        return None
    x, y, z = (float(value) * _HEAD_RADIUS / distance for value in place)
    return x, y, z


def _read_file(path: Path) -> list[tuple[str, Position | None]]:
    try:
        content = path.read_bytes()
        return _read_bvef(content) if path.suffix.lower() == ".bvef" else _read_tsv(content)
    except (OSError, ValueError, KeyError, TypeError, ElementTree.ParseError) as error:
        raise AcquisitionError(
            f"{path} cannot be read as a cap ({type(error).__name__}: {error}). Give a BrainVision "
            ".bvef file, or a BIDS electrodes.tsv with name, x, y and z in pin order."
        ) from error


def _read_bvef(content: bytes) -> list[tuple[str, Position | None]]:
    """The ground and a separate reference have no number."""
    numbered: list[tuple[int, str, Position | None]] = []
    for node in ElementTree.fromstring(content).iter("Electrode"):
        if number := int(node.findtext("Number") or 0):
            theta, phi = (math.radians(_number(node.findtext(a) or "")) for a in ("Theta", "Phi"))
            place = (
                math.sin(theta) * math.cos(phi),
                math.sin(theta) * math.sin(phi),
                math.cos(theta),
            )
            numbered.append((number, (node.findtext("Name") or "").strip(), place))
    numbered.sort(key=lambda pin: pin[0])
    if [pin[0] for pin in numbered] != list(range(1, len(numbered) + 1)):
        raise ValueError("its electrodes are not numbered from 1 without a gap")
    return [(name, place) for _, name, place in numbered]


def _read_tsv(content: bytes) -> list[tuple[str, Position | None]]:
    rows = csv.DictReader(text.decode(content).splitlines(), delimiter="\t")
    return [
        (row["name"].strip(), (_number(row["x"]), _number(row["y"]), _number(row["z"])))
        for row in rows
        if row["name"].strip().upper() not in ("GND", "REF", "CMS", "DRL")
    ]


def _number(cell: str) -> float:
    return math.nan if cell.strip() in ("", "n/a") else float(cell.replace(",", "."))
