"""A cohort's results as words, tidy tables and figures."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.figure import Figure
from pydantic import BaseModel, Field

from wordloop_models.tracking.inference import field_power
from wordloop_server import about
from wordloop_server.cohort.clusters import Responses
from wordloop_server.cohort.findings import Finding
from wordloop_server.cohort.people import Person
from wordloop_server.cohort.questions import Questions
from wordloop_server.figures import LAG, panels
from wordloop_server.storage.files import write_whole
from wordloop_server.story.report import flattened, write_table

_MOST_PANELS = 12


class Failure(BaseModel):
    participant: str
    session: str | None
    fault: str


class Summary(BaseModel):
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
            reach = " ({:+.3f} to {:+.3f})".format(*each.interval) if each.interval else " (mean t)"
            lines.append(
                f"  {each.measure}: {each.estimate:+.3f}{reach}, n {each.n}, q {each.q_value:.2g}: "
                + ("significant" if each.significant else "not shown")
            )
        return [*lines, "", *self.notes]


def write_report(
    summary: Summary, people: Sequence[Person], responses: Responses, asked: Questions, out: Path
) -> None:
    tables = {
        "findings": [f.model_dump(exclude={"more"}) | _spelt(f) for f in summary.findings],
        "tracking": [
            {"participant": code, "measure": name, "r": r}
            for code, own in summary.tracking.items()
            for name, r in own.items()
        ],
        "failed": [failure.model_dump() for failure in summary.failed],
    }
    for name, rows in tables.items():
        marked = [flattened(row) | {"simulated": summary.simulated} for row in rows]
        write_table(out / f"{name}.csv", marked)
    groups = {
        label: members
        for label in (asked.control, *asked.patient_groups(people))
        if (members := asked.members(people, label))
    } or {"everyone": list(people)}
    drawn = {"tracking": _tracking(groups), "responses": _responses(groups, responses)}
    for name, figure in drawn.items():
        (out / f"{name}.png").unlink(missing_ok=True)
        if figure:
            figure.suptitle(
                _plain(summary.title) + " (simulated data)" * summary.simulated, size=10
            )
            figure.savefig(out / f"{name}.png", dpi=110)
    write_whole(out / "summary.json", summary.model_dump_json(indent=1).encode())


def _spelt(finding: Finding) -> dict[str, object]:
    more = {k: " ".join(v) if isinstance(v, list) else v for k, v in finding.more.items()}
    return {"interval": finding.interval or (None, None), **more}


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _tracking(groups: dict[str, list[Person]]) -> Figure | None:
    tracking = {label: [person.tracking for person in own] for label, own in groups.items()}
    names = list(dict.fromkeys(n for own in tracking.values() for each in own for n in each))
    if not names:
        return None
    figure, grid = panels(len(names[:_MOST_PANELS]), 4)
    for axes, name in zip(grid, names, strict=False):
        for place, own in enumerate(tracking.values()):
            if values := [each[name] for each in own if name in each]:
                axes.plot(
                    place + np.linspace(-0.15, 0.15, len(values)),
                    values,
                    "o",
                    color=f"C{place}",
                    markersize=4,
                )
                axes.hlines(np.mean(values), place - 0.3, place + 0.3, color="0.2")
        axes.set_xticks(range(len(groups)), map(_plain, groups))
        axes.set(title=_plain(name), ylabel="Held-out r")
    return figure


def _responses(groups: dict[str, list[Person]], responses: Responses) -> Figure | None:
    keys = list(responses.times)[:_MOST_PANELS]
    if not keys:
        return None
    figure, grid = panels(len(keys), 3)
    for axes, key in zip(grid, keys, strict=True):
        for place, (label, members) in enumerate(groups.items()):
            if len(kernels := responses.of(key, members)):
                power = field_power(kernels.mean(axis=0))
                axes.plot(1000 * responses.times[key], power, f"C{place}", label=_plain(label))
        axes.set(xlabel=LAG, ylabel="Field power of the mean TRF")
        axes.set_title(_plain(", ".join(key)), size=9)
    if grid[0].lines:
        grid[0].legend(fontsize=7)
    return figure
