"""Where and when a fitted model's evidence lies, and whether it looks like artefact.

All of this describes the training trials. None of it measures performance.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming.energy import Cells
from wordloop_models.naming.learners import correlations
from wordloop_models.naming.model import BandMap, Ete, EteMap, FamilyEvidence
from wordloop_models.naming.parts import Features
from wordloop_models.naming.wavelets import BANDS

MUSCLE_BAND = {"muscle": (32.0, 45.0)}
"""Above beta and below the mains, where the scalp shows mostly muscle."""
NEAR_THE_EYES = ("Fp1", "Fpz", "Fp2", "AF7", "AF8", "F7", "F8", "F9", "F10", "FT9", "FT10")
_PEAK_SHARE = 0.85
_CHANCE_Z = 2.0
_WEIGHTY_FAMILY = 0.25
_MOSTLY = 0.5
_MUSCLE_SIGNIFICANCE = 0.01
_AS_STRONG = 0.8
_TIME_STEP = 0.1


def ete_map(names: Sequence[str], cells: Cells, links: Floats) -> EteMap:
    """`links` are the correlations with success, as (electrodes, cells)."""
    bands = {
        band: BandMap(
            times=cells.times[cells.bands == index].tolist(),
            correlations=links[:, cells.bands == index].round(3).tolist(),
        )
        for index, band in enumerate(BANDS)
    }
    return EteMap(electrodes=list(names), bands=bands)


def best_ete(names: Sequence[str], cells: Cells, links: Floats) -> Ete:
    """The ETE that correlates best with success, with the stretch that is nearly as good.

    `names` are the places of the rows of `links`.
    """
    strength = np.abs(links)
    electrode, peak = np.unravel_index(strength.argmax(), strength.shape)
    strong = strength[electrode] >= _PEAK_SHARE * strength.max()
    strong &= cells.bands == cells.bands[peak]
    runs = np.cumsum(~strong)
    times = cells.times[strong & (runs == runs[peak])]
    band = list(BANDS)[cells.bands[peak]]
    return Ete(electrode=names[int(electrode)], band=band, start=times.min(), end=times.max())


def family_evidence(
    names: Sequence[str], features: Features, weights: Floats, z_scores: Floats
) -> FamilyEvidence:
    """A feature counts by its weight, and by how far its correlation with success passes chance."""
    counted = (
        np.abs(weights, dtype=np.float64) * np.maximum(z_scores**2 - _CHANCE_Z**2, 1e-9) + 1e-300
    )
    counted /= counted.sum()
    by_electrode = features.by_electrode(counted)
    steps = (features.times.clip(min=0) / _TIME_STEP + 1e-6).astype(np.intp)
    by_time = np.bincount(steps, counted)
    first, last = np.searchsorted(by_time.cumsum(), [0.1, 0.9])
    return FamilyEvidence(
        electrodes=dict(zip(names, by_electrode.round(4).tolist(), strict=True)),
        times=((np.arange(len(by_time)) + 0.5) * _TIME_STEP).round(3).tolist(),
        course=by_time.round(4).tolist(),
        start=round(first * _TIME_STEP, 3),
        end=round((last + 1) * _TIME_STEP, 3),
    )


def eye_warnings(families: Mapping[str, FamilyEvidence], shares: Mapping[str, float]) -> list[str]:
    warnings = []
    for name, found in families.items():
        near = {e: share for e, share in found.electrodes.items() if e in NEAR_THE_EYES}
        if shares[name] >= _WEIGHTY_FAMILY and sum(near.values()) >= _MOSTLY:
            strongest = sorted(near, key=near.__getitem__, reverse=True)[:3]
            warnings.append(
                f"The model may be reading eye or face movements. Its {name} family has "
                f"{sum(near.values()):.0%} of its evidence at the front edge of the cap "
                f"({', '.join(strongest)}), from {found.start:g} to {found.end:g} s. Look at "
                "those traces, and calibrate again without those electrodes."
            )
    return warnings


def muscle_warnings(
    names: Sequence[str], muscle: Floats, correct: Flags, strongest_ete: float
) -> list[str]:
    """`muscle` is (trials, places, windows). Muscle is broadband, unlike alpha and beta."""
    links = np.abs(correlations(muscle.reshape(len(muscle), -1), correct[np.newaxis]))[0]
    needed = np.tanh(-ndtri(_MUSCLE_SIGNIFICANCE / 2 / len(links)) / np.sqrt(len(correct) - 3))
    if links.max() < max(needed, _AS_STRONG * strongest_ete):
        return []
    low, high = MUSCLE_BAND["muscle"]
    return [
        f"The model may be reading muscle activity, such as lip or jaw movement. Power at {low:g} "
        f"to {high:g} Hz at {names[links.argmax() // muscle.shape[2]]} also predicts the outcome "
        f"(r = {links.max():.2f}, against {strongest_ete:.2f} for the best ETE). Try an earlier "
        "deadline, or calibrate again without that electrode."
    ]
