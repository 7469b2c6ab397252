"""Bad electrodes, the common average and blinks. None of this looks at outcomes."""

import statistics
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from wordloop_models.arrays import Flags, Floats
from wordloop_models.errors import ModelError

ARTEFACT_MICROVOLTS = 350.0
BLINK_MICROVOLTS = 60.0
MOST_DROPPED = 0.25
"""The share of electrodes that one trial may lose before it counts as an artefact."""
_NOISY = 5.0
_FLAT = 0.02
_BAD_IN_TRIALS = 0.3
_FEWEST_BLINK_SAMPLES = 40
FOREHEAD = ("Fp1", "Fp2", "Fpz", "AF7", "AF8", "AF3", "AF4")


@dataclass(frozen=True, eq=False)
class Cleaning:
    """What calibration learnt about each electrode."""

    blink: Floats
    """The blink's pattern over the electrodes; zeros if none was seen."""
    roughness: Floats
    """Usual sample-to-sample change, as a multiple of the median electrode's. At least 1."""

    def clean(self, epoch: Floats) -> tuple[Floats, Flags]:
        """The cleaned (electrodes, times) epoch and its good electrodes. The rest are zeros."""

        def measure(good: Flags) -> tuple[Floats, Floats]:
            rows = project_out(self.blink[good], epoch[good])
            return np.abs(rows).max(axis=1), _roughness(rows)

        cleaned, good = np.zeros_like(epoch), self.choose(_live_electrodes(epoch), measure)
        if good.any():
            cleaned[good] = project_out(self.blink[good], epoch[good])
        return cleaned, good

    def choose(self, live: Flags, measure: Callable[[Flags], tuple[Floats, Floats]]) -> Flags:
        """The good electrodes; none for an artefact.

        `measure` gives the peak and the roughness of some electrodes, cleaned among themselves.
        """
        good = live.copy()
        # One bad electrode taints the average, so the worst goes and the rest are judged again.
        while np.count_nonzero(good) >= max(2, len(good) * (1 - MOST_DROPPED)):
            peak, roughness = measure(good)
            excess = np.maximum(
                peak / ARTEFACT_MICROVOLTS, _relative(roughness) / (_NOISY * self.roughness[good])
            )
            if excess[worst := excess.argmax()] <= 1:
                return good
            good[np.flatnonzero(good)[worst]] = False
        return np.zeros_like(good)


def learn_cleaning(
    epochs: Sequence[Floats],
    names: Sequence[str],
    exclude: Collection[str] = (),
    keep: Collection[str] = (),
) -> tuple[Cleaning, dict[str, str]]:
    """Cleaning for the usable electrodes, in their order, and why each other one is left out."""
    if unknown := sorted({*exclude, *keep} - set(names)):
        raise ModelError(
            f"There is no electrode {', '.join(unknown)}. The recording has: {', '.join(names)}."
        )
    bad = dict.fromkeys(exclude, "excluded by the operator")
    epochs = [epoch for epoch in epochs if _cap_is_on(epoch)] or epochs
    live = np.array([_live_electrodes(epoch) for epoch in epochs])
    roughness = np.ones(live.shape)
    for row, good, epoch in zip(roughness, live, epochs, strict=True):
        if good.any():
            row[good] = _relative(_roughness(epoch[good] - np.median(epoch[good], axis=0)))
    usual = np.maximum(np.median(roughness, axis=0), 1.0)

    def rule_out(candidates: Sequence[str], shares: Floats, reason: str) -> None:
        for name, share in zip(candidates, shares, strict=True):
            if share > _BAD_IN_TRIALS and name not in keep:
                bad.setdefault(name, reason)

    def fit() -> tuple[Cleaning, list[int]]:
        rows = [index for index, name in enumerate(names) if name not in bad]
        if len(rows) < 2:
            raise ModelError(
                "Fewer than two electrodes carry EEG; the rest are flat, noisy or excluded. "
                "Check the cap and the recording's unit."
            )
        blink = blink_pattern([epoch[rows] for epoch in epochs], [names[i] for i in rows])
        return Cleaning(blink, usual[rows]), rows

    rule_out(names, (~live).mean(axis=0), "flat or missing")
    rule_out(names, (roughness > _NOISY).mean(axis=0), "noisy")
    cleaning, rows = fit()
    kept = np.array([cleaning.clean(epoch[rows])[1] for epoch in epochs])
    if kept.any():
        dropped = (~kept[kept.any(axis=1)]).mean(axis=0)
        rule_out([names[i] for i in rows], dropped, "often out of range")
    return fit()[0], bad


def blink_pattern(epochs: Sequence[Floats], names: Sequence[str]) -> Floats:
    """The first principal component of the moments when the forehead passes 60 µV."""
    forehead = [names.index(name) for name in FOREHEAD if name in names][:2]
    pattern = np.zeros(len(names))
    whole = [epoch - epoch.mean(axis=0) for epoch in epochs if np.isfinite(epoch).all()]
    if not forehead or not whole:
        return pattern
    joined = np.hstack(whole)
    # Both sides must move together, or one popping electrode would pass for a blink.
    together = np.maximum(joined[forehead].min(axis=0), -joined[forehead].max(axis=0))
    blinks = joined[:, together > BLINK_MICROVOLTS]
    if blinks.shape[1] < _FEWEST_BLINK_SAMPLES:
        return pattern
    blinks /= np.linalg.norm(blinks, axis=0)  # so that one huge artefact cannot decide it
    return np.asarray(np.linalg.eigh(blinks @ blinks.T)[1][:, -1])


def _cap_is_on(epoch: Floats) -> bool:
    """A trial in which most electrodes fail says nothing about any one of them."""
    rows = epoch[np.isfinite(epoch).all(axis=1)]
    if 2 * np.count_nonzero(_live_electrodes(rows) if len(rows) else 0) < max(len(rows), 1):
        return False
    return _median(np.abs(rows - rows.mean(axis=0)).max(axis=1)) <= ARTEFACT_MICROVOLTS


def _live_electrodes(epoch: Floats) -> Flags:
    with np.errstate(invalid="ignore"):
        return is_live(epoch.std(axis=1))


def is_live(spread: Floats) -> Flags:
    """From each electrode's standard deviation, which is NaN if a sample is missing."""
    known = np.fmax(spread, 0.0)
    return np.asarray(known > max(1e-3, _FLAT * _median(known)))


def _roughness(rows: Floats) -> Floats:
    return np.asarray(np.diff(rows, axis=1).std(axis=1))


def _relative(roughness: Floats) -> Floats:
    return roughness / max(_median(roughness), 1e-9)


def _median(values: Floats) -> float:
    """Faster than NumPy's median, which would take longer than the rest of the artefact check."""
    return float(statistics.median(values.tolist()))


def project_out(pattern: Floats, rows: Floats) -> Floats:
    """Take the common average as reference, then remove one spatial pattern."""
    referenced: Floats = rows - rows.mean(axis=0)
    pattern = pattern - pattern.mean()
    if (size := float(pattern @ pattern)) > 1e-3:
        referenced -= np.outer(pattern / size, pattern @ referenced)
    return referenced
