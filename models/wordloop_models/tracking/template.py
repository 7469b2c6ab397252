"""The usual response of a lab's earlier listeners, from which the headline test can start."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, model_validator

from wordloop_models.arrays import Floats
from wordloop_models.errors import ModelError


class ResponseTemplate(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format: Literal["wordloop-tracking-template"] = "wordloop-tracking-template"
    version: Literal[1] = 1
    lags: list[float]
    pattern: dict[str, list[float]]
    """For each electrode, the listeners' mean cross-covariance with the speech at each lag."""
    n_listeners: int
    recordings: list[str]
    """A fingerprint of each recording that it was made from."""

    def on(self, electrodes: Sequence[str], lags: Floats) -> Floats:
        """Shape (lags, electrodes), with zeros for an electrode that it lacks."""
        if 2 * len(set(electrodes) & set(self.pattern)) < len(electrodes):
            raise ModelError(
                f"The template has under half of this EEG's {len(electrodes)} electrodes. Make one "
                "from listeners who wore the same cap."
            )
        nothing = [0.0] * len(self.lags)
        curves = [
            np.interp(lags, self.lags, self.pattern.get(name, nothing)) for name in electrodes
        ]
        return np.array(curves).T

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if len(self.lags) < 2 or {len(curve) for curve in self.pattern.values()} != {
            len(self.lags)
        }:
            raise ValueError("the pattern does not fit the lags")
        return self
