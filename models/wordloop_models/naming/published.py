"""The ETE search of Wilmskoetter et al. (2019), as published. It reads ahead and is never live."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtr

from wordloop_models.arrays import Flags, Floats
from wordloop_models.errors import ModelError
from wordloop_models.naming.energy import Cells, WaveletBank
from wordloop_models.naming.metrics import Classification, Discrimination
from wordloop_models.naming.model import Ete
from wordloop_models.naming.probit import fit_probit, sample_coefficient
from wordloop_models.naming.validation import FEWEST_TO_FIT, Progress, no_progress
from wordloop_models.naming.wavelets import BANDS

EPOCH = (-0.2, 1.5)
STEP = 0.005
WINDOWS = {"alpha": (0.2, 1.3), "beta": (0.1, 1.4)}
BURN_IN = 200
_LASTING = 3
"""Consecutive points, which span 10 ms."""


def _grid(start: float, stop: float) -> Floats:
    return np.round(np.arange(round(start / STEP), round(stop / STEP) + 1) * STEP, 6)


CELLS = Cells(
    np.concatenate([np.full(len(_grid(*WINDOWS[band])), i) for i, band in enumerate(BANDS)]),
    np.concatenate([_grid(*WINDOWS[band]) for band in BANDS]),
)


def published_energy(epochs: Floats, times: Floats, wavelet: str = "morse") -> Floats:
    """Cleaned (trials, electrodes, times) to (trials, electrodes, `CELLS`)."""
    alpha = WaveletBank(wavelet, times, {"alpha": _grid(*WINDOWS["alpha"])})
    beta = WaveletBank(wavelet, times, {"beta": _grid(*WINDOWS["beta"])})
    baseline = WaveletBank(wavelet, times, {"beta": _grid(-0.1, 0.0)})
    return np.array(
        [
            np.hstack([alpha.energy(e), beta.energy(e) - baseline.energy(e).mean(axis=1)[:, None]])
            for e in epochs
        ]
    )


def _medians_without_each(values: Floats) -> tuple[Floats, Floats]:
    """The median of each column, and what it becomes when each row is left out."""
    ordered, count = np.sort(values, axis=0), len(values)

    def remaining(place: int) -> Floats:
        return np.asarray(np.where(values <= ordered[place], ordered[place + 1], ordered[place]))

    median = (ordered[(count - 1) // 2] + ordered[count // 2]) / 2
    return median, (remaining((count - 2) // 2) + remaining((count - 1) // 2)) / 2


def _training_medians(energy: Floats, correct: Flags) -> Floats:
    """The sum of the two outcomes' medians, with each trial left out in turn."""
    hits, hits_without = _medians_without_each(energy[correct])
    misses, misses_without = _medians_without_each(energy[~correct])
    medians: Floats = np.empty_like(energy)
    medians[correct], medians[~correct] = hits_without + misses, misses_without + hits
    return medians


def leave_one_out_accuracy(energy: Floats, correct: Flags) -> Floats:
    """For each column of (trials, ETEs).

    With no intercept, only the sign of the probit's coefficient decides a prediction. The
    likelihood is concave, so that is the sign of its slope at zero, and nothing need be fitted.
    """
    signs = np.where(correct, 1.0, -1.0)[:, np.newaxis]
    medians, signed = _training_medians(energy, correct), signs * energy
    slope = 2 * (signed.sum(axis=0) - signed) - medians * (signs.sum() - signs)
    return np.asarray(np.mean(signs * slope * (2 * energy - medians) > 0, axis=0))


class WholeSample:
    """Accuracy and AUROC of each column of (trials, ETEs), with the probit fitted to them all."""

    def __init__(self, energy: Floats) -> None:
        self._energy, self._ranks = energy, stats.rankdata(energy, axis=0)

    def scores(self, correct: Flags) -> Floats:
        """Shape (2, ETEs). As in `leave_one_out_accuracy`, only the coefficient's sign matters."""
        energy, n_correct = self._energy, correct.sum()
        medians = np.median(energy[correct], axis=0) + np.median(energy[~correct], axis=0)
        signed = np.where(correct, 1.0, -1.0)[:, np.newaxis] * (2 * energy - medians)
        direction = np.sign(signed.sum(axis=0))
        wins = self._ranks[correct].sum(axis=0) - n_correct * (n_correct + 1) / 2
        auroc = 0.5 + direction * (wins / (n_correct * (~correct).sum()) - 0.5)
        return np.array([np.mean(direction * signed > 0, axis=0), auroc])


def leave_one_out_chances(energy: Floats, correct: Flags) -> Floats:
    """The probit's chance of success for each left-out trial of one ETE."""
    count = len(energy)
    scores = 2 * energy - _training_medians(energy[:, np.newaxis], correct)
    others = ~np.eye(count, dtype=bool)
    design = scores[others].reshape(count, count - 1, 1)
    outcomes = np.tile(correct, (count, 1))[others].reshape(count, count - 1)
    coefficients = fit_probit(design, outcomes, 1e-6 * float(np.var(scores)))[:, 0]
    return np.asarray(ndtr(coefficients * np.diag(scores)))


@dataclass(frozen=True, eq=False)
class Search:
    """Maps are (electrodes, `CELLS`). The best ETE's figures come from the trials that chose it."""

    accuracy: Floats
    """Leave one out."""
    whole_accuracy: Floats
    p_raw: Floats
    p_fdr: Floats
    whole_auroc: Floats
    auroc_p_raw: Floats
    auroc_p_fdr: Floats
    best_ete: Ete
    best_time: float
    best_accuracy: float
    best_p_raw: float
    best_p_fdr: float
    best_auroc_p_raw: float
    best_auroc_p_fdr: float
    permuted_best: Floats
    classification: Classification
    auroc: float
    chain: Floats

    @property
    def chance_ceiling(self) -> float:
        return float(np.quantile(self.permuted_best, 0.95, method="higher"))

    @property
    def p_search(self) -> float:
        """How often the whole search does as well on shuffled outcomes."""
        as_good = np.sum(self.permuted_best >= self.best_accuracy)
        return float((1 + as_good) / (1 + len(self.permuted_best)))


def _lasting(accuracy: Floats) -> Floats:
    """For each point, the lowest accuracy in the 10 ms from there on."""
    windows = np.lib.stride_tricks.sliding_window_view(accuracy, _LASTING, axis=1)
    one_band = CELLS.bands[: 1 - _LASTING] == CELLS.bands[_LASTING - 1 :]
    return np.where(one_band, windows.min(axis=2), 0.0)


def search(
    energy: Floats,
    correct: Flags,
    names: Sequence[str],
    n_permutations: int = 50,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Search:
    """`energy` is from `published_energy`."""
    if min(correct.sum(), (~correct).sum()) < FEWEST_TO_FIT:
        raise ModelError(
            f"The search needs {FEWEST_TO_FIT} usable trials of each outcome; there are "
            f"{correct.sum()} correct and {(~correct).sum()} incorrect. Add scored trials."
        )
    rng = np.random.default_rng(seed)

    by_electrode = energy.transpose(1, 0, 2)
    whole_samples = [WholeSample(own) for own in by_electrode]

    def maps(outcomes: Flags) -> tuple[Floats, Floats]:
        left_out = np.array([leave_one_out_accuracy(own, outcomes) for own in by_electrode])
        return left_out, np.stack([own.scores(outcomes) for own in whole_samples], axis=1)

    accuracy, whole = maps(correct)
    permuted, permuted_best = np.empty((n_permutations, *whole.shape)), np.empty(n_permutations)
    for number in range(n_permutations):
        shuffled, permuted[number] = maps(rng.permutation(correct))
        permuted_best[number] = _lasting(shuffled).max()
        progress((number + 1) / n_permutations)
    spread = np.maximum(permuted.std(axis=0, ddof=1), 1e-9)
    p_raw = ndtr((permuted.mean(axis=0) - whole) / spread)
    p_fdr = np.dstack(
        [
            stats.false_discovery_control(p_raw[..., CELLS.bands == b], axis=-1)
            for b in range(len(BANDS))
        ]
    )
    lasting = _lasting(accuracy)
    electrode, first = (int(i) for i in np.unravel_index(lasting.argmax(), lasting.shape))
    best = float(lasting.max())
    reaches = (accuracy[electrode] >= best) & (CELLS.bands == CELLS.bands[first])
    runs = np.cumsum(~reaches)
    stretch = np.flatnonzero(reaches & (runs == runs[first]))
    cell = int(stretch[accuracy[electrode, stretch].argmin()])
    values = energy[:, electrode, cell]
    chances = leave_one_out_chances(values, correct)
    scores = 2 * values - np.median(values[correct]) - np.median(values[~correct])
    return Search(
        accuracy=accuracy,
        whole_accuracy=whole[0],
        p_raw=p_raw[0],
        p_fdr=p_fdr[0],
        whole_auroc=whole[1],
        auroc_p_raw=p_raw[1],
        auroc_p_fdr=p_fdr[1],
        best_ete=Ete(
            electrode=names[electrode],
            band=list(BANDS)[CELLS.bands[first]],
            start=float(CELLS.times[stretch[0]]),
            end=float(CELLS.times[stretch[-1]]),
        ),
        best_time=float(CELLS.times[cell]),
        best_accuracy=best,
        best_p_raw=float(p_raw[0, electrode, cell]),
        best_p_fdr=float(p_fdr[0, electrode, cell]),
        best_auroc_p_raw=float(p_raw[1, electrode, cell]),
        best_auroc_p_fdr=float(p_fdr[1, electrode, cell]),
        permuted_best=permuted_best,
        classification=Classification.of(chances > 0.5, correct),
        auroc=Discrimination.of(chances, correct).auc,
        chain=sample_coefficient(scores, correct, rng),
    )
