"""Many small probit regressions at once."""

import numpy as np
from scipy.special import log_ndtr

from wordloop_models.arrays import Flags, Floats

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


def fit_probit(
    design: Floats, correct: Flags, precision: float | Floats = 0.0, mean: float | Floats = 0.0
) -> Floats:
    """Coefficients (fits, terms) from a design (fits, trials, terms) and (fits, trials) outcomes.

    Each term has a normal prior of that `precision` and `mean`, which keeps separable data finite.
    """
    signed = design * np.where(correct, 1.0, -1.0)[..., np.newaxis]
    prior = np.eye(design.shape[-1]) * precision
    coefficients = np.zeros((design.shape[0], design.shape[-1]))
    for _ in range(50):
        margin = np.einsum("fnt,ft->fn", signed, coefficients)
        hazard = np.exp(-0.5 * margin**2 - _LOG_ROOT_TWO_PI - log_ndtr(margin))
        gradient = np.einsum("fnt,fn->ft", signed, hazard) - (coefficients - mean) @ prior
        weighted = signed * (hazard * (hazard + margin))[..., np.newaxis]
        curvature = weighted.transpose(0, 2, 1) @ signed + prior
        step = np.linalg.solve(curvature, gradient[..., np.newaxis])[..., 0]
        coefficients += step
        if np.abs(step).max() < 1e-8:
            break
    return coefficients


def sample_coefficient(
    scores: Floats, correct: Flags, rng: np.random.Generator, steps: int = 500, width: float = 0.1
) -> Floats:
    """A random-walk Metropolis-Hastings chain from zero, for a probit with no intercept."""
    signed = np.where(correct, scores, -scores)
    chain = np.empty(steps)
    current, likelihood = 0.0, float(log_ndtr(np.zeros_like(signed)).sum())
    for step in range(steps):
        proposal = current + width * rng.standard_normal()
        proposed = float(log_ndtr(proposal * signed).sum())
        if -rng.exponential() < proposed - likelihood:
            current, likelihood = proposal, proposed
        chain[step] = current
    return chain
