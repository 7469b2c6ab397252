"""A session as the lists show it: its header, and the tallies of its trials."""

from collections.abc import Sequence

from pydantic import BaseModel, ConfigDict

from wordloop.session.folder import SessionFolder
from wordloop.session.trial_record import TrialRecord


class NamingTally(BaseModel):
    n_scored: int
    n_correct: int


_NONE = NamingTally(n_scored=0, n_correct=0)


class Session(BaseModel):
    model_config = ConfigDict(json_schema_serialization_defaults_required=True)

    id: str
    patient: str | None
    started: str
    simulated: bool
    ended: bool
    eeg: bool
    n_trials: int = 0
    n_scored: int = 0
    """First answers that began with no cue and no stimulation."""
    n_correct: int = 0
    """Those that were named with no cue."""
    cued: NamingTally = _NONE
    """First answers that had a cue, from the gate or from the clinician."""
    stimulated: NamingTally = _NONE
    """First answers with a delivery, sham included, and those that may have had one."""
    blinded_for: list[str] = []
    """The studies and courses whose arms it still hides."""
    fault: str | None = None
    """Why its folder could not be read. Its figures may then be incomplete or out of date."""

    @classmethod
    def of(cls, folder: SessionFolder, trials: Sequence[TrialRecord], *, ended: bool) -> "Session":
        header = folder.header
        counted = [trial for trial in trials if not trial.exclusion("accuracy")]
        unhelped = [trial for trial in counted if not trial.stimulated]
        cued = [trial for trial in counted if trial.cue_given]
        pulsed = [trial for trial in counted if trial.stimulated and not trial.automatic_cue]
        return cls(
            id=folder.path.name,
            patient=header.patient,
            started=header.started,
            simulated=header.layout.simulated,
            ended=ended,
            eeg=header.has_eeg,
            n_trials=len(trials),
            n_scored=len(unhelped),
            n_correct=sum(trial.correct for trial in unhelped),
            cued=NamingTally(
                n_scored=len(cued), n_correct=sum(t.outcome == "correct" for t in cued)
            ),
            stimulated=NamingTally(n_scored=len(pulsed), n_correct=sum(t.correct for t in pulsed)),
        )
