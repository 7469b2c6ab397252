"""A cohort's results as words and tidy tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from pydantic import BaseModel, Field

from wordloop import about
from wordloop.cohort.conditions import ByCondition
from wordloop.cohort.findings import Finding
from wordloop.cohort.people import Person
from wordloop.cohort.questions import Questions
from wordloop.cohort.responses import Responses
from wordloop.tables.writing import flattened
from wordloop.tracking.preset import Preset

_STATISTICS = {"F test": " (F)", "F clusters": " (mean F)"}


@dataclass(frozen=True)
class Cohort:
    """What the figures are drawn from."""

    people: Sequence[Person]
    responses: Responses
    by_condition: ByCondition
    asked: Questions
    preset: Preset


class Failure(BaseModel):
    participant: str
    session: str | None
    fault: str


class CohortSummary(BaseModel):
    version: Literal[1] = 1
    title: str
    simulated: bool
    n_analysed: int
    n_cached: int
    failed: list[Failure]
    tracking: dict[str, dict[str, float]]
    findings: list[Finding]
    notes: list[str]
    software: str = Field(default_factory=about.software)
    notice: str = about.NOTICE

    def lines(self) -> list[str]:
        lines = [
            f"{self.title}: {self.n_analysed} {'simulated ' * self.simulated}recordings of "
            f"{len(self.tracking)} people ({self.n_cached} from the cache)."
        ]
        lines += [f"FAILED, {each.participant}: {each.fault}" for each in self.failed]
        heading = None
        for each in self.findings:
            if heading != (heading := f"{each.test[0].upper()}{each.test[1:]}: {each.question}"):
                lines += ["", heading]
            reach = (
                " ({:+.3f} to {:+.3f})".format(*each.interval)
                if each.interval
                else _STATISTICS.get(each.test, " (mean t)")
            )
            lines.append(
                f"  {each.measure}: {each.estimate:+.3f}{reach}, n {each.n}, q {each.q_value:.2g}: "
                + ("significant" if each.significant else "not significant")
                + (f"; SEM {each.more['sem']:.4f}" if "sem" in each.more else "")
            )
        return [*lines, "", *self.notes]


def cohort_tables(summary: CohortSummary) -> dict[str, list[dict[str, Any]]]:
    tables = {
        "findings": [f.model_dump(exclude={"more"}) | _spelt(f) for f in summary.findings],
        "tracking": [
            {"participant": code, "measure": name, "r": r}
            for code, own in summary.tracking.items()
            for name, r in own.items()
        ],
        "failed": [failure.model_dump() for failure in summary.failed],
    }
    return {
        name: [flattened(row) | {"simulated": summary.simulated} for row in rows]
        for name, rows in tables.items()
    }


def _spelt(finding: Finding) -> dict[str, object]:
    more = {k: " ".join(v) if isinstance(v, list) else v for k, v in finding.more.items()}
    return {"interval": finding.interval or (None, None), **more}
