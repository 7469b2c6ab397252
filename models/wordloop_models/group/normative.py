"""Where one person lies among controls, and how well a measure repeats."""

import math

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat
from scipy import optimize, stats

from wordloop_models.arrays import Floats
from wordloop_models.errors import ModelError
from wordloop_models.group.regression import Effect

FEWEST_PEOPLE = 5


class Reference(BaseModel):
    """The controls' mean and spread, or their line on age and the spread about it."""

    n: int = Field(ge=FEWEST_PEOPLE)
    mean: FiniteFloat
    spread: FiniteFloat = Field(gt=0)
    slope: FiniteFloat = 0.0
    mean_age: FiniteFloat = 0.0
    age_squares: FiniteFloat = Field(0.0, ge=0)
    """The sum of the ages' squared deviations, or 0 if age is not used."""

    @classmethod
    def of(cls, values: Floats, ages: Floats | None = None) -> "Reference":
        centred = np.zeros(len(values)) if ages is None else ages - ages.mean()
        squares = float(centred @ centred)
        slope = float(centred @ values) / squares if squares else 0.0
        return cls(
            n=len(values),
            mean=values.mean(),
            spread=np.std(values - slope * centred, ddof=1 + bool(squares)),
            slope=slope,
            mean_age=0.0 if ages is None else ages.mean(),
            age_squares=squares,
        )

    def percentile(self, value: float, age: float = 0.0) -> tuple[float, float, float]:
        """With its 95% interval, by Crawford and Garthwaite (2002, and 2006 for a regression)."""
        older, freedom = age - self.mean_age, self.n - 1 - bool(self.age_squares)
        leverage = 1 / self.n + (older**2 / self.age_squares if self.age_squares else 0)
        z = float(np.clip((value - self.mean - self.slope * older) / self.spread, -12, 12))
        t = z / math.sqrt(leverage)

        def end(chance: float) -> float:
            def excess(shift: float) -> float:
                # Far out in a tail SciPy gives NaN.
                below = float(stats.nct.cdf(t, freedom, shift))
                return (float(shift < t) if math.isnan(below) else below) - chance

            reach = 5 + 2 * abs(t)
            shift = optimize.brentq(excess, t - reach, t + reach)
            return 100 * float(stats.norm.cdf(shift * math.sqrt(leverage)))

        return (
            100 * float(stats.t.cdf(z / math.sqrt(1 + leverage), freedom)),
            end(0.975),
            end(0.025),
        )


def retest(pairs: Floats) -> Effect:
    """ICC(2,1), of absolute agreement, with McGraw and Wong's interval. `pairs` is (people, 2)."""
    if (n := len(pairs)) < FEWEST_PEOPLE:
        raise ModelError(f"it takes {FEWEST_PEOPLE} people with two visits, and there are {n}")
    change = pairs[:, 1] - pairs[:, 0]
    people, visits = 2 * pairs.mean(axis=1).var(ddof=1), n * change.mean() ** 2 / 2
    if not (error := change.var(ddof=1) / 2) > 0:
        raise ModelError("everyone changed by the same amount")
    icc = (people - error) / (people + error + 2 * (visits - error) / n)
    of_visits, of_error = 2 * icc * visits, (n * (1 + icc) - 2 * icc) * error
    freedom = (of_visits + of_error) ** 2 / (of_visits**2 + of_error**2 / (n - 1))
    low, high = stats.f.ppf(0.975, n - 1, freedom), stats.f.ppf(0.975, freedom, n - 1)
    rest = 2 * visits + (n - 2) * error
    interval = (
        float(n * (people - low * error) / (low * rest + n * people)),
        float(n * (high * people - error) / (rest + n * high * people)),
    )
    # A shift between visits, as from practice, is part of the error.
    sem = math.sqrt(float(np.mean(change**2)) / 2)
    more = {"sem": sem, "reliable_change": float(stats.t.ppf(0.975, n)) * math.sqrt(2) * sem}
    return Effect(float(icc), interval, float(stats.f.sf(people / error, n - 1, n - 1)), more)
