"""Naming trials, read from tables and session folders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from wordloop.errors import InputError
from wordloop.notes import note
from wordloop.outcomes import (
    AUTOMATIC_CUE,
    CUE_LEVELS,
    PICTURE_KINDS,
    Attempt,
    CueLevel,
    Outcome,
    PictureKind,
    named_unaided,
)
from wordloop.recordings import RowLocator
from wordloop.session import counting
from wordloop.session.events import Reason, ToldOfTrial
from wordloop.session.folder import SessionFolder
from wordloop.session.record_building import read_records
from wordloop.session.trial_record import TrialRecord
from wordloop.tables.numbers import is_number
from wordloop.tables.reading import read_table
from wordloop.tables.rows import Row, check_for_missing_codes
from wordloop.words import word_of
from wordloop_acquisition import sensors
from wordloop_acquisition.bids_sidecars import OWN_COLUMNS
from wordloop_acquisition.layout import Samples
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.units import is_plausible
from wordloop_models.naming.voice import voice_onset
from wordloop_models.naming.words import Word

Value = TypeVar("Value")
LONGEST_RESPONSE = 60.0
COLUMNS = (
    *("outcome", "item", "difficulty", "response_time", "kind", "attempt", "cue", "cue_time"),
    *("said", "stimulated", "screen_fault", "patient"),
    # These come from an export.
    *("trial", "p_correct", "reason", "validated", "early_speech", "dropped_frames"),
    *("stimulation", "stimulation_reason", "not_counted"),
    *("timing", "setting", "arm", "stimulation_time", "echo_delay"),
)
_AS_RECORDED = {
    *("outcome", "item", "kind", "response_time", "stimulated", "early_speech", "screen_fault"),
    *("attempt", "cue", "cue_time", "said", "rehearsal"),
}
_WRONG_ONSET: tuple[Reason, ...] = ("late marker", "screen fault", "clock")
_LISTENING = (0.5, 8.0)
"""Seconds before and after a picture in which an AUX microphone is read."""


@dataclass(frozen=True, eq=False)
class RecordedTrial:
    recording: Recording
    onset: float
    sample: int
    outcome: Outcome | None = None
    item: str | None = None
    kind: PictureKind = "concrete"
    response_time: float | None = None
    stimulated: bool = False
    early_speech: bool = False
    """Speech was heard before the live decision."""
    withheld: Reason | None = None
    """Why its EEG must not be read at all."""
    patient: str | None = None
    screen_fault: str | None = None
    measured_delay: float | None = None
    dropped_frames: int = 0
    told: ToldOfTrial | None = None
    """What an export recorded about its live prediction and stimulation."""
    word: Word | None = None
    attempt: Attempt = "first"
    cue: CueLevel | None = None
    cue_time: float | None = None
    automatic_cue: bool = False
    said: str | None = None
    rehearsal: bool = False

    @property
    def correct(self) -> bool:
        return named_unaided(self.outcome, self.cue)

    @property
    def first_answer(self) -> bool:
        return self.attempt == "first"

    def spoke_before(self, time: float) -> bool:
        return counting.spoke_before(self, time)

    def left_out(self, deadline: float) -> str | None:
        """Why it must not train a model that decides by `deadline`."""
        return counting.exclusion(self, "training", deadline)

    def window(self, n_before: int, n_after: int) -> Samples | Reason:
        """The EEG channels around the onset, or why they cannot be used."""
        recording, start, stop = self.recording, self.sample - n_before, self.sample + n_after
        if self.kind == "abstract":
            return "abstract picture"
        if self.withheld:
            return self.withheld
        broken = any(start < sample < stop for sample in recording.breaks)
        if broken or start < 0 or stop > recording.n_samples:
            return "gap"
        if any(first < stop and start < last for first, last in recording.bad_spans):
            return "marked bad"
        if any(first < stop and start < last for first, last in recording.masks):
            return "stimulation"
        eeg = recording.read(start, stop)[:, recording.layout.columns("eeg")]
        if not is_plausible(eeg):
            return "artefact"
        # As live: what counts is the operator's choice at the last sample.
        bad = recording.excluded(stop - 1, stop) | recording.marked_bad(start, stop)
        eeg[:, np.isin(recording.layout.electrodes, [*bad])] = np.nan
        return eeg


def read_trials(paths: Sequence[Path], rig: Rig, *, scored: bool) -> list[RecordedTrial]:
    """Read the trials in the order of the tables. With `scored`, `outcome` is a required column."""
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("One table or session is named twice. Name each once.")
    locator, trials = RowLocator(rig), []
    for path in paths:
        if path.is_dir():
            trials += _from_session(SessionFolder(path))
            continue
        required = ["recording", "onset", *(["outcome"] if scored else [])]
        rows = read_table(path, required, optional=COLUMNS)
        check_difficulties(rows)
        trials += with_sensors([trial_of(row, *locator.locate(row)) for row in rows], rig)
    return trials


def check_difficulties(rows: Sequence[Row]) -> None:
    rated = [row for row in rows if is_number(row.text("difficulty") or "")]
    check_for_missing_codes(rated, "difficulty")


def in_time_order(trials: Sequence[RecordedTrial]) -> list[list[RecordedTrial]]:
    """Group the trials by recording, and sort each group by onset."""
    grouped: dict[Path, list[RecordedTrial]] = {}
    for trial in trials:
        grouped.setdefault(trial.recording.path, []).append(trial)
    return [sorted(group, key=lambda trial: trial.sample) for group in grouped.values()]


def patient_of(trials: Sequence[RecordedTrial], named: str | None = None) -> str | None:
    codes = {code.casefold(): code for code in [*(t.patient for t in trials), named] if code}
    if len(codes) > 1:
        raise InputError(
            f"These trials are of more than one patient ({', '.join(codes.values())}). "
            "A model belongs to one; give that patient's trials alone."
        )
    return next(iter(codes.values()), None)


def trial_of(row: Row, recording: Recording, onset: float, sample: int) -> RecordedTrial:
    latency = row.number("response_time")
    if latency == 0:
        note(f"{row.path.name}: a response time of 0 is taken to mean that there was no response.")
        latency = None
    if latency is not None and not 0 <= latency <= LONGEST_RESPONSE:
        raise row.fault(
            f"`response_time` is {latency:g}, which looks like milliseconds or like a code for a "
            "missing value. Give seconds after the picture, or leave it empty."
        )
    word = (row.text("outcome") or "").lower()
    fault = None if row.truth("screen_fault") is False else row.text("screen_fault")
    unnamed = word in ("abstract", "practice")
    kind = row.choice("outcome", PICTURE_KINDS) if unnamed else row.kind()
    automatic_cue = (row.text("cue") or "").lower() == AUTOMATIC_CUE or bool(row.truth("cue"))
    uncued = automatic_cue or row.truth("cue") is False
    patient = row.text("patient")
    return RecordedTrial(
        recording,
        onset,
        sample,
        None if unnamed else row.outcome(),
        row.text("item"),
        kind or "concrete",
        latency,
        automatic_cue or _may_be_stimulated(row),
        patient=patient,
        screen_fault="its table says so" if row.truth("screen_fault") else fault or None,
        dropped_frames=int(row.number("dropped_frames") or 0),
        early_speech=row.flag("early_speech"),
        told=_told(row) if set(row.cells) >= OWN_COLUMNS else None,
        word=word_of(
            row.text("item"), _if_understood(row, "difficulty", lambda: row.number("difficulty"))
        ),
        attempt=_if_understood(row, "attempt", row.attempt) or "first",
        cue=None if uncued else _if_understood(row, "cue", lambda: _cue(row)),
        cue_time=_if_understood(row, "cue_time", lambda: row.number("cue_time")),
        automatic_cue=automatic_cue,
        said=row.text("said"),
    )


def _if_understood(row: Row, column: str, read: Callable[[], Value | None]) -> Value | None:
    """A lab's table may use this column's name for something else, and must still be read."""
    try:
        return read()
    except InputError:
        note(f"{row.path.name}: some values of `{column}` are not understood, and are not used.")
        return None


def _cue(row: Row) -> CueLevel | None:
    return row.choice("cue", CUE_LEVELS)


def _told(row: Row) -> ToldOfTrial:
    fate = row.text("stimulation")
    described: dict[str, str | float | None] = {
        **{name: row.text(name) for name in ("timing", "setting", "arm")},
        **{name: row.number(name) for name in ("stimulation_time", "echo_delay")},
    }
    return ToldOfTrial(
        at=0,
        trial=0,
        p_correct=row.number("p_correct"),
        reason=row.text("reason"),
        validated=row.flag("validated"),
        early_speech=row.flag("early_speech"),
        stimulation=(row.text("stimulated") or "no", fate, row.text("stimulation_reason"))
        if fate
        else None,
        delivery={name: value for name, value in described.items() if value is not None},
    )


def _may_be_stimulated(row: Row) -> bool:
    """A sham can be felt, so it stays out of training too. A pulse after the answer does not."""
    if row.text("timing") == "correct answer":
        return False
    if (row.text("stimulated") or "").lower() == "unknown":
        return True
    return row.flag("stimulated") or (row.text("stimulation") or "").lower() == "sham"


def _from_session(folder: SessionFolder) -> list[RecordedTrial]:
    recording = folder.recording()
    trials = [
        RecordedTrial(
            recording,
            record.sample / recording.layout.sfreq,
            record.sample,
            withheld=_unreadable(record),
            patient=folder.header.patient,
            word=record.word or word_of(record.item),
            automatic_cue=bool(record.automatic_cue),
            **record.model_dump(include=_AS_RECORDED),
        )
        for record in read_records(folder)
        if record.sample is not None
    ]
    microphone = folder.header.microphone
    return with_latencies(trials, microphone) if microphone else trials


def _unreadable(record: TrialRecord) -> Reason | None:
    for reason in _WRONG_ONSET:
        if record.reason == reason:
            return reason
    return "gap" if record.onset is None or record.interrupted else None


def with_sensors(trials: list[RecordedTrial], rig: Rig) -> list[RecordedTrial]:
    """Correct each onset by the photodiode, and find the voice onset. Sessions have both
    already."""

    def at_its_light(trial: RecordedTrial) -> RecordedTrial:
        recording, sfreq = trial.recording, trial.recording.layout.sfreq
        if recording.path.is_dir():
            return trial
        start, stop = sensors.light_window(trial.sample, sfreq)
        column = recording.layout.aux_column(rig.photodiode, "photodiode")
        if column is not None and start >= 0 and stop <= recording.n_samples:
            lit = sensors.light_onset(recording.channel(column, start, stop), sfreq)
            if lit is not None:
                delay = (start + lit - trial.sample) / sfreq
                return replace(trial, sample=start + lit, measured_delay=delay)
        return replace(trial, sample=max(0, trial.sample + round(rig.screen_delay * sfreq)))

    moved = [at_its_light(trial) for trial in trials]
    return with_latencies(moved, rig.microphone) if rig.microphone else moved


def with_latencies(trials: list[RecordedTrial], microphone: str) -> list[RecordedTrial]:
    """Fill in each missing response time from an AUX channel."""
    found = {}
    for group in in_time_order(trials):
        recording = group[0].recording
        sfreq, column = (
            recording.layout.sfreq,
            recording.layout.aux_column(microphone, "microphone"),
        )
        ends = [trial.sample for trial in group[1:]] + [recording.n_samples]
        for trial, end in zip(group, ends, strict=True):
            start = max(0, trial.sample - round(_LISTENING[0] * sfreq))
            stop = min(end, trial.sample + round(_LISTENING[1] * sfreq), recording.n_samples)
            if (
                column is not None
                and trial.response_time is None
                and not trial.withheld
                and start < stop
            ):
                audio = recording.channel(column, start, stop)
                found[trial] = voice_onset(audio, sfreq, (trial.sample - start) / sfreq)
    return [replace(t, response_time=found[t]) if t in found else t for t in trials]
