"""All that is known of one trial. It holds nothing that would reveal a blinded arm."""

from pydantic import ConfigDict, computed_field

from wordloop.outcomes import AUTOMATIC_CUE, Outcome, named_unaided
from wordloop.session import counting
from wordloop.session.folder import TrialNotes
from wordloop_models.naming.words import Word


class TrialRecord(TrialNotes):
    """`read_records` builds it from the session's folder alone."""

    model_config = ConfigDict(frozen=True, json_schema_serialization_defaults_required=True)

    session: str
    trial: int
    word: Word | None = None
    onset: float | None = None
    """Seconds from the first sample. None if no EEG covers the picture."""
    sample: int | None = None
    """The sample of its onset, or else the one at which it was journalled."""
    screen_fault: str | None = None
    dropped_frames: int = 0

    p_correct: float | None = None
    p_eeg: float | None = None
    """From the EEG alone, where `p_correct` also used the word."""
    reason: str | None = None
    validated: bool = False
    model: str | None = None
    interrupted: bool = False
    """The daemon died before it had predicted this trial."""
    early_speech: bool = False
    """Whether the voice began before the prediction was made."""

    gate: str | None = None
    """`permit`, `shadow permit` or the refusal's reason. None if it was not armed, or blinded."""
    held_out: bool = False
    """The trial was chosen at random to get no permit, whatever its prediction."""
    masked: bool = False
    """The EEG after it was hidden from the models, in case it was stimulated."""
    permitted: bool | None = False
    """The gate gave it a permit. None while that is blinded."""
    delivered: bool | None = False
    """The device reported the setting, or its sham, as delivered. None if that is not known."""
    stimulated: bool = False
    """A delivery came before its answer, or may have. This includes sham and the gate's cues."""
    active: str = "no"
    """Whether it got the active setting: yes, no or unknown."""
    stimulation: str = "not armed"
    """What became of it at the gate, as the exports name it."""
    stimulation_reason: str | None = None
    timing: str | None = None
    """That of the protocol under which it was armed."""
    setting: str | None = None
    arm: str | None = None
    stimulation_time: float | None = None
    """Seconds from the picture to its own permit."""
    echo_delay: float | None = None
    """Seconds from the permit to the amplifier's record of the delivery."""

    outcome: Outcome | None = None
    words_correct: list[bool] | None = None
    """For each word of a sentence."""
    first_scored: str | None = None
    has_response: bool = False
    first_answer: bool = True
    """No earlier showing of its picture, in its block or its step of a course, was answered."""

    def exclusion(self, purpose: counting.Purpose) -> str | None:
        """Why it does not count for this purpose, or None if it does."""
        return counting.exclusion(self, purpose)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def not_counted(self) -> str | None:
        """Why it does not count towards accuracy. Null if it does."""
        return self.exclusion("accuracy")

    @property
    def correct(self) -> bool:
        return named_unaided(self.outcome, self.cue)

    @property
    def answered(self) -> bool:
        """Whether the clinician has dealt with a picture that the patient saw."""
        seen = not counting.may_have_hidden_the_picture(self.screen_fault)
        return seen and (self.outcome is not None or self.attempt == "skipped")

    @property
    def rewarded(self) -> bool:
        """Whether a delivery followed its correct answer, or may have."""
        return self.timing == "correct answer" and self.delivered is not False

    @property
    def cue_given(self) -> str | None:
        """The clinician's last level of cue, or else the gate's."""
        return self.cue or (AUTOMATIC_CUE if self.stimulated and self.automatic_cue else None)
