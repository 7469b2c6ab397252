"""Spatially filtered ETEs: wavelet energy at a place, a time and a band, seen through a filter.

An electrode hears the whole head, so a small local effect is lost among larger rhythms. Which
filter brings it out depends on what it is, so a bank of them is searched. None is made from the
outcomes.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wordloop_models.arrays import Complexes, Flags, Floats
from wordloop_models.naming.energy import Cells
from wordloop_models.naming.parts import FilterBank, Measured, Parts, spread_sites, stored
from wordloop_models.naming.whitening import Whitener

FILTERED = "filtered energy"
WAVELETS = {"alpha": (np.linspace(9, 11, 3), 0.13), "beta": (np.linspace(14, 28, 6), 0.1)}
"""The frequencies of each band's Morlet wavelets, and their envelope's SD in seconds."""
_FIRST, _STEP, _LAST_BEFORE_DEADLINE = -0.32, 0.08, 0.03
_FIRST_FEATURE = 0.15
_SHRINKAGE = 0.01
_PATCH_METRES = (0.02, 0.035)
_LAPLACIAN_NEIGHBOURS = (4, 8)
_PRINCIPAL, _INDEPENDENT = 12, 24
_ICA_ROUNDS = 50
_BASELINE_SHARE = 0.3
"""Of a trial's mean level that is taken off. All of it would add more noise than it removes."""


def centres(deadline: float) -> Floats:
    return np.arange(_FIRST, deadline - _LAST_BEFORE_DEADLINE, _STEP).round(6)


def morlet_weights(band: str, times: Floats, deadline: float) -> Floats:
    """Shape (times, sums). For each centre, the real and imaginary part of each frequency."""
    frequencies, width = WAVELETS[band]
    envelope = np.exp(-0.5 * (np.subtract.outer(times, centres(deadline)) / width) ** 2)
    envelope = (envelope / envelope.sum(axis=0))[..., np.newaxis]
    waves = envelope * np.exp(-2j * np.pi * np.outer(times, frequencies))[:, np.newaxis]
    waves -= envelope * waves.sum(axis=0)  # one that the deadline cuts must still ignore a constant
    return np.asarray(waves.view(np.float64).reshape(len(times), -1))


def learn_bank(sums: Sequence[Floats], places: Floats | None) -> FilterBank:
    """From each trial's (electrodes, sums) of one band. Every trial counts equally."""
    waves = np.hstack([(each / np.sqrt(np.mean(each**2))).view(np.complex128) for each in sums])
    parts = waves.view(np.float64)
    covariance = parts @ parts.T / waves.shape[1]
    n_electrodes = len(covariance)
    sites, identity = spread_sites(n_electrodes, places), np.eye(n_electrodes)
    shrunk = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * np.diag(covariance).mean() * identity
    centred: dict[str, Floats] = {"the electrode itself": identity}
    if places is None:
        centred["a beamformer"] = np.linalg.solve(shrunk, identity - 1 / n_electrodes).T
    else:
        distance = np.linalg.norm(places[:, np.newaxis] - places, axis=2).round(6)
        for count in _LAPLACIAN_NEIGHBOURS:
            nearest = np.argsort(distance, axis=1, kind="stable")[:, 1 : count + 1]
            centred[f"a Laplacian of {count}"] = identity - identity[nearest].mean(axis=1)
        for width in _PATCH_METRES:
            patches = np.exp(-0.5 * (distance / width) ** 2)
            patches -= patches.mean(axis=0)
            centred[f"a beamformer of {100 * width:g} cm"] = np.linalg.solve(shrunk, patches).T
    components = _components(covariance, waves)
    filters = {kind: own[sites] for kind, own in centred.items()} | components
    weights = np.vstack(list(filters.values()))
    return FilterBank(
        covariance=stored(covariance),
        weights=stored(weights / np.linalg.norm(weights, axis=1, keepdims=True)),
        kinds=[kind for kind, own in filters.items() for _ in own],
        sites=[*sites * len(centred), *[None] * sum(map(len, components.values()))],
    )


def _components(covariance: Floats, waves: Complexes) -> dict[str, Floats]:
    powers, axes = (each[..., ::-1] for each in np.linalg.eigh(covariance))
    rank = max(1, len(powers) - 2)  # the reference and the blink each take one dimension
    count = min(_INDEPENDENT, rank)
    powers = np.maximum(powers[:count], 1e-9 * powers[0])
    whitening = (axes[:, :count] / np.sqrt(powers)).T
    return {
        "a principal component": axes[:, : min(_PRINCIPAL, rank)].T,
        "an independent component": _unmixing(whitening @ waves[:, ::5]) @ whitening,
    }


def _unmixing(white: Complexes) -> Floats:
    """FastICA on complex wavelet coefficients with a real mixing (Hyvärinen et al. 2010).

    It finds the sources that wax and wane most. Libraries offer no ICA of complex values.
    """
    real, imaginary = (part.astype(np.float32) for part in (white.real, white.imag))
    rotation = np.eye(len(white), dtype=np.float32)
    for _ in range(_ICA_ROUNDS):
        first, second = rotation @ real, rotation @ imaginary
        energy = first**2 + second**2
        slope = 1 / np.sqrt(0.1 + energy)
        step = ((first * slope) @ real.T + (second * slope) @ imaginary.T) / white.shape[1]
        step -= np.mean(slope - energy * slope**3 / 2, axis=1, keepdims=True) * rotation
        left, _, right = np.linalg.svd(step)
        rotation = left @ right
    return rotation.astype(np.float64)


def _banks(parts: Parts) -> list[FilterBank]:
    assert parts.filter_banks is not None
    return [parts.filter_banks[band] for band in WAVELETS]


class FilteredEnergy:
    """Measures each filter's log energy, as (filters, cells). Each band has its own filters."""

    def __init__(self, parts: Parts, times: Floats) -> None:
        deadline = parts.settings.deadline
        bands = [morlet_weights(band, times, deadline) for band in WAVELETS]
        self.weights = np.hstack(bands)
        self._n_alpha = bands[0].shape[1]
        self._n_times = len(moments := centres(deadline))
        self.drifting: Mapping[str, Cells] = {FILTERED: Cells.grid(len(WAVELETS), moments)}
        self._filters = [np.array(bank.weights) for bank in _banks(parts)]
        self._restorers = [
            Whitener(np.array(bank.covariance), parts.blink, _SHRINKAGE) for bank in _banks(parts)
        ]

    def reader(self, good: Flags) -> Callable[[Floats], Measured]:
        pairs = zip(self._filters, self._restorers, strict=True)
        filters = [(own @ restorer.restoring(good)).astype(np.float32) for own, restorer in pairs]

        def read(sums: Floats) -> Measured:
            energies = []
            for own, band in zip(filters, np.hsplit(sums, [self._n_alpha]), strict=True):
                waves = (own @ band.astype(np.float32)).reshape(len(own), self._n_times, -1)
                energies.append(np.einsum("ftk,ftk->ft", waves, waves))
            return {FILTERED: np.log(np.hstack(energies) + 1e-20).astype(np.float64)}

        return read


class FilteredEtes:
    """The features are laid out by filter, then band, then time."""

    def __init__(self, parts: Parts) -> None:
        self.banks = _banks(parts)
        moments = centres(parts.settings.deadline)
        self._used = moments > _FIRST_FEATURE
        self.cells = Cells.grid(len(WAVELETS), moments[self._used])
        self.times = np.tile(self.cells.times, len(self.banks[0].sites))
        self.places = np.stack([_places(bank) for bank in self.banks], axis=1)
        """Shape (filters, bands, electrodes). Each filter's add up to 1."""

    def row(self, measured: Measured) -> Floats:
        energy = measured[FILTERED].reshape(len(self.places), len(WAVELETS), -1)
        baseline = _BASELINE_SHARE * energy.mean(axis=2, keepdims=True)
        return np.asarray(energy[..., self._used] - baseline).ravel()

    def by_electrode(self, values: Floats) -> Floats:
        by_filter = values.reshape(*self.places.shape[:2], -1).sum(axis=2)
        return np.asarray(np.einsum("fb,fbe->e", by_filter, self.places))


def _places(bank: FilterBank) -> Floats:
    """A component lies where its source shows on the scalp, which its weights do not tell."""
    places = (np.array(bank.weights) @ np.array(bank.covariance)) ** 2 + 1e-300
    for row, site in zip(places, bank.sites, strict=True):
        if site is not None:
            row[:] = np.arange(len(row)) == site
    return np.asarray(places / places.sum(axis=1, keepdims=True))
