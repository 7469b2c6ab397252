"""Turns filtered epochs into rows of features. It sees no outcome, so it precedes the folds."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming import covariance, spatial_filters, template
from wordloop_models.naming.cleaning import learn_cleaning
from wordloop_models.naming.drift import band_levels
from wordloop_models.naming.energy import ENERGY, EnergyExtractor, EnergySettings, as_log
from wordloop_models.naming.evidence import MUSCLE_BAND
from wordloop_models.naming.families import FAMILIES, FeatureMap
from wordloop_models.naming.features import Scaler, nearest_neighbours, single_etes
from wordloop_models.naming.measuring import Instruments, SessionDrift
from wordloop_models.naming.model import Electrode
from wordloop_models.naming.parts import Measured, Parts, Whitening
from wordloop_models.naming.wavelets import BANDS
from wordloop_models.naming.whitening import (
    POWER,
    WhitenedWaves,
    Whitener,
    Windows,
    mean_covariance,
)


@dataclass(frozen=True, eq=False)
class Epoch:
    values: Floats
    """The output of `extractor.filter`, with a row for each of the montage's electrodes."""
    extractor: EnergyExtractor
    session: int


@dataclass(frozen=True)
class Montage:
    names: Sequence[str]
    positions: Mapping[str, Sequence[float]] = field(default_factory=dict)
    exclude: Collection[str] = ()
    keep: Collection[str] = ()
    """Electrodes to use even if they look bad."""


class CleanEpochs:
    """The epochs without their bad electrodes. A trial with an artefact has none."""

    def __init__(
        self, epochs: Mapping[int, Epoch], montage: Montage, settings: EnergySettings
    ) -> None:
        """`epochs` are by the trial's number, in order of time."""
        self.settings = settings
        self.decision_time = max(epoch.extractor.decision_time for epoch in epochs.values())
        every = [epoch.values for epoch in epochs.values()]
        self.cleaning, self.bad = learn_cleaning(
            every, montage.names, montage.exclude, montage.keep
        )
        kept = [index for index, name in enumerate(montage.names) if name not in self.bad]
        self.names = [montage.names[index] for index in kept]
        self.neighbours = nearest_neighbours(self.names, montage.positions)
        self.places = _places(self.names, montage.positions)
        self.epochs: dict[int, Epoch] = {}
        self.good: dict[int, Flags] = {}
        for number, epoch in epochs.items():
            values, good = self.cleaning.clean(epoch.values[kept])
            if good.any():
                self.epochs[number] = replace(epoch, values=values)
                self.good[number] = good
        self.extractors = {epoch.extractor for epoch in epochs.values()}

    def sums(self, weights_for: Callable[[Floats], Floats]) -> dict[int, Floats]:
        """Each trial's (electrodes, sums), by weights that depend on the samples' times."""
        weights = {each: weights_for(each.times) for each in self.extractors}
        return {n: epoch.values @ weights[epoch.extractor] for n, epoch in self.epochs.items()}

    def broadband_covariance(self) -> Floats:
        first = self.settings.first
        return mean_covariance(
            [e.values[:, e.extractor.times >= first] for e in self.epochs.values()]
        )

    def whitened_responses(self) -> dict[int, Floats]:
        """What a lab's template is made from."""
        whitener = Whitener(self.broadband_covariance(), self.cleaning.blink)
        sums = self.sums(partial(template.response_weights, deadline=self.settings.deadline))
        return {n: whitener.filled(self.good[n]) @ own[self.good[n]] for n, own in sums.items()}

    def muscle_power(self, spatial_filter: Floats | None = None) -> dict[int, Floats]:
        """Log power above beta, as (electrodes, windows), or through one filter as (1, windows)."""
        deadline = self.settings.deadline
        windows = {each: Windows(each.times, deadline, MUSCLE_BAND) for each in self.extractors}
        powers = {}
        for number, epoch in self.epochs.items():
            own = windows[epoch.extractor]
            if spatial_filter is None:
                power, _ = own.split(epoch.values @ own.weights)
                powers[number] = power + _missing(self.good[number])
            else:
                filtered = spatial_filter[np.newaxis] @ epoch.values
                powers[number], _ = own.split(filtered @ own.weights)
        return powers


@dataclass(frozen=True, eq=False)
class Prepared:
    clean: CleanEpochs
    parts: Parts
    levels: dict[str, Floats]
    """The mean of each measurement that drifts."""
    features: FeatureMap
    rows: dict[int, Floats]
    """By the trial's number."""
    etes: dict[int, Floats]
    """Each trial's unfiltered ETEs, which are mapped whatever the model's families."""

    def electrodes(self) -> list[Electrode]:
        cleaning = self.clean.cleaning
        columns = self.clean.names, self.clean.neighbours, cleaning.blink, cleaning.roughness
        return [
            Electrode(name=name, neighbours=near, blink=blink, roughness=rough, levels=list(level))
            for name, near, blink, rough, level in zip(*columns, self.levels[ENERGY], strict=True)
        ]


def prepare(
    clean: CleanEpochs, families: Sequence[str], lab: template.NamingTemplate | None = None
) -> Prepared:
    """There must be a clean epoch. Unscored trials count towards the drift and the filters."""
    parts = _learn_parts(clean, families, lab)
    instruments = {each: Instruments(parts, families, each.times) for each in clean.extractors}
    measured: dict[int, Measured] = {}
    for number, epoch in clean.epochs.items():
        own = instruments[epoch.extractor]
        good = clean.good[number]
        measured[number] = own.reader(good)(epoch.values[good] @ own.weights)
        energy = as_log(epoch.extractor.bank.energy(epoch.values))
        measured[number][ENERGY] = energy + _missing(good)
    drifting = next(iter(instruments.values())).drifting
    levels = {
        name: Scaler.fit(np.array([band_levels(m[name], cells) for m in measured.values()])).mean
        for name, cells in drifting.items()
    }
    if parts.whitening and POWER in levels:
        whitening = parts.whitening.model_copy(update={"levels": levels[POWER].tolist()})
        parts = replace(parts, whitening=whitening)
    drift = {epoch.session: SessionDrift(levels, drifting) for epoch in clean.epochs.values()}
    features = FeatureMap(parts, families)
    unfiltered = single_etes(parts)
    rows: dict[int, Any] = {}
    etes: dict[int, Any] = {}
    for number, epoch in clean.epochs.items():
        steady = drift[epoch.session].process(measured.pop(number))
        # Single precision halves the time and the memory of the cross-validation.
        rows[number] = features.row(steady).astype(np.float32)
        etes[number] = unfiltered.row(steady).astype(np.float32)
    return Prepared(clean, parts, levels, features, rows, etes)


def _learn_parts(
    clean: CleanEpochs, families: Sequence[str], lab: template.NamingTemplate | None
) -> Parts:
    deadline = clean.settings.deadline
    needed = {FAMILIES[name].measure for name in families}
    parts = Parts(clean.settings, clean.neighbours, clean.cleaning.blink)
    if needed & {WhitenedWaves, template.WhitenedResponse}:
        levels = [[0.0] * len(BANDS)] * len(clean.names)
        whitening = Whitening(covariance=clean.broadband_covariance().tolist(), levels=levels)
        parts = replace(parts, whitening=whitening)
    if spatial_filters.FilteredEnergy in needed:
        banks = {}
        for band in spatial_filters.WAVELETS:
            sums = clean.sums(partial(spatial_filters.morlet_weights, band, deadline=deadline))
            banks[band] = spatial_filters.learn_bank(list(sums.values()), clean.places)
        parts = replace(parts, filter_banks=banks)
    if covariance.Tangents in needed:
        weights = {e: covariance.fourier_weights(e.times, deadline) for e in clean.extractors}
        trials = [[e.values @ own for own in weights[e.extractor]] for e in clean.epochs.values()]
        means = covariance.learn_covariances(list(zip(*trials, strict=True)), clean.places)
        parts = replace(parts, covariances=means)
    return replace(parts, template=lab.laid_on(clean.names, deadline)) if lab else parts


def _missing(good: Flags) -> Floats:
    return np.where(good, 0, np.nan)[:, np.newaxis]


def _places(names: Sequence[str], positions: Mapping[str, Sequence[float]]) -> Floats | None:
    """An electrode with no known place is put far from all others."""
    if not set(names) & set(positions):
        return None
    return np.array(
        [positions.get(name, (0, 0, -1 - index)) for index, name in enumerate(names)], float
    )
