"""One visit of a patient with a small effect: public EEG, random outcomes, and a planted ETE.

The places, bands and times are those of Wilmskoetter et al.'s five patients. Each way of planting
flatters some spatial filter, so there are several.
"""

import functools
import warnings
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, signal
from sklearn.decomposition import FastICA
from sklearn.metrics import roc_auc_score

from tests.support.public_trials import runs_of
from wordloop.naming.trials import RecordedTrial
from wordloop_acquisition import electrodes
from wordloop_models.naming.wavelets import BANDS, band_frequencies, wavelet

PUBLISHED = [
    ("P1", "beta", 0.85),
    ("FC3", "beta", 0.94),
    ("F3", "alpha", 0.53),
    ("CP1", "alpha", 0.53),
    ("P5", "alpha", 0.865),
]
TRUE_AUC = 0.72
RESPONSE_TIME = 2.0
_TRIALS_PER_RUN, _APART = 40, 3.0
_ENVELOPE, _JITTER, _SPREAD = 0.12, 0.04, 0.025


@functools.cache
def _runs(person):
    recordings = {t.recording.path: t.recording for run in runs_of(person) for t in run}
    return [(r, r.read(0, r.n_samples).astype(float)) for r in recordings.values()]


@dataclass
class Site:
    """What the ways of planting need to know of the person, the place and the band."""

    person: str
    electrode: str
    band: str

    def __post_init__(self):
        layout = _runs(self.person)[0][0].layout
        self.sfreq, self.column = layout.sfreq, layout.names.index(self.electrode)
        known = electrodes.positions(layout.names)
        self.places = np.array([known[name] for name in layout.names])
        self.distance = np.linalg.norm(self.places - self.places[self.column], axis=1)
        self.patch = np.exp(-0.5 * (self.distance / _SPREAD) ** 2)
        self.rhythm = _rhythm(self.person, self.band)

    def as_source(self, spatial_filter):
        """The rhythm that this filter picks up, as it shows at every electrode."""
        joined = np.vstack(self.rhythm)
        source = joined @ spatial_filter
        pattern = joined.T @ source / (source @ source)
        return [np.outer(run @ spatial_filter, pattern) for run in self.rhythm]


@functools.lru_cache(2)
def _rhythm(person, band):
    sfreq = _runs(person)[0][0].layout.sfreq
    sections = signal.butter(4, BANDS[band], "bandpass", fs=sfreq, output="sos")
    referenced = (eeg - eeg.mean(axis=1, keepdims=True) for _, eeg in _runs(person))
    return [signal.sosfiltfilt(sections, eeg, axis=0) for eeg in referenced]


@functools.lru_cache(2)
def _components(person, band):
    """From all six runs, and with other settings than the model's own ICA."""
    with warnings.catch_warnings(action="ignore"):  # it need not converge to be a rhythm of theirs
        return FastICA(20, fun="exp", random_state=0).fit(np.vstack(_rhythm(person, band))[::3])


def burst(site, rng):
    """A sinusoid of 10 or 20 Hz, which spreads over the scalp with an SD of 2.5 cm."""
    frequency = {"alpha": 10, "beta": 20}[site.band]
    for run in site.rhythm:
        phases = rng.uniform(0, 2 * np.pi, 100).repeat(round(_APART * site.sfreq))[: len(run)]
        yield np.outer(
            np.cos(2 * np.pi * frequency * np.arange(len(run)) / site.sfreq + phases), site.patch
        )


def dipole(site, rng):
    """Noise that fills the band, from a slanted dipole 3 cm under the scalp."""
    under = site.places[site.column] * (1 - 0.03 / np.linalg.norm(site.places[site.column]))
    direction = under / np.linalg.norm(under) + 0.7 * rng.normal(size=3)
    offsets = site.places - under
    pattern = offsets @ direction / np.linalg.norm(offsets, axis=1) ** 3
    sections = signal.butter(4, BANDS[site.band], "bandpass", fs=site.sfreq, output="sos")
    for run in site.rhythm:
        yield np.outer(
            signal.sosfilt(sections, rng.normal(size=len(run))), pattern / np.abs(pattern).max()
        )


def swell(site, rng):
    """Each electrode's own rhythm grows, the more the nearer it is to the place."""
    return [run * site.patch for run in site.rhythm]


def local_rhythm(site, rng):
    """The rhythm that the place does not share with its eight neighbours grows."""
    spatial_filter = np.zeros(len(site.distance))
    spatial_filter[np.argsort(site.distance)[1:9]] = -1 / 8
    spatial_filter[site.column] = 1
    return site.as_source(spatial_filter)


def component(site, rng):
    """The independent component that is largest at the place grows."""
    ica = _components(site.person, site.band)
    return site.as_source(ica.components_[np.abs(ica.mixing_[site.column]).argmax()])


WAYS = {way.__name__: way for way in (burst, dipole, swell, local_rhythm, component)}


def planted_visit(person, place, way, seed):
    """Two runs of 40 trials to calibrate on, and four later runs. With no `way`, no effect."""
    electrode, band, centre = place
    rng, site, runs = np.random.default_rng(seed), Site(person, electrode, band), _runs(person)
    sfreq = site.sfreq
    onsets = np.round((1.2 + _APART * np.arange(_TRIALS_PER_RUN)) * sfreq).astype(int)
    after = np.arange(round(1.8 * sfreq))
    effects = []
    for carrier in (way or burst)(site, rng):
        outline = np.zeros(len(carrier))
        for onset in onsets:
            peak = centre + _JITTER * rng.normal()
            outline[onset + after] = np.exp(-0.5 * ((after / sfreq - peak) / _ENVELOPE) ** 2)
        effects.append(carrier * outline[:, np.newaxis])
    gain = _gain([eeg for _, eeg in runs], effects, onsets, site, centre) if way else 0.0
    trials = []
    for number in np.roll(np.arange(len(runs)), -2 * seed):
        (recording, eeg), named = runs[number], rng.random(len(onsets)) < 0.5
        samples = eeg.copy()
        for onset in onsets[named]:
            samples[onset + after] += gain * effects[number][onset + after]
        samples = samples.astype(np.float32)
        changed = replace(recording, read=lambda a, b, samples=samples: samples[a:b].copy())
        trials += [
            RecordedTrial(
                changed,
                onset / sfreq,
                int(onset),
                "correct" if right else "incorrect",
                response_time=RESPONSE_TIME,
            )
            for onset, right in zip(onsets, named, strict=True)
        ]
    return trials[: 2 * _TRIALS_PER_RUN], trials[2 * _TRIALS_PER_RUN :]


def _gain(runs, effects, onsets, site, centre):
    """The size at which the true ETE alone has the true AUC, over all the trials."""
    around = np.arange(round(-1 * site.sfreq), round(1.8 * site.sfreq))
    times = around / site.sfreq
    weights = np.hstack(
        [
            wavelet("morse").weights(f, times, np.array([centre]))
            for f in band_frequencies(site.band)
        ]
    )

    def coefficients(signals):
        own = (each[:, site.column] - each.mean(axis=1) for each in signals)
        return np.vstack([each[onsets[:, np.newaxis] + around] @ weights for each in own])

    plain, added = coefficients(runs), coefficients(effects)

    def excess(gain):
        energy = np.abs(np.vstack([plain, plain + gain * added])).mean(axis=1)
        return roc_auc_score(np.repeat([0, 1], len(plain)), energy) - TRUE_AUC

    return optimize.brentq(excess, 0, 1e4, xtol=1e-3)
