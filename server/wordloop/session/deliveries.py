"""Each permit of a session, with its time in the EEG and what became of it."""

import bisect
from collections.abc import Sequence

from pydantic import BaseModel, Field

from wordloop.session.events import ClockPoint, Entry, GateStep
from wordloop.session.trial_fates import FateName, GateHistory
from wordloop_stimuli.neuromodulation.gate_messages import Permit


class DeliveryRecord(BaseModel):
    """It names the arm, so it must not be shown while that is blinded."""

    onset: float = Field(description="Seconds from the first sample to the permit.")
    duration: float = Field(
        description="The seconds that were permitted. A halt may end it sooner."
    )
    trial: int | None = Field(description="Empty for a block or a story part.")
    timing: str
    protocol: str
    arm: str
    device: str
    setting: str | None = Field(description="Empty for a sham that delivers nothing.")
    stimulation: FateName
    stimulation_reason: str | None
    echo_sample: int | None = Field(description="Where the amplifier recorded its trigger.")
    echo_delay: float | None
    intensity: str | None
    site: str | None
    montage: str | None
    bench_test: bool


def deliveries_of(entries: Sequence[Entry], sfreq: float) -> list[DeliveryRecord]:
    """Shadow permits are left out, since they are never sent."""
    fates, points = (
        GateHistory(entries).by_permit,
        [e for e in entries if isinstance(e, ClockPoint)],
    )
    steps = (entry for entry in entries if isinstance(entry, GateStep))
    issued = [(step, out) for step in steps for out in step.outputs if isinstance(out, Permit)]
    records = []
    for step, permit in issued:
        fate = fates[permit.id]
        if not fate.arming.shadow:
            records.append(
                DeliveryRecord(
                    **fate.arming.protocol.model_dump(
                        include={"timing", "device", "intensity", "site", "montage"}
                    ),
                    onset=round(_seconds_of(step, points, sfreq), 4),
                    duration=round(permit.duration, 4),
                    trial=permit.trial or None,
                    protocol=fate.arming.protocol.name,
                    arm=fate.arming.arm_name,
                    setting=permit.setting,
                    stimulation=fate.fate,
                    stimulation_reason=fate.reason,
                    echo_sample=fate.echo_sample,
                    echo_delay=None if fate.echo_delay is None else round(fate.echo_delay, 4),
                    bench_test=fate.arming.bench_test,
                )
            )
    return records


def _seconds_of(step: GateStep, points: Sequence[ClockPoint], sfreq: float) -> float:
    """By the clock, since the samples that had arrived by then lag behind it."""
    before = bisect.bisect(points, step.at, key=lambda point: point.at)
    if not before:
        return step.at / sfreq
    point = points[before - 1]
    return (point.at - 1) / sfreq + step.now - point.time
