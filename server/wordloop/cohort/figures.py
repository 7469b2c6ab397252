"""The figures of a cohort's results."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from wordloop.cohort.clusters import Responses
from wordloop.cohort.people import Person
from wordloop.cohort.questions import Questions
from wordloop.cohort.summary import CohortSummary
from wordloop.figures import LAG, panels, wrapped
from wordloop_models.tracking.inference import field_power

_MOST_PANELS = 12


def cohort_figures(
    summary: CohortSummary, people: Sequence[Person], responses: Responses, asked: Questions
) -> dict[str, Figure]:
    groups = {
        label: members
        for label in (asked.control, *asked.patient_groups(people))
        if (members := asked.members(people, label))
    } or {"everyone": list(people)}
    drawn = {"tracking": _tracking(groups), "responses": _responses(groups, responses)}
    figures = {name: figure for name, figure in drawn.items() if figure}
    for figure in figures.values():
        figure.suptitle(
            summary.title.replace("$", r"\$") + " (simulated data)" * summary.simulated, size=10
        )
    return figures


def _tracking(groups: dict[str, list[Person]]) -> Figure | None:
    tracking = {label: [person.tracking for person in own] for label, own in groups.items()}
    names = list(dict.fromkeys(n for own in tracking.values() for each in own for n in each))
    if not names:
        return None
    figure, grid = panels(len(names[:_MOST_PANELS]), 4)
    slant = {"rotation": 25, "ha": "right"} if len(groups) * max(map(len, groups)) > 28 else {}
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
        axes.set_xticks(range(len(groups)), map(wrapped, groups), **slant)
        axes.set(title=wrapped(name), ylabel="Held-out r")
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
                axes.plot(1000 * responses.times[key], power, f"C{place}", label=wrapped(label))
        axes.set(xlabel=LAG, ylabel="Field power (µV per unit)")
        axes.set_title(wrapped(", ".join(key)), size=9)
    if grid[0].lines:
        grid[0].legend(fontsize=7)
    return figure
