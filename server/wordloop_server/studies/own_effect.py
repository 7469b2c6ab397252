"""One patient's effect of a pulse, from the permits that were withheld at random."""

from collections import defaultdict
from collections.abc import Iterable

from pydantic import BaseModel

from wordloop.session.trial_fates import TrialFate, trial_fates
from wordloop_models.group.arms import ArmAccuracy, Interval, compare_arms
from wordloop_server.storage.store import Store
from wordloop_server.studies.outcome import outcomes_of
from wordloop_stimuli.neuromodulation.gate_messages import StudyArm


class OwnEffect(BaseModel):
    protocol: str
    arm: StudyArm
    bench_test: bool
    permitted: ArmAccuracy
    withheld: ArmAccuracy
    difference: float
    interval: Interval
    """Newcombe's 95% interval, which is valid here because each trial was randomised separately."""


def own_effects(trials: Iterable[tuple[TrialFate, bool]]) -> list[OwnEffect]:
    """From each trial's fate and whether it was named. A permit counts even if it came too late."""
    groups: dict[tuple[str, StudyArm, bool], dict[bool, list[bool]]] = defaultdict(
        lambda: {True: [], False: []}
    )
    for trial, correct in trials:
        arming, randomised = trial.arming, trial.permitted or trial.fate == "withheld"
        if randomised and arming.protocol.withheld_share and not arming.shadow:
            key = arming.protocol.name, arming.arm, arming.bench_test
            groups[key][trial.permitted].append(correct)
    effects = []
    for (protocol, arm, bench_test), outcomes in groups.items():
        if not (outcomes[True] and outcomes[False]):
            continue
        (permitted, withheld), (difference,) = compare_arms(
            {
                name: [(sum(outcomes[given]), len(outcomes[given]))]
                for name, given in (("permitted", True), ("withheld", False))
            }
        )
        effects.append(
            OwnEffect(
                protocol=protocol,
                arm=arm,
                bench_test=bench_test,
                permitted=permitted,
                withheld=withheld,
                difference=difference.by_trial,
                interval=difference.by_trial_interval,
            )
        )
    return effects


def patients_effects(store: Store, patient: str) -> list[OwnEffect]:
    """Sessions of a study that is still blinded are left out."""
    trials = []
    for session in store.sessions.all(patient):
        if session.blinded_for or not any(t.gate for t in store.sessions.trials(session.id)):
            continue
        outcomes = outcomes_of(store, session.id)
        fates = trial_fates(store.data.session(session.id).entries())
        trials += [(fate, outcomes[n]) for n, fate in fates.items() if n in outcomes]
    return own_effects(trials)
