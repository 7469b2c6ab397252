"""A study's result: its arms compared, from the gate's decisions and the trials' records."""

from wordloop import about
from wordloop.errors import Conflict
from wordloop.session.trial_fates import armings_of, trial_fates
from wordloop_server.storage.store import Store
from wordloop_server.storage.studies import Allocation, Study
from wordloop_server.studies.comparison import Comparisons, compare, count_session


class StudyReport(Comparisons):
    study: Study
    seed: int
    threshold: float
    allocations: list[Allocation]
    permits: dict[str, int]
    """The number of permits in each arm, on any trial."""
    n_unscored: int
    simulated: bool
    notice: str = about.NOTICE


def outcomes_of(store: Store, session: str) -> dict[int, bool]:
    """For each trial that counts in a study, whether it was named without the clinician's help."""
    return {t.trial: t.correct for t in store.sessions.trials(session) if not t.exclusion("study")}


def study_report(store: Store, name: str) -> StudyReport:
    study = store.studies.get(name)
    if study.blinded:
        raise Conflict(f"{study.name} is blinded. An administrator must unblind it first.")
    allocations = store.studies.allocations(study)
    sessions = []
    warnings = []
    permits = dict.fromkeys(map(str, study.arms), 0)
    for given in allocations:
        entries = list(store.data.session(given.session).entries())
        fates = [fate for fate in trial_fates(entries).values() if fate.arming.study == study.name]
        permits[given.arm] += sum(fate.permitted for fate in fates)
        outcomes = outcomes_of(store, given.session)
        sessions.append(count_session(given.patient.casefold(), given.arm, fates, outcomes))
        # Today's gate refuses this, but the first release's sessions may hold it.
        if any(not arming.study and not arming.shadow for arming in armings_of(entries)):
            warnings.append(
                f"Session {given.session} ({given.arm}) was also armed outside the study, so it "
                "may have had active stimulation. It is counted in the arm that it was given."
            )
    compared = compare(study.arms, study.unit, sessions)
    compared.notes += warnings
    return StudyReport(
        **dict(compared),
        study=study,
        seed=store.studies.seed(study),
        threshold=store.studies.protocol(study.protocol).protocol.threshold,
        allocations=allocations,
        permits=permits,
        n_unscored=sum(session.n_unscored for session in sessions),
        simulated=any(store.sessions.get(a.session).simulated for a in allocations),
    )
