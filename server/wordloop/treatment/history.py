"""The attempts at one list's words, probe by probe."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import BaseModel

from wordloop.outcomes import PHASES, Phase
from wordloop.treatment.probes import ProbedWord
from wordloop_models.arrays import Floats
from wordloop_models.treatment.effect_sizes import LAST_PROBES

Schedule = Sequence[tuple[float, Phase]]
_Item = tuple[str, str]


class ProbeScore(BaseModel):
    visit: float
    label: str
    phase: Phase
    n_words: int
    n_correct: int


@dataclass(frozen=True, eq=False)
class ItemGains:
    """For each word or sentence that has a baseline and a later probe."""

    values: Floats
    baselines: Floats
    sizes: Floats
    """The number of words in each."""
    matches: list[str | None]

    @property
    def baseline(self) -> float | None:
        return float(self.baselines.mean()) if len(self.values) else None


class WordHistory:
    """That of one list, or of several lists together."""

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
                n_words=sum(each.words for each in own),
                n_correct=sum(each.correct for each in own),
            )
            for _, own in sorted(by_probe.items())
        ]
        self.schedule = [(probe.visit, probe.phase) for probe in self.probes]
        self.untreated = probed[0].untreated
        self.treatments = max(
            (p.treatments for p in probed if p.treatments is not None), default=None
        )

    def accuracy(self, phase: Phase) -> Floats:
        return np.array([p.n_correct / p.n_words for p in self.probes if p.phase == phase])

    def gains(self, phase: Phase, schedule: Schedule) -> ItemGains:
        """Each item's gain, from the baseline of `schedule` to the end of its `phase`."""
        before, after = (
            self._item_accuracy([probe for probe in schedule if probe[1] == own][-count:])
            for own, count in (("baseline", len(schedule)), (phase, LAST_PROBES))
        )
        items = [item for item in before if item in after]
        sizes = {(each.word_list, each.item): each.words for each in self.probed}
        matches = {(each.word_list, each.item): each.match for each in self.probed if each.match}
        return ItemGains(
            np.array([after[item] - before[item] for item in items]),
            np.array([before[item] for item in items]),
            np.array([sizes[item] for item in items], float),
            [matches.get(item) for item in items],
        )

    def _item_accuracy(self, probes: Collection[tuple[float, Phase]]) -> dict[_Item, float]:
        # Another list may give the same visit another phase, and then the visit alone decides.
        visits = {visit for visit, phase in probes if (visit, phase) not in self.schedule}
        attempts = defaultdict[_Item, list[float]](list)
        for each in self.probed:
            if (each.visit, each.phase) in probes or each.visit in visits:
                attempts[each.word_list, each.item].append(each.correct / each.words)
        return {item: float(np.mean(own)) for item, own in attempts.items()}
