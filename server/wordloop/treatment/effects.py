"""The effect sizes of each list, and the comparisons between one patient's lists."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import combinations

import numpy as np
from pydantic import BaseModel

from wordloop.outcomes import PHASES, Phase
from wordloop.treatment.probes import ProbedWord
from wordloop_models.arrays import Floats
from wordloop_models.treatment import effect_sizes
from wordloop_models.treatment.effect_sizes import LAST_PROBES, Gain

RISING_BASELINE = 0.33
"""Words a probe. From this slope on, Tau-U is the one to report."""


class ProbeScore(BaseModel):
    visit: float
    label: str
    phase: Phase
    n_words: int
    n_correct: int


class ListEffect(BaseModel):
    patient: str
    list: str
    untreated: bool
    probes: Sequence[ProbeScore]
    d: float | None = None
    tau: float | None = None
    tau_u: float | None = None
    rising_baseline: bool = False
    gains: dict[Phase, Gain] = {}
    """From the baseline to the last two probes of each later phase."""
    remarks: Sequence[str] = ()
    """Why a figure is undefined, or should be read with care."""


class ListComparison(BaseModel):
    """How much more one list gained than another, over the first list's own probes."""

    patient: str
    list: str
    against: str
    differences: dict[Phase, Gain]


class WordHistory:
    """The attempts at one list's words, or at those of several lists together."""

    def __init__(self, probed: Sequence[ProbedWord]) -> None:
        self.probed, self.name = probed, " and ".join(dict.fromkeys(p.word_list for p in probed))
        by_probe = defaultdict[tuple[float, int], list[ProbedWord]](list)
        for each in probed:
            by_probe[each.visit, PHASES.index(each.phase)].append(each)
        self.probes = [
            ProbeScore(
                visit=own[0].visit,
                label=own[0].label,
                phase=own[0].phase,
                n_words=len(own),
                n_correct=sum(each.correct for each in own),
            )
            for _, own in sorted(by_probe.items())
        ]
        self.schedule = [(probe.visit, probe.phase) for probe in self.probes]

    def accuracy(self, phase: Phase) -> Floats:
        return np.array([p.n_correct / p.n_words for p in self.probes if p.phase == phase])

    def gains(self, phase: Phase, schedule: Sequence[tuple[float, Phase]]) -> Floats:
        """Each word's gain, from the baseline of `schedule` to the end of its `phase`."""
        before, after = (
            self._word_accuracy([probe for probe in schedule if probe[1] == own][-count:])
            for own, count in (("baseline", len(schedule)), (phase, LAST_PROBES))
        )
        return np.array([after[word] - before[word] for word in before if word in after])

    def _word_accuracy(
        self, probes: Collection[tuple[float, Phase]]
    ) -> dict[tuple[str, str], float]:
        # Another list may give the same visit another phase, and then the visit alone decides.
        visits = {visit for visit, phase in probes if (visit, phase) not in self.schedule}
        attempts = defaultdict[tuple[str, str], list[bool]](list)
        for each in self.probed:
            if (each.visit, each.phase) in probes or each.visit in visits:
                attempts[each.word_list, each.item].append(each.correct)
        return {word: float(np.mean(own)) for word, own in attempts.items()}


def treatment_effects(
    probed: Sequence[ProbedWord],
) -> tuple[list[ListEffect], list[ListComparison]]:
    patients = defaultdict[str, dict[str, list[ProbedWord]]](dict)
    for each in probed:
        patients[each.patient].setdefault(each.word_list, []).append(each)
    effects, comparisons = [], []
    for lists in patients.values():
        histories = [WordHistory(own) for own in lists.values()]
        effects += [_effect(history) for history in histories]
        comparisons += [each for each in _comparisons(histories) if each.differences]
    return effects, comparisons


def _effect(history: WordHistory) -> ListEffect:
    first, probes, remarks = history.probed[0], history.probes, []
    gains = {
        phase: effect_sizes.mean_gain(history.gains(phase, history.schedule))
        for phase in PHASES[1:]
    }
    effect = ListEffect(
        patient=first.patient,
        list=first.word_list,
        untreated=first.untreated,
        probes=probes,
        gains={phase: gain for phase, gain in gains.items() if gain},
    )
    baseline, treatment = history.accuracy("baseline"), history.accuracy("treatment")
    if not len(baseline) or not len(treatment):
        missing = "treatment" if len(baseline) else "baseline"
        effect.remarks = [f"d, Tau and Tau-U are undefined, because there is no {missing} probe."]
        return effect
    effect.d = effect_sizes.standardised_gain(baseline, treatment)
    effect.tau = effect_sizes.tau(baseline, treatment)
    effect.tau_u = effect_sizes.tau_u(baseline, treatment)
    if effect.d is None:
        why = "is flat" if len(baseline) > 1 else "has only one probe"
        remarks.append(f"d is undefined, because the baseline {why}.")
    elif len(treatment) < LAST_PROBES:
        remarks.append("d rests on one treatment probe, where two are usual.")
    if len(baseline) > 1:
        words = baseline * np.mean([p.n_words for p in probes if p.phase == "baseline"])
        effect.rising_baseline = bool(
            np.polyfit(np.arange(len(words)), words, 1)[0] >= RISING_BASELINE
        )
    if effect.rising_baseline:
        remarks.append("The baseline rises, so report Tau-U and not Tau.")
    if len(sizes := {probe.n_words for probe in probes}) > 1:
        remarks.append(
            f"Its probes hold {min(sizes)} to {max(sizes)} words, so shares are compared."
        )
    if (order := [PHASES.index(probe.phase) for probe in probes]) != sorted(order):
        remarks.append("Its phases are not in their usual order. Check the visits and phases.")
    effect.remarks = remarks
    return effect


def _comparisons(histories: Sequence[WordHistory]) -> list[ListComparison]:
    treated = [history for history in histories if not history.probed[0].untreated]
    untreated = [history for history in histories if history.probed[0].untreated]
    if not untreated:
        return []
    pairs = []
    for own in treated:
        controls = [other for other in untreated if other.schedule == own.schedule] or untreated
        pairs.append((own, WordHistory([each for other in controls for each in other.probed])))
    pairs += [
        (one, other) for one, other in combinations(treated, 2) if one.schedule == other.schedule
    ]
    return [_compared(*pair) for pair in pairs]


def _compared(own: WordHistory, other: WordHistory) -> ListComparison:
    differences = {
        phase: effect_sizes.gain_difference(
            own.gains(phase, own.schedule), other.gains(phase, own.schedule)
        )
        for phase in PHASES[1:]
    }
    return ListComparison(
        patient=own.probed[0].patient,
        list=own.name,
        against=other.name,
        differences={phase: found for phase, found in differences.items() if found},
    )


def in_points(gain: Gain) -> str:
    low, high = (round(100 * end) for end in gain.interval)
    return f"{round(100 * gain.mean):+d} ({low:+d} to {high:+d})"
