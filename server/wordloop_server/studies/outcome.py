"""A study's result: its arms compared, from the gate's decisions and the trials' records."""

from collections import Counter

from wordloop import about
from wordloop.errors import Conflict
from wordloop.session.counting import NOT_SCORED
from wordloop.session.trial_fates import GateHistory, armings_of
from wordloop.session.trial_record import TrialRecord
from wordloop.session.visit_notes import read_notes
from wordloop_acquisition.wording import counted
from wordloop_server.storage.store import Store
from wordloop_server.storage.studies import Allocation, Study
from wordloop_server.studies.comparison import Comparisons, compare, count_session
from wordloop_server.studies.latency import (
    ArmLatency,
    LatencyDifference,
    SessionLatencies,
    compare_latencies,
    latencies_of,
)
from wordloop_server.studies.tolerability import ArmTolerability, tolerability


class StudyReport(Comparisons):
    study: Study
    arm_titles: dict[str, str]
    seed: int
    threshold: float | None
    allocations: list[Allocation]
    permits: dict[str, int]
    """The number of permits in each arm, on any trial."""
    n_unscored: int
    latencies: list[ArmLatency]
    latency_differences: list[LatencyDifference]
    tolerability: list[ArmTolerability]
    simulated: bool
    notice: str = about.NOTICE


def counted_trials(store: Store, session: str) -> dict[int, TrialRecord]:
    return {t.trial: t for t in store.sessions.trials(session) if not t.exclusion("study")}


def study_report(store: Store, name: str) -> StudyReport:
    study = store.studies.get(name)
    if study.blinded:
        raise Conflict(f"{study.name} is blinded. An administrator must unblind it first.")
    allocations = store.studies.allocations(study)
    protocol = store.studies.protocol(study.protocol).protocol
    # Elsewhere the checks differ between the arms, or come after the answer.
    only_eligible = protocol.precedes_the_answer and not study.second_protocol
    sessions, latencies, warnings = [], [], _deletions(store, study)
    permits = dict.fromkeys(map(str, study.arms), 0)
    for given in allocations:
        entries = list(store.data.session(given.session).entries())
        history, trials = GateHistory(entries), counted_trials(store, given.session)
        every = store.sessions.trials(given.session)
        unscored = {trial.trial for trial in every if trial.exclusion("study") == NOT_SCORED}
        fates = {
            number: fate
            for number, fate in history.by_trial.items()
            if fate.arming.study == study.name and (fate.eligible or not only_eligible)
            if only_eligible or number in trials or number in unscored
        }
        permits[given.arm] += sum(f.arming.study == study.name for f in history.by_permit.values())
        patient, outcomes = given.patient.casefold(), {n: t.correct for n, t in trials.items()}
        sessions.append(count_session(patient, given.arm, fates, outcomes))
        seconds = latencies_of(trial for number, trial in trials.items() if number in fates)
        latencies.append(SessionLatencies(patient, given.arm, seconds))
        # Today's gate refuses this, but the first release's sessions may hold it.
        if any(not arming.study and not arming.shadow for arming in armings_of(entries)):
            warnings.append(
                f"Session {given.session} ({given.arm}) was also armed outside the study, so it "
                "may have had active stimulation. It is counted in the arm that it was given."
            )
    compared = compare(study.arms, study.unit, sessions)
    compared.notes += warnings
    by_arm, differences = compare_latencies(
        study.arms, latencies, compared.confidence, by_session=study.unit == "session"
    )
    asked = [(a.arm, read_notes(store.data.session(a.session)).debriefing) for a in allocations]
    return StudyReport(
        **dict(compared),
        study=study,
        arm_titles=store.studies.arm_titles(study),
        seed=store.studies.seed(study),
        threshold=protocol.threshold,
        allocations=allocations,
        permits=permits,
        n_unscored=sum(session.n_unscored for session in sessions),
        latencies=by_arm,
        latency_differences=differences,
        tolerability=[
            tolerability(arm, len(study.arms), [answers for own, answers in asked if own == arm])
            for arm in study.arms
        ],
        simulated=any(store.sessions.get(a.session).simulated for a in allocations),
    )


def _deletions(store: Store, study: Study) -> list[str]:
    if not (deleted := store.studies.deleted_enrolments(study)):
        return []
    arms = Counter(arm for own in deleted for arm in own)
    sessions = ", ".join(f"{counted(n, 'session')} of {arm}" for arm, n in sorted(arms.items()))
    return [
        f"These results lack {counted(len(deleted), 'patient')} deleted after enrolment, with "
        f"{sessions}. Report that loss, since it can bias the comparison."
    ]
