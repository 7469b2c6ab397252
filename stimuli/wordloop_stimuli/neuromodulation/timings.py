"""The timings that need no model. Each is pure: events go in, and opportunities come out."""

from dataclasses import dataclass
from typing import Any

from wordloop_stimuli.neuromodulation.gate_messages import Opportunity
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.refusals import Declined, Ineligible
from wordloop_stimuli.neuromodulation.scope import Occasion, Showing


@dataclass(frozen=True)
class PictureOnset:
    trial: int
    time: float
    showing: Showing
    practice: bool = False
    planned: bool = False
    """It has yet to appear."""
    by_marker: bool = False


@dataclass(frozen=True)
class LiveScore:
    trial: int
    time: float
    correct: bool


@dataclass(frozen=True)
class BlockOnset:
    name: str
    time: float
    occasion: Occasion
    pictures: tuple[Showing, ...]


@dataclass(frozen=True)
class PartOnset:
    name: str
    time: float
    occasion: Occasion
    seconds: float


Happening = PictureOnset | LiveScore | BlockOnset | PartOnset


class TimingPolicy:
    """This one offers nothing. Predicted failure has its opportunities from the predictions."""

    def __init__(self, protocol: StimulationProtocol) -> None:
        self._protocol = protocol

    def offers(self, event: Happening) -> list[Opportunity]:
        return []

    def _after(self, time: float, occasion: Occasion, **facts: Any) -> Opportunity:
        timing, due = self._protocol.timing, time + self._protocol.delay
        return Opportunity(timing=timing, due=due, occasion=occasion, **facts)

    def _in_trial(self, picture: PictureOnset, time: float, **facts: Any) -> Opportunity:
        facts |= {"trial": picture.trial, "practice": picture.practice}
        return self._after(time, picture.showing.occasion, pictures=(picture.showing,), **facts)


class AtEachPicture(TimingPolicy):
    _offered = 0

    def offers(self, event: Happening) -> list[Opportunity]:
        if not isinstance(event, PictureOnset) or event.trial <= self._offered:
            return []
        if event.planned and self._protocol.delay >= 0:  # its true onset will be known in time
            return []
        self._offered = event.trial
        missed = self._protocol.delay < 0 and not event.planned
        return [self._in_trial(event, event.time, flaw=Ineligible.LATE if missed else None)]


class AtACorrectAnswer(TimingPolicy):
    _awaiting: PictureOnset | None = None

    def offers(self, event: Happening) -> list[Opportunity]:
        picture = self._awaiting
        if isinstance(event, PictureOnset) and not event.planned:
            self._awaiting = event
        if not isinstance(event, LiveScore) or picture is None or event.trial != picture.trial:
            return []
        self._awaiting = None
        late = not event.time - picture.time <= self._protocol.score_within
        flaw = Ineligible.LATE_SCORE if late else None
        passed_over = None if event.correct else Declined.NOT_CORRECT
        return [self._in_trial(picture, event.time, flaw=flaw, passed_over=passed_over)]


class WithEachBlock(TimingPolicy):
    _has_begun = False

    def offers(self, event: Happening) -> list[Opportunity]:
        if isinstance(event, BlockOnset):
            self._has_begun = True
            return [
                self._after(event.time, event.occasion, name=event.name, pictures=event.pictures)
            ]
        if not isinstance(event, PictureOnset) or event.planned:
            return []
        offers = []
        if event.by_marker and not self._has_begun:  # a lab's own task is one block
            # Its later pictures are not known, so any of them may be a word to spare.
            unknown = Showing(occasion=event.showing.occasion, word=None)
            name = f"task{event.trial}"
            offers = self.offers(BlockOnset(name, event.time, unknown.occasion, (unknown,)))
        at_once = event.time - self._protocol.delay
        return [*offers, self._in_trial(event, at_once, passed_over=Declined.NO_BLOCK_PERMIT)]


class WithEachPart(TimingPolicy):
    def offers(self, event: Happening) -> list[Opportunity]:
        if not isinstance(event, PartOnset) or event.seconds <= self._protocol.delay:
            return []
        longest = event.seconds - self._protocol.delay
        return [self._after(event.time, event.occasion, name=event.name, longest=longest)]


def policy_for(protocol: StimulationProtocol) -> TimingPolicy:
    policies: dict[str, type[TimingPolicy]] = {
        "picture": AtEachPicture,
        "correct answer": AtACorrectAnswer,
        "block": WithEachBlock,
        "story": WithEachPart,
    }
    return policies.get(protocol.timing, TimingPolicy)(protocol)
