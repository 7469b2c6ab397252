"""From a patient's scored trials to a model, by the same steps that prediction takes."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.naming.blend import fit_blend
from wordloop_models.naming.cleaning import Cleaning, learn_cleaning
from wordloop_models.naming.drift import DriftCorrector, band_levels
from wordloop_models.naming.energy import EnergyExtractor, EnergySettings, as_log
from wordloop_models.naming.families import FAMILIES, correlations
from wordloop_models.naming.features import FeatureMap, Scaler, nearest_neighbours
from wordloop_models.naming.model import (
    BandMap,
    Electrode,
    Ete,
    EteMap,
    Evidence,
    NamingModel,
    Readout,
)
from wordloop_models.naming.validation import (
    FEWEST_TO_FIT,
    Progress,
    TrainingSet,
    learning_curve,
    no_progress,
    validate,
)
from wordloop_models.naming.verdict import SIGNIFICANCE, judge
from wordloop_models.naming.wavelets import BANDS

_PEAK_SHARE = 0.85


@dataclass(frozen=True, eq=False)
class CalibrationTrial:
    epoch: Floats
    """The output of `extractor.filter`, with a row for each of the montage's electrodes."""
    extractor: EnergyExtractor
    session: int
    correct: bool
    item: str | None = None
    left_out: str | None = None
    """Why it must not train the model. It still counts towards the session's drift."""


@dataclass(frozen=True)
class Montage:
    names: Sequence[str]
    positions: Mapping[str, Sequence[float]] = field(default_factory=dict)
    exclude: Collection[str] = ()
    keep: Collection[str] = ()
    """Electrodes to use even if they look bad."""


@dataclass(frozen=True, eq=False)
class Prepared:
    training: TrainingSet
    electrodes: list[Electrode]
    features: FeatureMap
    bad_electrodes: dict[str, str]
    left_out: Counter[str]


def log_energy(epoch: Floats, cleaning: Cleaning, extractor: EnergyExtractor) -> Floats | None:
    """Shape (electrodes, cells), NaN for a bad electrode. None for an artefact."""
    cleaned, good = cleaning.clean(epoch)
    if not good.any():
        return None
    logs = as_log(extractor.bank.energy(cleaned))
    return np.where(good[:, np.newaxis], logs, np.nan)


def prepare(
    trials: Sequence[CalibrationTrial], montage: Montage, settings: EnergySettings
) -> Prepared:
    """The steps that never see an outcome, and so may stand outside the folds."""
    epochs = [trial.epoch for trial in trials]
    cleaning, bad = learn_cleaning(epochs, montage.names, montage.exclude, montage.keep)
    kept = [index for index, name in enumerate(montage.names) if name not in bad]
    names, cells = [montage.names[index] for index in kept], settings.cells()
    neighbours = nearest_neighbours(names, montage.positions)
    features = FeatureMap(cells, neighbours)
    logs = [log_energy(trial.epoch[kept], cleaning, trial.extractor) for trial in trials]
    seen = np.array([band_levels(trial, cells) for trial in logs if trial is not None])
    levels = Scaler.fit(seen.reshape(-1, len(names), len(BANDS))).mean
    drift = {session: DriftCorrector(levels, cells) for session in {t.session for t in trials}}
    rows, used, left_out = [], [], Counter[str]()
    for trial, energy in zip(trials, logs, strict=True):
        corrected = None if energy is None else drift[trial.session].process(energy)
        if corrected is None or trial.left_out:
            left_out[trial.left_out or "artefact"] += 1
        else:
            rows.append(features.row(corrected))
            used.append(trial)
    training = TrainingSet(
        np.array(rows),
        np.array([trial.correct for trial in used], dtype=bool),
        np.array([trial.session for trial in used]),
        [trial.item for trial in used],
        features.families,
    )
    electrodes = [
        Electrode(name=name, neighbours=near, blink=blink, roughness=rough, levels=list(level))
        for name, near, blink, rough, level in zip(
            names, neighbours, cleaning.blink, cleaning.roughness, levels, strict=True
        )
    ]
    return Prepared(training, electrodes, features, bad, left_out)


def calibrate(
    trials: Sequence[CalibrationTrial],
    montage: Montage,
    settings: EnergySettings,
    n_permutations: int = 200,
    seed: int = 0,
    progress: Progress = no_progress,
    *,
    with_learning_curve: bool = False,
    level: float = SIGNIFICANCE,
) -> NamingModel:
    """`trials` are in order of time. Too few give a model that says so and predicts nothing."""
    if not trials:
        nothing = Evidence(verdict=judge(None, 0, 0), n_correct=0, n_incorrect=0)
        return NamingModel(
            settings=settings,
            decision_time=settings.deadline,
            evidence=nothing,
            electrodes=[],
            readout=None,
        )
    prepared = prepare(trials, montage, settings)
    training = prepared.training
    validation = readout = best_ete = ete_map = None
    learning = []
    shares: dict[str, float] = {}
    if training.fewest >= FEWEST_TO_FIT:
        validation = validate(training, n_permutations, seed, progress)
        blend = fit_blend(training.rows, training.correct[np.newaxis], training.families)
        readout = Readout(
            mean=blend.scaler.mean.tolist(),
            scale=blend.scaler.scale.tolist(),
            weights=blend.weights[0].tolist(),
            offset=float(blend.offset[0]),
        )
        shares = dict(zip(FAMILIES, blend.shares[0].tolist(), strict=True))
        etes = blend.scaler.apply(training.rows)[:, training.families[0]]
        links = correlations(etes, training.correct[np.newaxis])
        links = links.reshape(len(prepared.electrodes), -1)
        best_ete, ete_map = _best_ete(prepared, np.abs(links)), _ete_map(prepared, links)
        if with_learning_curve:
            learning = [*learning_curve(training), validation.held_out]
    n_correct, n_incorrect = int(training.correct.sum()), int((~training.correct).sum())
    return NamingModel(
        settings=settings,
        decision_time=max(trial.extractor.decision_time for trial in trials),
        electrodes=prepared.electrodes,
        readout=readout,
        evidence=Evidence(
            verdict=judge(validation, n_correct, n_incorrect, level),
            validation=validation,
            n_correct=n_correct,
            n_incorrect=n_incorrect,
            left_out=dict(prepared.left_out),
            bad_electrodes=prepared.bad_electrodes,
            family_shares=shares,
            best_ete=best_ete,
            ete_map=ete_map,
            learning=learning,
        ),
    )


def _ete_map(prepared: Prepared, links: Floats) -> EteMap:
    cells = prepared.features.ete_cells
    bands = {
        band: BandMap(
            times=cells.times[cells.bands == index].tolist(),
            correlations=links[:, cells.bands == index].round(3).tolist(),
        )
        for index, band in enumerate(BANDS)
    }
    return EteMap(electrodes=[electrode.name for electrode in prepared.electrodes], bands=bands)


def _best_ete(prepared: Prepared, strength: Floats) -> Ete:
    """The ETE that the single-ETE family chose, with the stretch that is nearly as good."""
    cells = prepared.features.ete_cells
    electrode, peak = np.unravel_index(strength.argmax(), strength.shape)
    strong = strength[electrode] >= _PEAK_SHARE * strength.max()
    strong &= cells.bands == cells.bands[peak]
    runs = np.cumsum(~strong)
    times = cells.times[strong & (runs == runs[peak])]
    return Ete(
        electrode=prepared.electrodes[electrode].name,
        band=list(BANDS)[cells.bands[peak]],
        start=float(times.min()),
        end=float(times.max()),
    )
