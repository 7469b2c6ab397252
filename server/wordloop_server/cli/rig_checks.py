"""Checks a rig before a patient sits down."""

import shutil
from pathlib import Path

import numpy as np

from wordloop_acquisition import discovery
from wordloop_acquisition.arrival import LARGEST_SKEW
from wordloop_acquisition.checkup import CheckResult, check_result, check_signal
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.inlets import SignalInlet
from wordloop_acquisition.layout import Layout
from wordloop_acquisition.lsl_config import confine, local_clock
from wordloop_acquisition.profiles import SourceChoice

_VISIT_HOURS = 2.0
_USUAL_BYTES_PER_SECOND = 73 * 2048 * 4
_STALE = 0.2


def examine(choice: SourceChoice, data_dir: Path, seconds: float) -> list[CheckResult]:
    """With no stream named, it takes the only signal that it finds."""
    settings, found = confine(), discovery.search()
    seen = ", ".join(
        f"{i.name()} ({i.channel_count()} channels, {i.nominal_srate():g} Hz)" for i in found
    )
    signals = [info.name() for info in found if discovery.is_signal(info)]
    mend = "Start the amplifier's LSL program. If it runs on another PC, give --lsl-peer."
    findings = [
        CheckResult("LSL settings", "ok", str(settings)),
        check_result("streams", seen or "none", mend, wrong=not signals, fault=True),
    ]
    layout = None
    try:
        if not choice.stream and len(signals) > 1:
            raise AcquisitionError("There is more than one signal. Name the EEG with --stream.")
        if choice.markers:
            findings.append(
                CheckResult("markers", "ok", discovery.choose(found, choice.markers).name())
            )
        if signals:
            inlet = SignalInlet(
                discovery.choose(found, choice.stream or signals[0], choice.source_id), choice.rig
            )
            layout = inlet.layout
            findings += _listen(inlet, seconds, choice.rig.mains)
    except AcquisitionError as error:
        findings.append(CheckResult("connection", "fault", str(error)))
    return [*findings, _disk(data_dir, layout)]


def _listen(inlet: SignalInlet, seconds: float, mains: int | None) -> list[CheckResult]:
    inlet.open()
    chunks, ages, until = [], [], local_clock() + seconds
    while local_clock() < until:
        samples, stamps = inlet.pull(0.1)
        if len(stamps):
            chunks.append((samples, stamps))
            ages.append(local_clock() - stamps[-1])
    if sum(len(stamps) for _, stamps in chunks) < max(2, inlet.layout.sfreq / 2):
        mend = "Start the acquisition in the amplifier's program, or link it again."
        return [
            CheckResult("samples", "fault", "the stream is there, but almost nothing arrives", mend)
        ]
    age = float(np.median(ages))
    clock = check_result(
        "clock",
        f"the sender's clock is off by {inlet.clock_offset:.3f} s, which is corrected; "
        f"samples arrive {1000 * age:.0f} ms after their stamps",
        "Stamp samples with LSL's local_clock(), and send smaller chunks.",
        wrong=abs(age) > _STALE,
        fault=abs(age) > LARGEST_SKEW,
    )
    samples, stamps = (np.concatenate(part) for part in zip(*chunks, strict=True))
    return [clock, *check_signal(inlet.layout, samples, stamps, mains)]


def _disk(data_dir: Path, layout: Layout | None) -> CheckResult:
    rate = 4 * len(layout.channels) * layout.sfreq if layout else _USUAL_BYTES_PER_SECOND
    free = shutil.disk_usage(data_dir).free
    hours = free / rate / 3600
    found = f"{free / 1e9:.1f} GB are free, enough for {hours:.0f} hours"
    mend = "Back up and remove old sessions, or use another --data-dir."
    return check_result(
        "disk", found, mend, wrong=hours < 2 * _VISIT_HOURS, fault=hours < _VISIT_HOURS
    )
