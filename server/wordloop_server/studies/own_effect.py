"""One patient's effect of a pulse, from the permits that were withheld at random."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

import numpy as np
from pydantic import BaseModel

from wordloop.session.trial_fates import TrialFate, trial_fates
from wordloop_models.group.arms import ArmAccuracy, Interval, compare_arms, mean_difference
from wordloop_server.storage.store import Store
from wordloop_server.studies.latency import latencies_of
from wordloop_server.studies.outcome import counted_trials
from wordloop_stimuli.neuromodulation.gate_messages import ComparedArm

Value = TypeVar("Value")


class OwnEffect(BaseModel):
    protocol: str
    arm: ComparedArm
    bench_test: bool
    permitted: ArmAccuracy
    withheld: ArmAccuracy
    difference: float
    interval: Interval
    """Newcombe's 95% interval, which is valid here because each trial was randomised separately."""
    latency_difference: float | None = None
    """In the mean voice onset of the named trials, in seconds."""
    latency_interval: Interval | None = None


def own_effects(
    trials: Iterable[tuple[TrialFate, bool]], latencies: Sequence[tuple[TrialFate, float]] = ()
) -> list[OwnEffect]:
    """From each trial's fate and whether it was named. A permit counts even if it came too late."""
    groups, timed = _by_protocol(trials), _by_protocol(latencies)
    effects = []
    for key, outcomes in groups.items():
        if not (outcomes[True] and outcomes[False]):
            continue
        (permitted, withheld), (difference,) = compare_arms(
            {
                name: [(sum(outcomes[given]), len(outcomes[given]))]
                for name, given in (("permitted", True), ("withheld", False))
            }
        )
        protocol, arm, bench_test = key
        onsets = [np.array(timed[key][given]) for given in (True, False)]
        gap, reach = mean_difference(onsets, [[], []]) if all(map(len, onsets)) else (None, None)
        effects.append(
            OwnEffect(
                protocol=protocol,
                arm=arm,
                bench_test=bench_test,
                permitted=permitted,
                withheld=withheld,
                difference=difference.by_trial,
                interval=difference.by_trial_interval,
                latency_difference=gap,
                latency_interval=reach,
            )
        )
    return effects


def _by_protocol(
    trials: Iterable[tuple[TrialFate, Value]],
) -> dict[tuple[str, ComparedArm, bool], dict[bool, list[Value]]]:
    """The values of the trials that were randomised one by one, by whether each had a permit."""
    groups: dict[tuple[str, ComparedArm, bool], dict[bool, list[Value]]] = defaultdict(
        lambda: {True: [], False: []}
    )
    for trial, value in trials:
        arming, randomised = trial.arming, trial.permitted or trial.fate == "withheld"
        protocol = arming.protocol
        if (
            randomised
            and protocol.withheld_share
            and protocol.precedes_the_answer
            and not arming.shadow
        ):
            groups[protocol.name, arming.arm, arming.bench_test][trial.permitted].append(value)
    return groups


def patients_effects(store: Store, patient: str) -> list[OwnEffect]:
    """Sessions of a study that is still blinded are left out."""
    trials, latencies = [], []
    for session in store.sessions.all(patient):
        if session.blinded_for or not any(t.gate for t in store.sessions.trials(session.id)):
            continue
        records = counted_trials(store, session.id)
        for number, fate in trial_fates(store.data.session(session.id).entries()).items():
            if record := records.get(number):
                trials.append((fate, record.correct))
                latencies += [(fate, seconds) for seconds in latencies_of([record])]
    return own_effects(trials, latencies)
