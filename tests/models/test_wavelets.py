import numpy as np
import pytest
import pywt
from scipy import signal

from wordloop_models.errors import ModelError
from wordloop_models.filters import cleaning_filter
from wordloop_models.naming.cleaning import Cleaning
from wordloop_models.naming.early_work import Cut, EarlyWork
from wordloop_models.naming.energy import ENERGY, EnergyExtractor, EnergySettings
from wordloop_models.naming.measuring import Instruments
from wordloop_models.naming.parts import Parts
from wordloop_models.naming.wavelets import band_frequencies, wavelet

RATE = 500
TIMES = np.arange(-3 * RATE, 3 * RATE) / RATE


def morse_gain(ratio):
    """Gamma 3 and beta 20, from the definition, relative to the peak."""
    peak = (20 / 3) ** (1 / 3)
    return (ratio * peak) ** 20 * np.exp(-((ratio * peak) ** 3)) / (peak**20 * np.exp(-(peak**3)))


@pytest.mark.parametrize("frequency", [7.0, 9.0, 10.0, 12.0])
def test_morse_gives_a_sinusoid_its_analytic_magnitude(frequency):
    weights = wavelet("morse").weights(10.0, TIMES, np.array([0.0, 0.123]))
    magnitudes = np.abs(7 * np.cos(2 * np.pi * frequency * TIMES + 1) @ weights)
    np.testing.assert_allclose(magnitudes, 7 * morse_gain(frequency / 10), atol=0.01)


def test_morse_agrees_with_a_transform_by_fft():
    noise = np.random.default_rng(0).normal(size=len(TIMES))
    frequencies = np.fft.fftfreq(len(TIMES), 1 / RATE).clip(min=0)
    expected = np.fft.ifft(np.fft.fft(noise) * 2 * morse_gain(frequencies / 13))[1000:2000]
    found = noise @ wavelet("morse").weights(13.0, TIMES, TIMES[1000:2000])
    np.testing.assert_allclose(found, expected, atol=0.002 * np.abs(expected).max())


def test_cmor_agrees_with_pywavelets():
    noise = np.random.default_rng(0).normal(size=len(TIMES))
    expected = np.abs(pywt.cwt(noise, [RATE / 10], "cmor1.5-1.0", precision=16)[0][0, 1000:2000])
    # PyWavelets integrates over each sample, which puts it half a sample behind.
    found = np.abs(
        noise @ wavelet("cmor1.5-1.0").weights(10.0, TIMES, TIMES[1000:2000] - 0.5 / RATE)
    )
    np.testing.assert_allclose(found / found.mean(), expected / expected.mean(), atol=0.04)


@pytest.mark.parametrize(("frequency", "seconds"), [(8, 0.180), (13, 0.111), (30, 0.048)])
def test_look_ahead(frequency, seconds):
    assert wavelet("morse").reach(frequency, 0.95) == pytest.approx(seconds, abs=0.001)


@pytest.mark.parametrize("name", ["mexh", "db4", "cmor", "nonsense"])
def test_other_wavelets_are_refused(name):
    with pytest.raises(ModelError, match="not a complex wavelet"):
        wavelet(name)


@pytest.mark.parametrize("sfreq", [128.0, 160.0, 500.0, 2048.0])
@pytest.mark.parametrize("mains", [50, 60])
def test_energy_ignores_the_rate_the_offset_and_either_mains(sfreq, mains):
    settings = EnergySettings()
    extractor = EnergyExtractor(settings, sfreq)
    times = np.arange(-extractor.n_before, extractor.n_after) / sfreq
    wave = 10 * np.sin(20 * np.pi * times) + 25_000 + 300 * np.sin(2 * np.pi * mains * times + 1)
    energy, cells = (
        extractor.bank.energy(extractor.filter(wave[:, np.newaxis]))[0],
        settings.cells(),
    )
    passed = abs(signal.sosfreqz(cleaning_filter(sfreq), [10.0], fs=sfreq)[1][0])
    expected = 10 * passed * np.mean(morse_gain(10 / band_frequencies("alpha")))
    uncut = (cells.times >= 0) & (cells.times < 0.5)
    np.testing.assert_allclose(energy[(cells.bands == 0) & uncut], expected, rtol=0.01)
    beta = (cells.bands == 1) & (cells.times >= 0)
    assert energy[beta & (cells.times < 0.88)].max() < 0.6
    assert energy[beta].max() < 1.2  # the last wavelets are cut short, and let a little alpha in
    assert extractor.decision_time < 1.0


@pytest.mark.parametrize("sfreq", [160.0, 1000.0, 8192.0])
def test_the_two_steps_of_a_prediction_measure_what_calibration_does(sfreq):
    window = np.random.default_rng(0).normal(5000, 20, (round(2 * sfreq), 6))
    cleaning = Cleaning(np.zeros(6), np.ones(6))
    for quick, tolerance in ((False, 1e-9), (True, 1e-5)):
        extractor = EnergyExtractor(EnergySettings(quick=quick), sfreq)
        parts = Parts(EnergySettings(quick=quick), [[]] * 6, cleaning.blink)
        cut = Cut(extractor, 6, Instruments(parts, ["single ETE"], extractor.times))
        epoch = cleaning.clean(extractor.filter(window))[0]
        found, _ = EarlyWork(cut, cleaning, window[: cut.n_early]).finish(window[cut.n_early :])
        np.testing.assert_allclose(
            np.exp(found[ENERGY]), extractor.bank.energy(epoch), rtol=tolerance
        )
