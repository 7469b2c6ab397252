"""Each timing's policy, and what the gate makes of its opportunities."""

import pytest
from pydantic import ValidationError

from tests.support.gate_machine import ARMING, OCCASION, PICTURE, PROTOCOL
from wordloop_stimuli.neuromodulation import gate_messages as m
from wordloop_stimuli.neuromodulation.caps import DAY
from wordloop_stimuli.neuromodulation.gate import STRAY_ECHO, Gate
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol, why_not_blindable
from wordloop_stimuli.neuromodulation.scope import Delivery
from wordloop_stimuli.neuromodulation.timings import (
    BlockOnset,
    LiveScore,
    PartOnset,
    PictureOnset,
    policy_for,
)

LONG = {"duration": 1200, "most_seconds_per_session": 2400, "most_seconds_per_day": 2400}


def protocol(timing, **changes):
    given = PROTOCOL.model_dump() | {"timing": timing, "threshold": None}
    return StimulationProtocol(**given | (LONG if timing in ("block", "story") else {}) | changes)


class TimedBench:
    def __init__(self, own, earlier=(), **arming):
        self.gate, self.policy = Gate(), policy_for(own)
        armed = ARMING.model_copy(
            update={"protocol": own, "model": None, "validated": False} | arming
        )
        assert self.tell(m.Arm(arming=armed, earlier=earlier), 0)[-1].state == "armed"

    def tell(self, message, now):
        return self.gate.handle(
            message, now, m.Vitals(signal=now, console=now, device=now, microphone=now)
        )

    def happen(self, event):
        """For each opportunity, when it was sent or why it was not."""
        answers = []
        for offer in self.policy.offers(event):
            answer = self.tell(offer, offer.due)[-1]
            if isinstance(answer, m.Permit):
                self.tell(m.Dispatch(permit=answer.id), offer.due)
                self.tell(m.Acknowledge(permit=answer.id, receipt="delivered"), offer.due)
            answers.append(answer.issued if isinstance(answer, m.Permit) else answer.reason)
        return answers


@pytest.mark.parametrize(
    ("timing", "changes", "cause"),
    [
        ("predicted failure", {}, "takes a threshold"),
        ("picture", {"threshold": 0.5}, "takes no threshold"),
        ("picture", {"duration": 61}, "60 s at most"),
        ("correct answer", {"delay": -1}, "a delay from 0"),
        ("block", {"most_seconds_per_day": None}, "24 hours"),
        ("block", {"duration": 3601}, "3600"),
        ("story", {"most_seconds_per_day": 600}, "longer than the cap"),
        ("picture", {"echo_marker": "("}, "regular expression"),
        ("picture", {"echo_marker": ".*"}, "every marker"),
    ],
)
def test_a_protocol_must_suit_its_timing(timing, changes, cause):
    with pytest.raises(ValidationError, match=cause):
        protocol(timing, **changes)


def test_a_pulse_before_a_picture_needs_the_picture_to_be_announced():
    bench = TimedBench(protocol("picture", delay=-0.2))
    assert bench.happen(PictureOnset(1, 10, PICTURE, planned=True)) == [9.8]
    assert bench.happen(PictureOnset(1, 10.03, PICTURE)) == []
    assert bench.happen(PictureOnset(2, 20, PICTURE, by_marker=True)) == ["its moment had passed"]


def test_only_the_first_timely_score_of_the_trial_under_way_is_rewarded():
    bench = TimedBench(protocol("correct answer", score_within=5))
    story = [
        (PictureOnset(1, 10, PICTURE), []),
        (LiveScore(1, 12, correct=True), [12]),
        (LiveScore(1, 19, correct=True), []),
        (PictureOnset(2, 20, PICTURE), []),
        (LiveScore(2, 22, correct=False), ["the answer was not correct"]),
        (LiveScore(2, 23, correct=True), []),
        (PictureOnset(3, 30, PICTURE), []),
        (PictureOnset(4, 32, PICTURE), []),
        (LiveScore(3, 33, correct=True), []),
        (LiveScore(4, 37.1, correct=True), ["the score came too late"]),
    ]
    assert [bench.happen(event) for event, _ in story] == [answers for _, answers in story]


@pytest.mark.parametrize(
    ("age", "answer"), [(DAY - 10, "cap on the time in 24 hours"), (DAY + 10, 5)]
)
def test_yesterdays_delivery_counts_for_24_hours_and_not_for_the_session(age, answer):
    earlier = [Delivery(permit="old", ends=5 - age, duration=1800, this_visit=False)]
    bench = TimedBench(protocol("block", most_per_session=1), earlier)
    assert bench.happen(BlockOnset("a", 5, OCCASION, (PICTURE,))) == [answer]


def test_a_block_with_a_spared_word_gets_nothing_and_one_during_a_delivery_disarms():
    bench, spared = TimedBench(protocol("block")), PICTURE.model_copy(update={"word": "cat"})
    assert "course" in bench.happen(BlockOnset("a", 5, OCCASION, (PICTURE, spared)))[0]
    assert bench.happen(BlockOnset("b", 6, OCCASION, (PICTURE,))) == [6]
    assert bench.happen(PictureOnset(1, 10, spared)) == ["disarmed"]


@pytest.mark.parametrize(("can_halt", "seconds"), [(True, 58), (False, 1200)])
def test_only_a_device_that_can_halt_is_permitted_for_just_the_part(can_halt, seconds):
    bench = TimedBench(protocol("story", delay=2), can_halt=can_halt)
    assert bench.happen(PartOnset("one", 5, OCCASION, 60)) == [7]
    assert [delivery.duration for delivery in bench.gate.deliveries.values()] == [seconds]


def test_an_echo_is_awaited_may_repeat_within_a_train_and_must_not_come_unasked():
    bench = TimedBench(protocol("picture", echo_marker="^128$"))
    bench.happen(PictureOnset(1, 10, PICTURE))
    assert bench.tell(m.Echo(time=10.25, sample=5), 10.3) == [m.Echoed(permit="s-1", delay=0.25)]
    assert bench.tell(m.Echo(time=10.9, sample=6), 11) == []
    assert bench.tell(m.Echo(time=12, sample=7), 12)[0].reason == STRAY_ECHO

    bench = TimedBench(protocol("picture", echo_marker="^128$"))
    bench.happen(PictureOnset(1, 10, PICTURE))
    assert bench.tell(m.Check(), 11.29) == []
    assert bench.tell(m.Check(), 11.31)[0].reason == "the amplifier did not record a delivery"

    bench = TimedBench(protocol("picture", echo_marker="^128$"), arm="sham")
    bench.happen(PictureOnset(1, 10, PICTURE))
    assert bench.tell(m.Check(), 20) == []
    assert bench.tell(m.Echo(time=10.1, sample=5), 20)[0].reason == STRAY_ECHO


@pytest.mark.parametrize(
    ("first", "second", "blindable"),
    [
        (PROTOCOL, protocol("picture", delay=1), True),
        (PROTOCOL, protocol("picture"), False),
        (protocol("picture", delay=-1), protocol("picture", delay=0.4), True),
        (PROTOCOL, protocol("correct answer"), False),
        (protocol("block"), protocol("block", setting="other"), True),
        (protocol("block"), protocol("block", duration=600), False),
        (protocol("block"), protocol("story"), False),
    ],
)
def test_which_pairs_can_be_blinded(first, second, blindable):
    assert (why_not_blindable([first, second]) is None) == blindable
