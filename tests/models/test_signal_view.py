import numpy as np
from scipy import signal

from wordloop_models import signal_view

NOISE = np.random.default_rng(0).normal(0, 10, (1000, 9))


def test_the_spectrum_is_scipys_periodogram():
    eeg = np.column_stack([NOISE[:, 0] + 5000, np.zeros((1000, 2))])
    frequencies, power = signal_view.spectrum(eeg, 500.0)
    all_frequencies, expected = signal.periodogram(eeg[:, 0], 500.0, np.hanning(1000))
    assert (frequencies[0], frequencies[-1]) == (1, 70)
    np.testing.assert_allclose(power[:, 0], expected[np.isin(all_frequencies, frequencies)])


def test_a_flat_and_a_noisy_electrode_are_named_whatever_all_share():
    eeg = NOISE * [1, 1, 12, 1, 1, 1, 1, 1, 1] + 300 * np.sin(np.arange(1000) / 9)[:, np.newaxis]
    eeg[:, 5] = 20_000
    traces = signal_view.TraceFilter(500.0).process(eeg)
    judged = signal_view.judge(signal_view.log_sizes(eeg, traces))
    assert {i: word for i, word in enumerate(judged) if word != "good"} == {2: "noisy", 5: "flat"}
