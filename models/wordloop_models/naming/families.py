"""The families of a model. Each is a set of features, and a way to weigh them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from wordloop_models.arrays import Floats
from wordloop_models.naming import features
from wordloop_models.naming.covariance import TangentFeatures, Tangents
from wordloop_models.naming.learners import AsGiven, BestOne, ByEvidence, Learner, Ridge
from wordloop_models.naming.parts import Features, Measure, Measured, Parts
from wordloop_models.naming.spatial_filters import FilteredEnergy, FilteredEtes
from wordloop_models.naming.template import TemplateScore, WhitenedResponse
from wordloop_models.naming.whitening import WhitenedWaves


@dataclass(frozen=True)
class Family:
    measure: Callable[[Parts, Floats], Measure] | None
    """What it needs measured. None is the electrodes' own wavelet energy."""
    features: Callable[[Parts], Features]
    learner: Learner
    describes: str
    """Families that describe the same thing are rivals in the blend. The others add up."""
    one_scale: bool = False
    """Whether its features keep their relative sizes, and are not standardised one by one."""


FAMILIES = {
    "single ETE": Family(None, features.single_etes, BestOne(), "energy"),
    "pooled": Family(None, features.pooled_patches, ByEvidence(0.5), "energy"),
    "whole head": Family(None, features.binned_energy, Ridge(), "energy"),
    "whitened power": Family(WhitenedWaves, features.whitened_power, Ridge(), "energy"),
    "evoked": Family(WhitenedWaves, features.evoked_response, Ridge(), "slow waves"),
    "filtered ETE": Family(FilteredEnergy, FilteredEtes, ByEvidence(0.6), "energy"),
    "covariance": Family(Tangents, TangentFeatures, Ridge(), "energy", one_scale=True),
    "template": Family(WhitenedResponse, TemplateScore, AsGiven(), "other patients"),
}
TEMPLATE = "template"
"""It joins the blend whenever a lab's template is given."""
USUAL_FAMILIES = ("filtered ETE", "covariance", "evoked")
ETE_FAMILIES = ("single ETE", "pooled", "whole head")


class FeatureMap:
    """Lays out a trial as one row, family after family."""

    def __init__(self, parts: Parts, families: Sequence[str]) -> None:
        self.features = {name: FAMILIES[name].features(parts) for name in families}
        self.families: dict[str, slice] = {}
        self.size = 0
        for name, own in self.features.items():
            self.families[name] = slice(self.size, self.size + len(own.times))
            self.size += len(own.times)

    def row(self, measured: Measured) -> Floats:
        return np.concatenate([own.row(measured) for own in self.features.values()])

    def by_electrode(self, values: Floats) -> Floats:
        each = [
            own.by_electrode(values[self.families[name]]) for name, own in self.features.items()
        ]
        return np.asarray(np.sum(each, axis=0))
