"""Checks a few seconds of a stream, and says how to fix what is wrong."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform

from wordloop_acquisition import neighbours
from wordloop_acquisition.biosemi_status import status_warnings
from wordloop_acquisition.clock import Break
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Layout, Samples
from wordloop_acquisition.timeline import Timeline
from wordloop_acquisition.units import check_amplitudes
from wordloop_acquisition.wording import counted

_RATE_TOLERANCE = 0.005
_FLAT_MICROVOLTS = 0.1
_NOISY = 5.0
_BRIDGED = 0.01
"""Electrodes count as bridged if their difference has under this share of the usual variance."""
_LOUD_MAINS_MICROVOLTS = 25.0


@dataclass(frozen=True)
class CheckResult:
    check: str
    status: Literal["ok", "warning", "fault"]
    found: str
    mend: str = ""


def check_result(
    check: str, found: str, mend: str, *, wrong: bool, fault: bool = False
) -> CheckResult:
    if not wrong:
        return CheckResult(check, "ok", found)
    return CheckResult(check, "fault" if fault else "warning", found, mend)


def check_signal(
    layout: Layout, samples: Samples, stamps: NDArray[np.float64], mains: int | None
) -> list[CheckResult]:
    findings = [CheckResult("channels", "warning", note) for note in layout.notes]
    findings += [
        CheckResult("amplifier", "warning", text) for text in status_warnings(layout, samples)
    ]
    findings += _timing(layout, samples, stamps)
    eeg = np.nan_to_num(samples[:, layout.columns("eeg")], posinf=0, neginf=0)
    eeg = eeg[eeg.any(axis=1)] if eeg.any() else eeg  # the actiCHamp begins with rows of zeros
    try:
        check_amplitudes(np.array_split(eeg, max(1, round(len(eeg) / layout.sfreq))), "The stream")
    except AcquisitionError as error:
        return [*findings, CheckResult("unit", "fault", str(error))]
    findings.append(CheckResult("unit", "ok", "the amplitudes suit the unit"))
    if layout.positions:
        far = neighbours.misplaced_electrodes(
            eeg, layout.sfreq, layout.electrodes, layout.positions
        )
        found = neighbours.describe(far) if far else "neighbours resemble each other"
        findings.append(check_result("electrode names", found, neighbours.ADVICE, wrong=bool(far)))
    return findings + _electrodes(
        np.array(layout.electrodes), eeg.astype(np.float64), layout.sfreq, mains
    )


def _timing(layout: Layout, samples: Samples, stamps: NDArray[np.float64]) -> list[CheckResult]:
    timeline, size = Timeline(layout), max(1, round(layout.sfreq / 50))
    breaks = [
        item
        for start in range(0, len(stamps), size)
        for item in timeline.add(samples[start : start + size], stamps[start : start + size])
        if isinstance(item, Break) and item.sample > layout.sfreq / 2
    ]
    rate = 1 / float(np.polyfit(np.arange(len(stamps)), stamps - stamps[0], 1)[0])
    return [
        check_result(
            "rate",
            f"{rate:.2f} Hz arrive; the stream says {layout.sfreq:g}",
            "Set the same rate in the amplifier and its connector, and check for lost samples.",
            wrong=abs(rate / layout.sfreq - 1) > _RATE_TOLERANCE,
            fault=True,
        ),
        check_result(
            "continuity",
            f"{counted(len(breaks), 'break')}; at the first, {breaks[0].cause}"
            if breaks
            else "no break",
            "Use a cable, not Wi-Fi, and close other programs on the amplifier's PC.",
            wrong=bool(breaks),
        ),
    ]


def _electrodes(
    names: NDArray[np.str_], eeg: NDArray[np.float64], sfreq: float, mains: int | None
) -> list[CheckResult]:
    flat = eeg.std(axis=0) < _FLAT_MICROVOLTS
    findings = [
        _listing(
            "flat", list(names[flat]), "Check their plugs, and add gel.", fault=bool(flat.all())
        )
    ]
    if (~flat).sum() < 3:
        return findings
    names, live = names[~flat], eeg[:, ~flat] - eeg[:, ~flat].mean(axis=0)
    referenced = live - np.median(live, axis=1, keepdims=True)
    roughness = np.diff(referenced, axis=0).std(axis=0)
    noisy = list(names[roughness > _NOISY * np.median(roughness)])
    distances = squareform(pdist(live.T, "sqeuclidean"))
    np.fill_diagonal(distances, np.inf)
    close = np.argwhere(distances < _BRIDGED * np.median(distances.min(axis=0)))
    bridged = [f"{names[a]} with {names[b]}" for a, b in close if a < b]
    window, times = np.hanning(len(live)), np.arange(len(live)) / sfreq
    hum = {
        hertz: float(np.median(np.abs(window * np.exp(2j * np.pi * hertz * times) @ referenced)))
        * 2
        / window.sum()
        for hertz in (50, 60)
    }
    hertz = max(hum, key=lambda each: hum[each])
    unexpected = mains is not None and hum[hertz] > 3 * hum[mains]
    return [
        *findings,
        _listing("noisy", noisy, "Part the hair, add gel and seat them again."),
        _listing("bridged", bridged, "Wipe away the gel between them."),
        check_result(
            "mains",
            f"{hum[hertz]:.1f} µV at {hertz} Hz",
            f"The rig says {mains} Hz; correct it."
            if unexpected
            else "Check the ground electrode, and move power leads away.",
            wrong=unexpected or hum[hertz] > _LOUD_MAINS_MICROVOLTS,
        ),
    ]


def _listing(kind: str, names: list[str], mend: str, *, fault: bool = False) -> CheckResult:
    return check_result(
        f"{kind} electrodes", ", ".join(names) or "none", mend, wrong=bool(names), fault=fault
    )
