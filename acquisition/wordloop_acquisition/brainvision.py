"""Opens BrainVision sets that were renamed, or written in a Windows code page or locale."""

import filecmp
import re
import tempfile
from collections import defaultdict
from pathlib import Path, PureWindowsPath
from typing import Any

from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.links import check_present, followed
from wordloop_acquisition.text import decode


def read_brainvision(path: Path, notes: list[str]) -> Any:
    """MNE is given tidy copies of the two text files, and reads the samples where they are."""
    import mne

    header = decode(path.read_bytes()).replace("\r\n", "\n")
    data = _companion(path, header, "DataFile", (".eeg", ".dat"), notes)
    markers = _companion(path, header, "MarkerFile", (".vmrk",), notes)
    if data is None:
        raise FileNotFoundError("the data file that its header names is not beside it")
    header = re.sub(r"(?im)^(SamplingInterval=\d+),(\d+)", r"\1.\2", header)
    header = re.sub(r"(?im)^(Ch\d+=[^,\n]*,[^,\n]*,\d+),(\d+),", r"\1.\2,", header)
    with tempfile.TemporaryDirectory() as scratch:
        tidy, tidy_markers = Path(scratch, path.name), Path(scratch, "markers.vmrk")
        tidy.write_text(_as_utf8(header), encoding="utf-8")
        if markers:
            # MNE opens this one in the system's own encoding, in which only ASCII is safe.
            content = _as_utf8(decode(markers.read_bytes()))
            tidy_markers.write_bytes(content.encode("ascii", "xmlcharrefreplace"))
        named = {"data_fname": str(data), "marker_fname": str(tidy_markers) if markers else False}
        raw = mne.io.read_raw_brainvision(tidy, overrides=named, verbose="warning")
    escaped = {label for label in raw.annotations.description if "&#" in label}
    raw.annotations.rename({label: _unescaped(label) for label in escaped}, verbose="warning")
    if markers:
        _add_channels(raw, content)
    return raw


def _add_channels(raw: Any, markers: str) -> None:
    """MNE passes over a marker's channel number, which is 0 for all channels."""
    channels = defaultdict[tuple[int, int], list[int]](list)
    for first, size, channel in re.findall(
        r"(?im)^Mk\d+=Bad[^,]*,[^,]*,(\d+),(\d+),(\d+)", markers
    ):
        channels[int(first) - 1, min(int(size), raw.n_times + 1 - int(first))].append(int(channel))
    own, sfreq = raw.annotations, raw.info["sfreq"]
    for place, label in enumerate(own.description):
        numbers = channels.get(
            (round(own.onset[place] * sfreq), round(own.duration[place] * sfreq))
        )
        if label.lower().startswith("bad") and numbers and max(numbers) <= len(raw.ch_names):
            own.ch_names[place] = tuple(raw.ch_names[n - 1] for n in numbers if min(numbers))


def _as_utf8(text: str) -> str:
    return re.sub(r"(?im)^Codepage=[^\r\n]*", "Codepage=UTF-8", text)


def _unescaped(label: str) -> str:
    return re.sub(r"&#(\d{3,6});", lambda found: chr(int(found[1])), label)


def _companion(
    path: Path, header: str, key: str, suffixes: tuple[str, ...], notes: list[str]
) -> Path | None:
    """Find the data or marker file, even if the header still has its name from before a
    renaming."""
    if not (line := re.search(rf"(?im)^{key}=(.+)$", header)):
        return None
    name = PureWindowsPath(line[1].strip().replace("$b", path.stem))
    named = followed(path.parent / name.as_posix())
    check_present(named)
    if not named.is_file() and (by_target := path.resolve().parent / name.as_posix()).is_file():
        return by_target
    twins = (path.with_suffix(suffix) for suffix in (name.suffix or suffixes[0], *suffixes))
    twin = next((followed(other) for other in twins if other.is_file()), None)
    if not named.is_file():
        instead = f"{twin.name} is read instead" if twin else "it is left out"
        notes.append(f"The header names {name.name}, which is not there, so {instead}.")
        return twin
    if twin and not twin.samefile(named) and not filecmp.cmp(twin, named, shallow=False):
        raise AcquisitionError(
            f"{path} names {named.name}, but a different {twin.name} lies beside it, so it is not "
            f"clear which belongs to it. Correct {key} in the header."
        )
    return named
