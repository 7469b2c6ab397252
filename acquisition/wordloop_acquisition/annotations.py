"""A recording's annotations, and those among them that mark a break or bad EEG."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass

_BREAK = re.compile(
    r"(new segment|dc correction)(/.*)?|bad_acq_skip|(bad |edge )?boundary|edge|-99(\.0*)?"
)
"""As BrainVision, MNE, EEGLAB and ERPLAB name it."""
SAME_EVENT_SECONDS = 0.1


@dataclass(frozen=True)
class Annotation:
    onset: float
    """Seconds from the first sample, counting only the time that was recorded."""
    duration: float
    label: str
    channels: tuple[str, ...] = ()
    """With none, it applies to all."""

    @property
    def is_a_break(self) -> bool:
        return bool(_BREAK.fullmatch(self.label.strip().lower()))

    @property
    def is_bad(self) -> bool:
        """As in MNE, but a word such as `badger` marks nothing."""
        label = self.label.lower().removeprefix("comment/")
        is_bad = label.startswith("bad") and not label[3:4].isalpha()
        return is_bad and not label.startswith("bad boundary")


def twin_finder(
    known: Iterable[tuple[float, str]], reach: float = SAME_EVENT_SECONDS
) -> Callable[[float, str], bool]:
    """Tells whether an event is one of the `known` again, as a second record of it has it."""
    times = defaultdict[str, list[float]](list)
    for time, label in sorted(known):
        times[label].append(time)

    def is_twin(time: float, label: str) -> bool:
        own = times.get(label, [])
        after = bisect(own, time)
        return any(abs(other - time) <= reach for other in own[max(0, after - 1) : after + 1])

    return is_twin
