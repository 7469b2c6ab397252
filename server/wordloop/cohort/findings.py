"""What a cohort's tests find, and the correction for making many."""

from collections.abc import Callable, Sequence
from typing import Literal

from pydantic import BaseModel, Field
from scipy import stats

from wordloop_models.errors import ModelError
from wordloop_models.group.regression import Effect
from wordloop_models.tracking.sequential import SIGNIFICANCE

Test = Literal[
    "group difference",
    "group clusters",
    "paired clusters",
    "paired peaks",
    "F test",
    "F clusters",
    "paired grades",
    "Bayesian regression",
    "mixed model",
    "paired ratings",
    "repeated-measures correlation",
    "single case",
    "retest reliability",
    "classification",
]


class Finding(BaseModel):
    test: Test
    question: str
    measure: str
    n: int
    """The number of people."""
    estimate: float
    interval: tuple[float, float] | None = None
    p_value: float
    q_value: float = 1.0
    """The Benjamini-Hochberg q-value, over the measures or peaks of one test and question."""
    significant: bool = False
    more: dict[str, float | list[str]] = {}
    family: str = Field("", exclude=True)
    """Where the preset corrects within each feature, that feature."""


class Findings:
    def __init__(self) -> None:
        self.found: list[Finding] = []
        self.notes: list[str] = []

    def ask(
        self, test: Test, question: str, measure: str, n: int, answer: Callable[[], Effect]
    ) -> None:
        """Run a test. If it cannot be run, a note says why."""
        try:
            effect = answer()
        except ModelError as error:
            self.note(f"No {test} for {question}: {error}.")
            return
        self.found.append(
            Finding(test=test, question=question, measure=measure, n=n, **vars(effect))
        )

    def note(self, text: str) -> None:
        self.notes += [text] * (text not in self.notes)

    def corrected(self) -> list[Finding]:
        families: dict[tuple[str, str, str], list[Finding]] = {}
        for finding in self.found:
            families.setdefault((finding.test, finding.question, finding.family), []).append(
                finding
            )
        for family in families.values():
            _control_false_discoveries(family)
        return [finding for family in families.values() for finding in family]


def _control_false_discoveries(family: Sequence[Finding]) -> None:
    q_values = stats.false_discovery_control([finding.p_value for finding in family])
    for finding, q_value in zip(family, q_values, strict=True):
        finding.q_value, finding.significant = float(q_value), bool(q_value <= SIGNIFICANCE)
