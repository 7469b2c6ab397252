"""A study's outcome: naming accuracy in each arm, among trials that were predicted to fail."""

from collections import defaultdict

from pydantic import BaseModel

from wordloop_models.group.arms import ArmAccuracy, ArmDifference, compare_arms
from wordloop_server import about
from wordloop_server.engine.events import GateStep, Resumed
from wordloop_server.errors import Conflict
from wordloop_server.storage.store import Store
from wordloop_server.storage.studies import Allocation, Study
from wordloop_stimuli.neuromodulation import gate_messages as gate


class StudyReport(BaseModel):
    study: Study
    seed: int
    threshold: float
    allocations: list[Allocation]
    arms: list[ArmAccuracy]
    differences: list[ArmDifference]
    permits: dict[str, int]
    """By arm, on any trial."""
    n_unscored: int
    simulated: bool
    notice: str = about.NOTICE


def study_report(store: Store, name: str) -> StudyReport:
    """Trials count by their prediction, whether or not a permit followed: that keeps arms alike."""
    study = store.studies.get(name)
    if study.blinded:
        raise Conflict(f"{study.name} is blinded. An administrator must unblind it first.")
    threshold = store.studies.protocol(study.protocol).protocol.threshold
    allocations = store.studies.allocations(study)
    units: dict[str, dict[str, list[bool]]] = {arm: defaultdict(list) for arm in study.arms}
    permits, n_unscored = dict.fromkeys(map(str, study.arms), 0), 0
    for allocation in allocations:
        outcomes = {t.trial: t.outcome for t in store.sessions.trials(allocation.session)}
        unit = allocation.patient if study.unit == "patient" else allocation.session
        for trial, permitted in _trials_while_armed(store, allocation.session, study):
            permits[allocation.arm] += permitted
            if trial.p_correct is None or trial.p_correct >= threshold:
                continue
            if trial.practice or trial.early_speech:
                continue
            if (outcome := outcomes.get(trial.trial)) is None:
                n_unscored += 1
            else:
                units[allocation.arm][unit].append(outcome == "correct")
    arms, differences = compare_arms(
        {arm: [(sum(each), len(each)) for each in found.values()] for arm, found in units.items()}
    )
    return StudyReport(
        study=study,
        seed=store.studies.seed(study),
        threshold=threshold,
        allocations=allocations,
        arms=arms,
        differences=differences,
        permits=permits,
        n_unscored=n_unscored,
        simulated=any(store.sessions.get(a.session).simulated for a in allocations),
    )


def _trials_while_armed(store: Store, session: str, study: Study) -> list[tuple[gate.Decide, bool]]:
    armed, trials = False, []
    for step in store.data.session(session).entries():
        if isinstance(step, Resumed):
            armed = False
        if not isinstance(step, GateStep):
            continue
        for output in step.outputs:
            if isinstance(output, gate.Changed):
                asked = step.input.arming if isinstance(step.input, gate.Arm) else None
                armed = output.state == "armed" and asked is not None and asked.study == study.name
        if armed and isinstance(step.input, gate.Decide):
            trials.append((step.input, isinstance(step.outputs[-1], gate.Permit)))
    return trials
