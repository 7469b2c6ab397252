"""Compares one patient's lists, and tests each difference by randomisation."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

from pydantic import BaseModel

from wordloop.outcomes import PHASES, Phase
from wordloop.treatment.history import ItemGains, Schedule, WordHistory
from wordloop.treatment.verdicts import Contrast, verdict_on
from wordloop_models.treatment import effect_sizes
from wordloop_models.treatment.effect_sizes import Gain
from wordloop_models.treatment.randomisation_test import LEVEL, MatchedSet, holm, randomisation_test


class ListComparison(BaseModel):
    """How much more one list gained than another."""

    patient: str
    list: str
    against: str
    differences: dict[Phase, Gain]
    p_value: float | None = None
    """Two-sided, of the difference at the end of treatment. None before any treatment probe."""
    adjusted_p_value: float | None = None
    """By Holm's method, over all of this patient's comparisons."""
    significant: bool = False
    matched: bool = False
    verdict: str = "It is too early to say, because no treatment has been probed."
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class _Pair:
    own: WordHistory
    other: WordHistory

    @property
    def in_turn(self) -> bool:
        """Whether both were treated, but not at the same time."""
        return not self.other.untreated and _treated_at(self.own) != _treated_at(self.other)

    def gains(self, phase: Phase) -> tuple[ItemGains, ItemGains]:
        schedules: list[Schedule] = [self.own.schedule] * 2
        if self.in_turn:
            # A longer baseline has regressed to the mean already, which would favour the shorter.
            shared = set(self.own.schedule) & set(self.other.schedule)
            has_shared = any(own == "baseline" for _, own in shared)
            schedules = [
                [p for p in history.schedule if p[1] != "baseline" or p in shared or not has_shared]
                for history in (self.own, self.other)
            ]
        return self.own.gains(phase, schedules[0]), self.other.gains(phase, schedules[1])


def compare_lists(histories: Sequence[WordHistory]) -> list[ListComparison]:
    found = [(pair, _differences(pair)) for pair in _pairs(histories)]
    found = [(pair, comparison) for pair, comparison in found if comparison.differences]
    tests = []
    for pair, comparison in found:
        if "treatment" in comparison.differences:
            sets, comparison.matched = _matched_sets(*pair.gains("treatment"))
            if test := randomisation_test(sets):
                tests.append((pair, comparison, test))
    adjusted = holm([test.p_value for *_, test in tests])
    for (pair, comparison, test), p_value in zip(tests, adjusted, strict=True):
        comparison.p_value, comparison.adjusted_p_value = test.p_value, p_value
        comparison.significant = p_value <= LEVEL
        comparison.remarks = _remarks(pair, matched=comparison.matched, n_tests=len(tests))
        contrast = Contrast(
            names=(comparison.list, comparison.against),
            against_untreated=pair.other.untreated,
            in_turn=pair.in_turn,
            gains=pair.gains("treatment"),
            later={phase: pair.gains(phase)[0] for phase in PHASES[2:]},
            p_value=p_value,
            could_be_significant=test.least_p * len(tests) <= LEVEL,
        )
        comparison.verdict = verdict_on(contrast)
    return [comparison for _, comparison in found]


def _treated_at(history: WordHistory) -> list[float]:
    return [visit for visit, phase in history.schedule if phase == "treatment"]


def _pairs(histories: Sequence[WordHistory]) -> list[_Pair]:
    treated = [own for own in histories if not own.untreated and own.treatments != 0]
    untreated = [own for own in histories if own.untreated]
    pairs = []
    for own in treated if untreated else ():
        controls = [other for other in untreated if other.schedule == own.schedule] or untreated
        pairs.append(_Pair(own, WordHistory([each for other in controls for each in other.probed])))
    references = [own for own in treated if own.probed[0].is_reference]
    if references:
        others = (own for own in treated if own not in references)
        return pairs + [_Pair(own, other) for own in others for other in references]
    return pairs + [_Pair(one, other) for one, other in combinations(treated, 2)]


def _differences(pair: _Pair) -> ListComparison:
    differences = {}
    for phase in PHASES[1:]:
        own, other = pair.gains(phase)
        baselines = own.baseline, other.baseline
        if found := effect_sizes.gain_difference(own.values, other.values, baselines):
            differences[phase] = found
    return ListComparison(
        patient=pair.own.probed[0].patient,
        list=pair.own.name,
        against=pair.other.name,
        differences=differences,
    )


def _matched_sets(own: ItemGains, other: ItemGains) -> tuple[list[MatchedSet], bool]:
    """All words are one set, unless every one has a `match` and some set holds both lists."""
    matched = all([*own.matches, *other.matches]) and bool(set(own.matches) & set(other.matches))
    sets = defaultdict[str | None, tuple[list[float], list[float]]](lambda: ([], []))
    for side, gains in enumerate((own, other)):
        for match, gain in zip(gains.matches, gains.values.tolist(), strict=True):
            sets[match if matched else None][side].append(gain)
    return list(sets.values()), matched


def _remarks(pair: _Pair, *, matched: bool, n_tests: int) -> list[str]:
    counts = pair.own.treatments, pair.other.treatments
    remarks = {
        "The words' matched sets are not all known, so it is tested without matching.": not matched,
        "Each list is measured at the end of its own treatment phase, from the baseline probes "
        "that they share. The order of treatment is confounded with the arm.": pair.in_turn,
        f"The lists had {counts[0]} and {counts[1]} treatment visits.": not pair.other.untreated
        and None not in counts
        and counts[0] != counts[1],
        f"The verdict's p allows for {n_tests} comparisons.": n_tests > 1,
    }
    return [remark for remark, applies in remarks.items() if applies]
