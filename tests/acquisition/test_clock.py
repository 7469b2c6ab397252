import numpy as np
import pytest

from wordloop_acquisition.clock import ClockFit


def stamped(true_times, nominal, chunk, jitter=0.0):
    """As LSL gives them: a chunk's last stamp is the sender's, the rest are spaced nominally."""
    ends = true_times[chunk - 1 :: chunk]
    ends = ends + np.random.default_rng(0).uniform(-jitter, jitter, len(ends))
    return ends[:, np.newaxis] - np.arange(chunk)[::-1] / nominal


def run(nominal, chunks):
    clock = ClockFit(nominal)
    return clock, [found for chunk in chunks for found in clock.process(chunk)]


@pytest.mark.parametrize(
    ("nominal", "true", "seconds"), [(1000, 1000.012, 3600), (500, 499.83, 600)]
)
def test_markers_stay_within_a_sample_when_the_rate_is_off(nominal, true, seconds):
    times = 5000 + np.arange(round(seconds * true)) / true
    clock, worst = ClockFit(nominal), 0
    for chunk in stamped(times, nominal, 100, jitter=0.001):
        assert not clock.process(chunk)
        worst = max(worst, abs(clock.sample_at(times[clock.settled - 1]) - (clock.settled - 1)))
    assert worst <= 1
    assert clock.rate == pytest.approx(true, abs=0.003)


def test_jittered_chunks_are_no_gap():
    clock, breaks = run(2048, stamped(np.arange(2048 * 120) / 2048, 2048, 27, jitter=0.0065))
    assert breaks == []
    assert clock.time_of(200_000) == pytest.approx(200_000 / 2048, abs=0.0005)


@pytest.mark.parametrize("rate", [250, 1000])
def test_bursts_stamped_microseconds_apart_are_no_gap(rate):
    bursts = (np.arange(3000) * 9 / rate)[:, np.newaxis] + np.arange(9) * 1e-5
    assert run(rate, bursts)[1] == []
    assert run(rate, np.array_split(bursts.ravel(), 7001))[1] == []


def test_a_sender_that_stalls_and_catches_up_is_no_gap():
    chunks = stamped(np.arange(5000) / 500, 500, 10)
    chunks[200:208] += (chunks[208, -1] - chunks[200:208, -1])[:, np.newaxis]
    clock, breaks = run(500, chunks)
    assert (breaks, clock.settled) == ([], 5000)


@pytest.mark.parametrize(
    ("shift", "cause"),
    [(5.0, "5.000 s of samples were lost"), (0.02, "0.020 s"), (-0.5, "back by 0.500")],
)
@pytest.mark.parametrize("pull", [10, 170])
def test_a_lasting_shift_starts_a_segment_at_the_right_sample(shift, cause, pull):
    times = np.arange(10_000) / 500
    times[7000:] += shift
    clock, (found,) = run(500, np.split(times, range(pull, len(times), pull)))
    assert found.sample == 7000
    assert cause in found.cause
    assert clock.sample_at(times[9000]) == 9000
