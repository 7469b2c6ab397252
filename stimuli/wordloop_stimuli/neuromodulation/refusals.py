"""Why an armed gate gives a trial no permit. These words are stored in journals."""

from enum import StrEnum


class Ineligible(StrEnum):
    """The trial would be refused in every arm of a study, so a blinded clinician may be told."""

    NO_PREDICTION = "no prediction"
    REPEATED = "the trial was decided before"
    ENDED = "the trial was ended, paused or scored first"
    PRACTICE = "practice picture"
    SPARED = "the word may belong to the patient's course"
    OTHER_MODEL = "another model made the prediction"
    BAD_ELECTRODES = "too many bad electrodes"
    STALE_EEG = "the EEG is stale"
    STALE_PREDICTION = "the prediction is stale"
    SPEECH = "speech has begun"
    NO_MICROPHONE = "the microphone is not heard"
    LATE = "its moment had passed"
    LATE_SCORE = "the score came too late"
    OTHER_TIMING = "the protocol has another timing"
    NO_VOICE = "the microphone has not carried a voice yet"


class Declined(StrEnum):
    """These depend on the arm, or on what it delivered earlier."""

    LIKELY_SUCCESS = "success is likely enough"
    NOT_DRAWN = "not drawn"
    NOT_CORRECT = "the answer was not correct"
    NO_BLOCK_PERMIT = "the block has had no permit"
    OPEN_PERMIT = "the last permit is still open"
    REFRACTORY = "refractory time"
    COUNT_PER_MINUTE = "cap on the count per minute"
    COUNT_PER_SESSION = "cap on the count per session"
    TIME_PER_MINUTE = "cap on the time per minute"
    TIME_PER_SESSION = "cap on the time per session"
    TIME_PER_DAY = "cap on the time in 24 hours"
    SHARE = "this list's share of the session's cap"
    WITHHELD = "withheld at random"


INELIGIBLE = frozenset(map(str, Ineligible))
