"""How well two halves of the data agree on the TRF, and so whether there is enough."""

from collections.abc import Sequence

import numpy as np

from wordloop_models.arrays import Floats, Indices
from wordloop_models.tracking.design import RegressionPart, lagged
from wordloop_models.tracking.running_ridge import PENALTY

ENOUGH = 0.7
HALF_SECONDS = 10.0
"""The halves take turns in blocks of this length, so that both span the whole session."""


class SplitHalves:
    def __init__(self, n_inputs: int, n_outputs: int) -> None:
        self._auto, self._cross = (
            np.zeros((2, n_inputs, n_inputs)),
            np.zeros((2, n_inputs, n_outputs)),
        )

    def add(self, x: Floats, y: Floats, seconds: float) -> None:
        """`seconds` is how much had been heard before this block."""
        half = int(seconds / HALF_SECONDS + 1e-6) % 2
        self._auto[half] += x.T @ x
        self._cross[half] += x.T @ y

    def reliability(self) -> float:
        """The correlation of the halves' TRFs, with the Spearman-Brown correction."""
        first, second = (
            np.linalg.solve(
                auto + (PENALTY * np.trace(auto) / len(auto) + 1e-12) * np.eye(len(auto)), cross
            ).ravel()
            for auto, cross in zip(self._auto, self._cross, strict=True)
        )
        agreement = max(
            0.0, float(first @ second / max(np.linalg.norm(first) * np.linalg.norm(second), 1e-30))
        )
        return 2 * agreement / (1 + agreement)


def reliability_curve(
    parts: Sequence[RegressionPart], lags: Indices, rate: float
) -> list[tuple[float, float]]:
    """Minutes recorded and the reliability then, after each half minute."""
    halves, size = (
        SplitHalves(parts[0].x.shape[1] * len(lags), parts[0].y.shape[1]),
        round(2 * rate),
    )
    curve, heard = list[tuple[float, float]](), 0
    for part in parts:
        x = part.x - part.x.mean(axis=0)
        for start in range(0, len(x), size):
            stop = min(start + size, len(x))
            halves.add(lagged(x, lags, start, stop), part.y[start:stop], heard / rate)
            heard += stop - start
            if heard / rate >= 30 * (len(curve) + 1):
                curve.append((heard / rate / 60, halves.reliability()))
    return curve
