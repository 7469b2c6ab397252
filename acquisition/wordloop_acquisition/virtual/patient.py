"""A simulated person in an EEG cap. Nothing here is fitted to real patients."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from wordloop_acquisition import caps, electrodes

Floats = NDArray[np.float64]

NAMING_SITE = "CP1"
NAMING_PEAK = 0.55
EARLY_LATENCIES = (0.7, 1.0)
TRACKING_PEAK = 0.1
_N_BACKGROUND_SOURCES = 24
_ERRORS = {
    "semantic": "a related word",
    "phonemic": "part of the word",
    "circumlocution": "what it is for",
    "no response": "nothing",
}


@dataclass(frozen=True)
class Traits:
    success_rate: float = 0.55
    naming_effect: float = 9.0
    """Microvolts of extra alpha before a correct answer."""
    tracking_effect: float = 2.5
    """Microvolts of response for one standard deviation of the envelope."""
    latencies: tuple[float, float] = (1.4, 2.6)
    mains: float = 50.0
    early_share: float = 0.0
    """The share of the correct answers that come within `EARLY_LATENCIES`."""


@dataclass(frozen=True)
class Response:
    outcome: str
    said: str
    latency: float


@dataclass(frozen=True, eq=False)
class _Wave:
    start: int
    values: Floats
    pattern: Floats
    is_story: bool = False


class VirtualPatient:
    """Gives (samples, electrodes + 1) microvolts; the last column is a microphone."""

    def __init__(
        self, names: Sequence[str], sfreq: float, seed: int = 0, traits: Traits | None = None
    ) -> None:
        self.names, self.sfreq, self.count = list(names), sfreq, 0
        self._traits = traits or Traits()
        self._rng, self._behaviour = np.random.default_rng(seed).spawn(2)
        self._places = np.array([electrodes.positions(names)[name] for name in names])
        # The same head on every day, whatever the seed.
        sites = caps.cap_names("biosemi32")[:_N_BACKGROUND_SOURCES]
        self._background = np.array([self._pattern(site, 0.045) for site in sites])
        self._rhythms = np.array([self._pattern(s, 0.05) for s in ("O1", "O2", "C3", "C4", "Pz")])
        self._pink = _pink_filter(sfreq)
        self._alpha = signal.butter(2, (9, 11), "bandpass", fs=sfreq, output="sos")
        self._pink_state = np.zeros((len(self._pink), 2, len(sites) + len(names)))
        self._alpha_state = np.zeros((len(self._alpha), 2, len(self._rhythms)))
        self._hum = np.append(self._rng.uniform(4, 12, len(names)), 0)
        self._waves: list[_Wave] = []
        self._next_blink = 0

    def see_picture(self, onset: int, target: str | None) -> Response | None:
        """React to a picture at sample `onset`. An abstract one has no target and no answer."""
        rng, traits = self._behaviour, self._traits
        times = np.arange(round(self.sfreq)) / self.sfreq
        self._waves.append(_Wave(onset, 6 * _bump(times, 0.17, 0.03), self._pattern("Oz", 0.05)))
        if target is None:
            return None
        correct = rng.random() < traits.success_rate
        size = traits.naming_effect * max(0.0, (1.15 if correct else 0.15) + 0.4 * rng.normal())
        burst = _bump(times, NAMING_PEAK, 0.13) * np.cos(20 * np.pi * times + rng.uniform(0, 7))
        self._waves.append(_Wave(onset, size * burst, self._pattern(NAMING_SITE, 0.035)))
        outcome = "correct" if correct else str(rng.choice(list(_ERRORS)))
        latency = float(rng.uniform(*traits.latencies))
        if correct and traits.early_share and rng.random() < traits.early_share:
            latency = float(rng.uniform(*EARLY_LATENCIES))
        if outcome != "no response":
            voice = (
                2000 * signal.windows.tukey(len(times) // 2, 0.1) * rng.normal(size=len(times) // 2)
            )
            microphone = np.append(np.zeros(len(self.names)), 1.0)
            self._waves.append(_Wave(onset + round(latency * self.sfreq), voice, microphone))
        return Response(outcome, f"“{target}”" if correct else _ERRORS[outcome], latency)

    def hear(self, onset: int, envelope: Floats, rate: float) -> None:
        times = np.arange(round(len(envelope) / rate * self.sfreq)) / self.sfreq
        heard = np.interp(times, np.arange(len(envelope)) / rate, envelope - envelope.mean())
        lags = np.arange(round(0.4 * self.sfreq)) / self.sfreq
        kernel = _bump(lags, TRACKING_PEAK, 0.025) - 0.5 * _bump(lags, 0.2, 0.04)
        response = signal.oaconvolve(heard, kernel)
        response *= self._traits.tracking_effect / response.std()
        self._waves.append(_Wave(onset, response, self._pattern("Fz", 0.06), is_story=True))

    def stop_hearing(self) -> None:
        self._waves = [wave for wave in self._waves if not wave.is_story]

    def generate(self, n_samples: int) -> Floats:
        start, stop = self.count, self.count + n_samples
        self.count = stop
        level = np.sqrt(self.sfreq)  # the same spectrum at every rate

        def noise(width: int) -> Floats:
            return np.asarray(level * self._rng.standard_normal((n_samples, width)))

        pink, self._pink_state = signal.sosfilt(
            self._pink, noise(self._pink_state.shape[2]), axis=0, zi=self._pink_state
        )
        alpha, self._alpha_state = signal.sosfilt(
            self._alpha, noise(len(self._rhythms)), axis=0, zi=self._alpha_state
        )
        shared, own = np.split(pink, [len(self._background)], axis=1)
        values = 3.0 * shared @ self._background + 2.5 * alpha @ self._rhythms
        values[:, :-1] += 2.0 * own
        values[:, -1] = 20 * self._rng.standard_normal(n_samples)
        phase = 2 * np.pi * self._traits.mains * np.arange(start, stop) / self.sfreq
        values += np.outer(np.sin(phase), self._hum)
        while self._next_blink < stop:
            self._next_blink += round((1.5 + self._rng.exponential(3.5)) * self.sfreq)
            blink = 150 * np.hanning(round(0.35 * self.sfreq))
            self._waves.append(_Wave(self._next_blink, blink, self._pattern("Fpz", 0.04)))
        for wave in self._waves:
            part = wave.values[max(0, start - wave.start) : max(0, stop - wave.start)]
            first = max(0, wave.start - start)
            values[first : first + len(part)] += np.outer(part, wave.pattern)
        self._waves = [wave for wave in self._waves if wave.start + len(wave.values) > stop]
        return np.asarray(values)

    def _pattern(self, site: str, width: float) -> Floats:
        distances = np.linalg.norm(self._places - electrodes.positions([site])[site], axis=1)
        return np.append(_bump(distances, 0, width), 0.0)


def _bump(values: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((values - centre) / width) ** 2)


def _pink_filter(sfreq: float) -> Floats:
    """Alternating poles and zeros, an octave apart, make power fall as 1/f."""
    poles = 0.5 * 4.0 ** np.arange(5)
    analogue = (-2 * np.pi * 2 * poles, -2 * np.pi * poles, 2.0 ** -len(poles))
    return np.asarray(signal.zpk2sos(*signal.bilinear_zpk(*analogue, sfreq)))
