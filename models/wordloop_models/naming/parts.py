"""What a calibration learns about the EEG without looking at any outcome. A model stores it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from pydantic import BaseModel, ConfigDict

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming.energy import Cells, EnergySettings

Measured = dict[str, Floats]
"""One trial's measurements by name, each as (electrodes or filters, cells)."""
Matrix = list[list[float]]
MOST_SITES = 64
"""A denser cap is searched at this many places, to keep the model small and quick."""


class Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Whitening(Frozen):
    covariance: Matrix
    levels: Matrix
    """Each electrode's mean whitened log power in each band, at calibration."""


class FilterBank(Frozen):
    """The spatial filters of one band."""

    covariance: Matrix
    weights: Matrix
    """A row for each filter."""
    kinds: list[str]
    sites: list[int | None]
    """The electrode on which each is centred. A component has none."""


class MeanCovariances(Frozen):
    sites: list[int]
    means: list[Matrix]
    """For each band and window."""


class TemplateWeights(Frozen):
    """A lab's template, laid on this model's electrodes."""

    weights: Matrix
    skill: float
    n_patients: int


@dataclass(frozen=True, eq=False)
class Parts:
    settings: EnergySettings
    neighbours: Sequence[Sequence[int]]
    blink: Floats
    whitening: Whitening | None = None
    filter_banks: dict[str, FilterBank] | None = None
    covariances: MeanCovariances | None = None
    template: TemplateWeights | None = None


class Measure(Protocol):
    """It starts from weighted sums of an epoch's samples, so most of its work can be done early."""

    weights: Floats
    """Shape (times, sums)."""

    @property
    def drifting(self) -> Mapping[str, Cells]:
        """The measurements whose slow changes of level are to be removed."""

    def reader(self, good: Flags) -> Callable[[Floats], Measured]:
        """The function from these electrodes' sums to the measurements."""


class Features(Protocol):
    """One family's share of a trial's row."""

    @property
    def times(self) -> Floats:
        """Each feature's moment, in seconds after the picture."""

    def row(self, measured: Measured) -> Floats:
        """A feature of a missing electrode is NaN."""

    def by_electrode(self, values: Floats) -> Floats:
        """Share a value for each feature out among the electrodes at which it lies."""


def stored(values: Floats) -> Any:
    """As nested lists with six significant digits, which halves a model's file."""
    exponents = np.floor(np.log10(np.abs(values, dtype=np.float64) + 1e-30)).clip(-15, 5)
    scale = 10.0 ** (5 - exponents)
    return (np.round(values * scale) / scale).tolist()


def spread_sites(n_electrodes: int, places: Floats | None) -> list[int]:
    """All of the electrodes, or `MOST_SITES` of them that cover the head evenly."""
    if n_electrodes <= MOST_SITES:
        return list(range(n_electrodes))
    if places is None:
        return [int(site) for site in np.linspace(0, n_electrodes - 1, MOST_SITES).round()]
    sites, distance = [], np.full(n_electrodes, np.inf)
    for _ in range(MOST_SITES):
        sites.append(int(distance.argmax()))
        distance = np.minimum(distance, np.linalg.norm(places - places[sites[-1]], axis=1))
    return sorted(sites)
