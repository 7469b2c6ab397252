"""Gathers what a calibrated model's page shows of its training trials."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.naming import evidence
from wordloop_models.naming.blend import Blend, TrainingSet
from wordloop_models.naming.features import Scaler, ete_cells
from wordloop_models.naming.learners import correlations
from wordloop_models.naming.model import Ete
from wordloop_models.naming.preparation import Prepared
from wordloop_models.naming.spatial_filters import FilteredEtes


def describe(
    prepared: Prepared, trials: TrainingSet, used: list[int], blend: Blend
) -> dict[str, Any]:
    """Some of the fields of `Evidence`."""
    names = prepared.clean.names
    labels = trials.correct[np.newaxis]
    links = correlations(blend.scaler.apply(trials.rows), labels)[0].astype(np.float64)
    shares = dict(zip(trials.families, blend.shares[0].tolist(), strict=True))
    families = {
        name: evidence.family_evidence(
            names,
            prepared.features.features[name],
            blend.weights[0, own],
            links[own] * np.sqrt(len(used)),
        )
        for name, own in trials.families.items()
    }

    def muscle_warnings(places: list[str], powers: Mapping[int, Floats], ete: Floats) -> list[str]:
        muscle = np.array([powers[number] for number in used])
        for session in np.unique(trials.sessions):  # muscle tone differs from day to day
            own = trials.sessions == session
            muscle[own] = Scaler.fit(muscle[own]).apply(muscle[own])
        return evidence.muscle_warnings(places, muscle, trials.correct, float(np.abs(ete).max()))

    unfiltered = np.array([prepared.etes[number] for number in used], np.float64)
    etes = correlations(Scaler.fit(unfiltered).apply(unfiltered), labels).reshape(len(names), -1)
    cells = ete_cells(prepared.parts.settings)
    best = evidence.best_ete(names, cells, etes)
    of_muscle = muscle_warnings(names, prepared.clean.muscle_power(), etes)
    for name, features in prepared.features.features.items():
        if isinstance(features, FilteredEtes):
            own = links[trials.families[name]].reshape(len(features.places), -1)
            filtered, weights = _best_filtered(names, features, own)
            # A filter can find a muscle that no single electrode shows.
            powers = prepared.clean.muscle_power(weights)
            of_muscle = of_muscle or muscle_warnings([filtered.electrode], powers, own)
            if np.abs(own).max() > np.abs(etes).max():
                best = filtered
    return {
        "family_shares": shares,
        "families": families,
        "best_ete": best,
        "ete_map": evidence.ete_map(names, cells, etes),
        "warnings": [*evidence.eye_warnings(families, shares), *of_muscle],
    }


def _best_filtered(names: list[str], features: FilteredEtes, links: Floats) -> tuple[Ete, Floats]:
    """The best of the (filters, cells), and that filter's weights."""
    row, cell = np.unravel_index(np.abs(links).argmax(), links.shape)
    band = int(features.cells.bands[cell])
    place = names[int(features.places[row, band].argmax())]
    bank = features.banks[band]
    ete = evidence.best_ete([place], features.cells, links[[row]])
    return ete.model_copy(update={"spatial_filter": bank.kinds[row]}), np.array(bank.weights[row])
