"""Whether a trial counts. Every page, report, export, model, study and course asks here."""

import math
from typing import Literal, Protocol

from wordloop.outcomes import Attempt, CueLevel, Outcome, PictureKind

Purpose = Literal["accuracy", "probe", "study", "model check", "training"]
NOT_SCORED = "not scored"
_STALL = "it froze for"


def stall(seconds: float) -> str:
    """The one screen fault that delays a picture without hiding it."""
    return f"{_STALL} {seconds:.1f} s"


def may_have_hidden_the_picture(screen_fault: str | None) -> bool:
    return screen_fault is not None and not screen_fault.startswith(_STALL)


class Countable(Protocol):
    """A trial from a session's folder or from a table."""

    @property
    def kind(self) -> PictureKind: ...
    @property
    def attempt(self) -> Attempt: ...
    @property
    def first_answer(self) -> bool: ...
    @property
    def outcome(self) -> Outcome | None: ...
    @property
    def cue(self) -> CueLevel | None: ...
    @property
    def cue_time(self) -> float | None: ...
    @property
    def stimulated(self) -> bool: ...
    @property
    def automatic_cue(self) -> bool | None: ...
    @property
    def screen_fault(self) -> str | None: ...
    @property
    def rehearsal(self) -> bool: ...
    @property
    def response_time(self) -> float | None: ...
    @property
    def early_speech(self) -> bool: ...


def spoke_before(trial: Countable, deadline: float) -> bool:
    """The voice onset decides, since it can be corrected. Without one, what was heard live does."""
    return trial.early_speech if trial.response_time is None else trial.response_time < deadline


def exclusion(trial: Countable, purpose: Purpose, deadline: float = math.inf) -> str | None:
    """Why the trial does not count for this purpose, or None if it does.

    `deadline` is that of the model which is to be trained.
    """
    training = purpose == "training"
    reads_eeg = training or purpose == "model check"
    # A picture that was shown again before any answer still measures naming. Its EEG and its
    # prediction, however, are those of a second look.
    first = trial.first_answer if purpose in ("accuracy", "probe") else trial.attempt == "first"
    cued_early = trial.cue is not None and (trial.cue_time or 0) < deadline
    reasons = {
        "sentence": trial.kind == "sentence" and purpose != "probe",
        f"{trial.kind} picture": trial.kind in ("abstract", "practice"),
        "skipped": trial.attempt == "skipped",
        "repeated": not first,
        "bench test": purpose == "probe" and trial.rehearsal,
        "cued": training and (cued_early or (trial.stimulated and bool(trial.automatic_cue))),
        "stimulated": reads_eeg and trial.stimulated,
        "screen fault": may_have_hidden_the_picture(trial.screen_fault)
        or (reads_eeg and trial.screen_fault is not None),
        NOT_SCORED: trial.outcome is None,
        "spoke before the decision": spoke_before(trial, deadline)
        if training
        else reads_eeg and trial.early_speech,
    }
    return next((reason for reason, applies in reasons.items() if applies), None)
