"""Stamps against arrivals. A picture at a known time must land on its sample, or on none."""

import numpy as np
import pytest

from wordloop_acquisition.clock import Break
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.timeline import Onset, SignalProblem, Timeline

SFREQ, CHUNK, START = 500.0, 25, 1000.0


def run(shift_at, pictures, *, lost=(), delay_at=lambda _: 0.0, **options):
    """The true sample of each picture's onset, and all that was said."""
    timeline = Timeline(Layout(SFREQ, (Channel("Cz", "eeg"),)), **options)
    rng, items, sent, waiting = np.random.default_rng(0), [], [], list(pictures)
    for first in range(0, round(12 * SFREQ), CHUNK):
        numbers = first + np.arange(CHUNK)
        now = numbers[-1] / SFREQ
        if lost and lost[0] <= now < lost[1]:
            continue
        while waiting and waiting[0] <= now:
            timeline.expect(START + waiting.pop(0), "picture", 0.001)
        stamps = START + numbers / SFREQ + shift_at(now) + rng.uniform(-5e-4, 5e-4)
        arrival = START + now + delay_at(now) + rng.exponential(0.002)
        items += timeline.add(np.zeros((CHUNK, 1), np.float32), stamps, arrival)
        sent += numbers.tolist()
    onsets = [item for item in items if isinstance(item, Onset)]
    said = [
        i.message if isinstance(i, SignalProblem) else i.cause for i in items if type(i) in TOLD
    ]
    return ["clock" if o.clock_fault else o.sample and sent[o.sample] for o in onsets], set(said)


TOLD = (SignalProblem, Break)


@pytest.mark.parametrize(
    ("shift", "named"), [(-5, "5 s behind"), (-0.6, "0.6 s behind"), (3, "3 s ahead of")]
)
def test_eeg_on_a_wrong_clock_places_no_picture(shift, named):
    onsets, (said,) = run(lambda _: shift, [2, 4, 6])
    assert onsets == ["clock"] * 3
    assert f"{named} the LSL clock" in said


@pytest.mark.parametrize(("step", "way"), [(5, "forward"), (-5, "back"), (0.3, "forward")])
def test_a_clock_that_steps_is_corrected(step, way):
    onsets, (said,) = run(lambda now: step * (now > 5), [2, 8, 10])
    assert onsets == pytest.approx([1000, 4000, 5000], abs=1)
    assert f"clock stepped {way}" in said


def test_lost_samples_are_not_taken_for_a_step():
    onsets, (said,) = run(lambda _: 0, [2, 8, 10], lost=(4, 7))
    assert onsets == pytest.approx([1000, 4000, 5000], abs=1)
    assert "samples were lost" in said


def test_a_backlog_is_not_taken_for_a_wrong_clock():
    onsets, said = run(lambda _: 0, [2, 6, 10], delay_at=lambda now: (4 < now < 7) * (7 - now))
    assert (onsets, said) == (pytest.approx([1000, 3000, 5000], abs=1), set())


@pytest.mark.parametrize("early", [CHUNK / SFREQ, 0])
def test_an_actichamp_that_stamps_a_chunk_early_is_corrected_and_a_sound_one_is_not(early):
    onsets, said = run(lambda _: -early, [2, 8], stamps_a_chunk_early=True)
    assert (onsets, said) == (pytest.approx([1000, 4000], abs=1), set())
