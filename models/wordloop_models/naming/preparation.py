"""Turns filtered epochs into rows of features. It sees no outcome, so it precedes the folds."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.naming.cleaning import learn_cleaning
from wordloop_models.naming.drift import DriftCorrector, band_levels
from wordloop_models.naming.energy import Cells, EnergyExtractor, EnergySettings, as_log
from wordloop_models.naming.evidence import MUSCLE_BAND
from wordloop_models.naming.features import FeatureMap, Scaler, nearest_neighbours
from wordloop_models.naming.model import Electrode, Whitening
from wordloop_models.naming.wavelets import BANDS
from wordloop_models.naming.whitening import Whitener, Windows, mean_covariance, power_cells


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


@dataclass(frozen=True, eq=False)
class Prepared:
    settings: EnergySettings
    decision_time: float
    rows: dict[int, Floats]
    """By the trial's number. A trial with an artefact has none."""
    muscle: dict[int, Floats]
    electrodes: list[Electrode]
    whitening: Whitening | None
    features: FeatureMap
    bad_electrodes: dict[str, str]


def prepare(
    epochs: Mapping[int, Epoch], montage: Montage, settings: EnergySettings, *, whitened: bool
) -> Prepared:
    """`epochs` are by the trial's number, in order of time. Unscored ones count towards drift."""
    every = [epoch.values for epoch in epochs.values()]
    cleaning, bad = learn_cleaning(every, montage.names, montage.exclude, montage.keep)
    kept = [index for index, name in enumerate(montage.names) if name not in bad]
    names = [montage.names[index] for index in kept]
    neighbours = nearest_neighbours(names, montage.positions)
    cleaned = {number: cleaning.clean(epoch.values[kept]) for number, epoch in epochs.items()}
    cleaned = {number: pair for number, pair in cleaned.items() if pair[1].any()}
    extractors = {epoch.extractor for epoch in epochs.values()}

    def corrected(logs: dict[int, Floats], cells: Cells) -> tuple[Floats, dict[int, Floats]]:
        seen = np.array([band_levels(each, cells) for each in logs.values()])
        levels = Scaler.fit(seen.reshape(-1, len(names), len(BANDS))).mean
        drift = {epoch.session: DriftCorrector(levels, cells) for epoch in epochs.values()}
        return levels, {n: drift[epochs[n].session].process(each) for n, each in logs.items()}

    energy, muscle = {}, {}
    high = {each: Windows(each.times, settings.deadline, MUSCLE_BAND) for each in extractors}
    for number, (values, good) in cleaned.items():
        extractor, missing = epochs[number].extractor, np.where(good, 0, np.nan)[:, np.newaxis]
        energy[number] = as_log(extractor.bank.energy(values)) + missing
        muscle[number] = high[extractor].split(values @ high[extractor].weights)[0] + missing
    levels, energy = corrected(energy, settings.cells())
    parts, whitening = [energy], None
    if whitened and cleaned:
        settled = {each: each.times >= settings.first for each in extractors}
        covariance = mean_covariance(
            [values[:, settled[epochs[n].extractor]] for n, (values, _) in cleaned.items()]
        )
        whitener, power, evoked = Whitener(covariance, cleaning.blink), {}, {}
        windows = {each: Windows(each.times, settings.deadline) for each in extractors}
        for number, (values, good) in cleaned.items():
            own = windows[epochs[number].extractor]
            sums = whitener.matrix(good) @ (values[good] @ own.weights)
            power[number], evoked[number] = own.split(sums)
        power_levels, power = corrected(power, power_cells(settings.deadline))
        whitening = Whitening(covariance=covariance.tolist(), levels=power_levels.tolist())
        parts += [power, evoked]
    features = FeatureMap(settings, neighbours, whitened=whitening is not None)
    electrodes = [
        Electrode(name=name, neighbours=near, blink=blink, roughness=rough, levels=list(level))
        for name, near, blink, rough, level in zip(
            names, neighbours, cleaning.blink, cleaning.roughness, levels, strict=True
        )
    ]
    return Prepared(
        settings,
        max(extractor.decision_time for extractor in extractors),
        {number: features.row(*(part[number] for part in parts)) for number in cleaned},
        muscle,
        electrodes,
        whitening,
        features,
        bad,
    )
