"""From the window of raw EEG around a picture to its alpha and beta energy.

A trial depends on its own window alone. So no later sample can change it, and it is the same
whether a stream was joined early or late.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from wordloop_models.arrays import Floats, Indices
from wordloop_models.errors import ModelError
from wordloop_models.filters import CausalFilter, cleaning_filter
from wordloop_models.naming.wavelets import BANDS, band_frequencies, wavelet

LOWEST_SFREQ = 100.0
DEADLINES = (0.3, 3.0)
ENERGY = "energy"
"""The name of this measurement, which is each electrode's log energy."""
FIRST_ETE = {"alpha": 0.2, "beta": 0.1}
_WORKING_SFREQ = 250.0
_LATENCY_MARGIN = 0.02
"""Covers the cleaning filter's delay, and the last sample's distance from the deadline."""


@dataclass(frozen=True)
class EnergySettings:
    deadline: float = 1.0
    lead: float = 1.0
    """Seconds read before the picture: the baseline, and time for the filter to settle."""
    first: float = -0.4
    step: float = 0.04
    wavelet: str = "morse"
    share_seen: float = 0.65
    """A time is used if this share of its slowest wavelet's energy lies before the deadline."""
    quick: bool = True
    """Whether a prediction filters by matrix products and transforms in single precision."""

    def __post_init__(self) -> None:
        if not DEADLINES[0] <= self.deadline <= DEADLINES[1]:
            raise ModelError(
                f"A deadline of {self.deadline:g} s cannot be used. "
                f"Give one from {DEADLINES[0]:g} to {DEADLINES[1]:g} seconds."
            )

    def centres(self, band: str) -> Floats:
        """The times at which the band's energy is measured. The last wavelets are cut short."""
        reach = wavelet(self.wavelet).reach(float(band_frequencies(band).min()), self.share_seen)
        last = self.deadline - reach - _LATENCY_MARGIN
        steps = np.arange(round(self.first / self.step), math.floor(last / self.step) + 1)
        return np.round(steps * self.step, 6)

    def cells(self) -> "Cells":
        centres = [self.centres(band) for band in BANDS]
        bands = np.repeat(np.arange(len(BANDS)), [len(times) for times in centres])
        return Cells(bands, np.concatenate(centres))


@dataclass(frozen=True, eq=False)
class Cells:
    """The band (an index into `BANDS`) and time of each energy value of an electrode."""

    bands: Indices
    times: Floats

    @classmethod
    def grid(cls, n_bands: int, times: Floats) -> "Cells":
        """The same times in each band."""
        return cls(np.repeat(np.arange(n_bands), len(times)), np.tile(times, n_bands))

    @cached_property
    def band_means(self) -> Floats:
        """Shape (cells, bands)."""
        own = np.eye(self.bands.max() + 1)[self.bands]
        return np.asarray(own / own.sum(axis=0))


class EnergyExtractor:
    def __init__(self, settings: EnergySettings, sfreq: float) -> None:
        if sfreq < LOWEST_SFREQ:
            raise ModelError(
                f"The EEG is sampled at {sfreq:g} Hz; beta energy needs {LOWEST_SFREQ:g} or more."
            )
        self.sfreq, self.quick = sfreq, settings.quick
        self.n_before = round(settings.lead * sfreq)
        self.n_after = math.floor(settings.deadline * sfreq + 1e-6)
        """Samples from the onset on. The last of them is stamped before the deadline."""
        self.decision_time = (self.n_after - 1) / sfreq
        self.sections = cleaning_filter(sfreq)
        stride = max(1, math.floor(sfreq / _WORKING_SFREQ))
        self.kept = slice((self.n_before + self.n_after - 1) % stride, None, stride)
        self.times = (np.arange(-self.n_before, self.n_after) / sfreq)[self.kept]
        self.bank = WaveletBank(
            settings.wavelet, self.times, {band: settings.centres(band) for band in BANDS}
        )

    def filter(self, window: NDArray[np.floating]) -> Floats:
        """Raw (samples, electrodes) to filtered and decimated (electrodes, times)."""
        if len(window) != self.n_before + self.n_after:
            raise ModelError(f"A window holds {self.n_before + self.n_after} samples.")
        with np.errstate(invalid="ignore"):
            levelled = window.astype(np.float64) - window[0]
            filtered = CausalFilter(self.sections).process(levelled)
        return np.ascontiguousarray(filtered[self.kept].T)


def as_log(energy: Floats) -> Floats:
    return np.asarray(np.log(np.maximum(energy, 1e-6)))


class WaveletBank:
    """The mean wavelet magnitude over each band's frequencies, at that band's chosen times."""

    def __init__(self, name: str, times: Floats, centres: Mapping[str, Floats]) -> None:
        counts = {band: len(band_frequencies(band)) for band in centres}
        self.averaging: Floats = block_diag(
            *(np.tile(np.eye(len(centres[band])), (n, 1)) / n for band, n in counts.items())
        )
        """Shape (wavelets, cells)."""
        self.weights = np.empty((len(times), len(self.averaging)), np.complex128)
        first = 0
        for band, own in centres.items():
            for frequency in band_frequencies(band):
                self.weights[:, first : first + len(own)] = wavelet(name).weights(
                    frequency, times, own
                )
                first += len(own)

    def energy(self, epoch: Floats) -> Floats:
        """Shape (electrodes, cells), in microvolts."""
        # Real and imaginary parts side by side let one real product do the work.
        waves = (epoch @ self.weights.view(np.float64)).view(np.complex128)
        return np.asarray(np.abs(waves) @ self.averaging)
