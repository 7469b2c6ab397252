"""Two tests of a whole recorded story that use every electrode at once."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from wordloop_models.arrays import Floats
from wordloop_models.filters import CausalFilter, band_pass
from wordloop_models.tracking import matched_filter
from wordloop_models.tracking.design import RegressionPart, lag_range, with_margins
from wordloop_models.tracking.estimation import Seeds, batches, mismatched
from wordloop_models.tracking.moments import Outputs
from wordloop_models.tracking.tracker import UPDATE_SECONDS

INFORMATION_LAGS = (0.0, 0.4)


def matched_scores(
    parts: Sequence[RegressionPart],
    rate: float,
    seeds: Seeds,
    template: Floats | None = None,
) -> Floats:
    """The live headline's score at the end of the story, and then each mismatch's."""
    lags, block = lag_range(*matched_filter.LAGS, rate), round(UPDATE_SECONDS * rate)
    sharpened = [replace(part, x=matched_filter.with_onsets(part.x[:, :1])) for part in parts]
    matched = matched_filter.MatchedFilter(
        1 + len(seeds), lags / rate, parts[0].y.shape[1], template
    )
    sections = band_pass(*matched_filter.BAND, rate)
    for part in sharpened:
        versions = np.hstack([part.x, mismatched(part, rate, seeds)[..., 0]])
        x, y = (CausalFilter(sections).process(side) for side in (versions, part.y))
        for start in range(0, len(y), block):
            rows = with_margins(x, lags, start, min(start + block, len(y)))
            lagged = sliding_window_view(rows, len(lags), axis=0)[..., ::-1]
            matched.process(lagged.transpose(1, 0, 2), y[start : start + block])
    return matched.scores


def gaussian_copula(values: Floats) -> Floats:
    """Each column's ranks, mapped onto a standard normal distribution."""
    # Ties share their mean rank, so a rank is a whole number or a half.
    by_half_rank = ndtri(np.arange(2 * len(values) + 1) / (2 * len(values) + 2))
    columns = np.array(values.T, order="C")
    for column in columns:
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        column[:] = by_half_rank[2 * np.cumsum(counts) - counts + 1][which]
    return columns.T


def mutual_information(parts: Sequence[RegressionPart], rate: float, seeds: Seeds) -> Floats:
    """Bits between the feature and all electrodes together, averaged over the lags; and then the
    same for each mismatch. It is the Gaussian-copula estimate of Ince et al. (2017)."""
    lags, cuts = lag_range(*INFORMATION_LAGS, rate), np.cumsum([len(part.y) for part in parts])
    x = gaussian_copula(np.vstack([part.x[:, :1] for part in parts]))
    y = gaussian_copula(np.vstack([part.y for part in parts]))
    powers, axes = np.linalg.eigh(y.T @ y)
    kept = powers > 1e-10 * powers[-1]
    whitened = np.split(y @ (axes[:, kept] / np.sqrt(powers[kept])), cuts[:-1])
    unit = np.split(x / max(float(np.linalg.norm(x)), 1e-30), cuts[:-1])
    normal = [replace(part, x=own) for part, own in zip(parts, unit, strict=True)]
    outputs, bits = Outputs(whitened, len(lags)), []
    true = [replace(part, x=part.x[:, np.newaxis]) for part in normal]
    for batch in chain([true], batches(normal, rate, seeds)):
        cross = outputs.products([with_margins(part.x, lags, 0, len(part.x)) for part in batch])
        explained = np.sum(cross[:, 0] ** 2, axis=-1).clip(max=1 - 1e-12)
        bits.append(np.mean(-0.5 * np.log2(1 - explained), axis=-1))
    return np.concatenate(bits)
