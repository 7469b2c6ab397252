"""The figures of a cohort's results."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wordloop.cohort.findings import Finding
from wordloop.cohort.people import Person
from wordloop.cohort.summary import Cohort, CohortSummary
from wordloop.figures import LAG, MAIN, panels, wrapped
from wordloop.tracking.peaks import frontal_mean
from wordloop_models.tracking.inference import field_power

_SLANT = {"rotation": 25, "ha": "right"}
Groups = dict[str, list[Person]]


def cohort_figures(summary: CohortSummary, cohort: Cohort) -> dict[str, Figure]:
    asked, people, findings = cohort.asked, cohort.people, summary.findings
    groups = {
        label: members
        for label in (asked.control, *asked.patient_groups(people))
        if (members := asked.members(people, label))
    } or {"everyone": list(people)}
    conditions = cohort.preset.group.grades or (asked.conditions or ())[::-1]
    drawn = {
        "tracking": _tracking(groups, findings),
        "responses": _responses(groups, cohort, findings),
        "scores": _scores(cohort, findings),
        "conditions": _conditions(cohort, conditions, findings),
        "behaviour": _behaviour(cohort, findings),
    }
    figures = {name: figure for name, figure in drawn.items() if figure}
    for figure in figures.values():
        figure.suptitle(
            summary.title.replace("$", r"\$") + " (simulated data)" * summary.simulated, size=10
        )
    return figures


def _entitle(axes: Any, name: str, tested: Sequence[Finding], estimate: str = "") -> None:
    """With the finding, if there is just one. `estimate` is the name to give its size."""
    lines = [wrapped(name) if "peak at" not in name else name.replace(", ", "\n", 1)]
    if len(tested) == 1:
        size = f"{estimate} {tested[0].estimate:.2f}, " * bool(estimate)
        lines.append(f"{size}q {tested[0].q_value:.2g}" + ", significant" * tested[0].significant)
    axes.set_title("\n".join(lines), size=9)


def _tracking(groups: Groups, findings: Sequence[Finding]) -> Figure | None:
    tracking = {label: [person.tracking for person in own] for label, own in groups.items()}
    names = list(dict.fromkeys(n for own in tracking.values() for each in own for n in each))
    if not names:
        return None
    figure, grid = panels(len(names), 4)
    slant = _SLANT if len(groups) * max(map(len, groups)) > 28 else {}
    for axes, name in zip(grid, names, strict=True):
        for place, own in enumerate(tracking.values()):
            if values := [each[name] for each in own if name in each]:
                spread = place + np.linspace(-0.15, 0.15, len(values))
                axes.plot(spread, values, "o", color=f"C{place}", markersize=4)
                axes.hlines(np.mean(values), place - 0.3, place + 0.3, color="0.2")
        axes.set_xticks(range(len(groups)), map(wrapped, groups), **slant)
        axes.set_ylabel("Held-out r")
        _entitle(
            axes, name, [f for f in findings if (f.test, f.measure) == ("group difference", name)]
        )
    return figure


def _responses(groups: Groups, cohort: Cohort, findings: Sequence[Finding]) -> Figure | None:
    """A panel for each feature, with a line for each group in each condition."""
    responses, grades = cohort.responses, cohort.preset.group.grades
    shown = list(dict.fromkeys(key[:2] for key in responses.times))
    if not shown:
        return None
    heard = list(dict.fromkeys([*grades, *(key[2] for key in responses.times)]))
    lines = [(label, condition) for label in groups for condition in heard]
    signed = {model.name for model in cohort.preset.analysis.models if model.polarities}
    figure, grid = panels(len(shown), 3)
    for axes, (model, feature) in zip(grid, shown, strict=True):
        for place, (label, condition) in enumerate(lines):
            if not len(kernels := responses.of((model, feature, condition), groups[label])):
                continue
            mean = kernels.mean(axis=0)
            frontal = frontal_mean(mean, responses.names) if model in signed else None
            named = [label] * (len(groups) > 1 or len(heard) == 1) + [condition] * (len(heard) > 1)
            axes.plot(
                1000 * responses.times[model, feature, condition],
                field_power(mean) if frontal is None else frontal,
                color=f"C{place % 10}",
                linestyle="-" if place < 10 else "--",
                label=wrapped(", ".join(named)),
            )
            kind = "Field power" if frontal is None else "Fronto-central"
            axes.set(xlabel=LAG, ylabel=f"{kind} (µV per unit)")
        for own in findings:
            if (
                own.significant
                and "start" in own.more
                and own.measure.startswith(f"{model}, {feature}, ")
            ):
                span = 1000 * np.array([own.more["start"], own.more["end"]])
                axes.axvspan(*span, color="0.88", zorder=0, label="significant cluster")
        _entitle(axes, f"{model}, {feature}", [])
    labelled = {a.get_label(): a for axes in grid for a in axes.get_legend_handles_labels()[0]}
    figure.legend(labelled.values(), labelled, loc="outside lower center", ncols=4, fontsize=8)
    return figure


def _scores(cohort: Cohort, findings: Sequence[Finding]) -> Figure | None:
    tested = [finding for finding in findings if finding.test == "Bayesian regression"]
    if not tested:
        return None
    controls = cohort.asked.members(cohort.people, cohort.asked.control)
    figure, grid = panels(len(tested), 2 if len(tested) == 4 else 3)
    for axes, own in zip(grid, tested, strict=True):
        r, score = np.transpose(
            [
                (person.tracking[own.measure], value)
                for person in cohort.people
                if person not in controls and own.measure in person.tracking
                if (value := person.value(own.question)) is not None
            ]
        )
        axes.plot(r, score, "o", color=MAIN, markersize=4)
        ends = np.array([r.min(), r.max()])
        axes.plot(ends, score.mean() + own.estimate * (ends - r.mean()) / r.std(ddof=1), "0.3")
        axes.set(xlabel="Held-out r", ylabel=wrapped(own.question))
        axes.locator_params("x", nbins=5)
        is_adjusted = cohort.asked.covariates or own.measure in cohort.asked.together
        _entitle(axes, own.measure + ", adjusted" * bool(is_adjusted), [own], "slope per SD")
    return figure


def _conditions(
    cohort: Cohort, conditions: Sequence[str], findings: Sequence[Finding]
) -> Figure | None:
    """A thin line for each person, and their mean."""
    test = "F test" if cohort.preset.group.grades else "paired peaks"
    tested = [finding for finding in findings if finding.test == test]
    if not tested:
        return None
    figure, grid = panels(len(tested), 4)
    for axes, own in zip(grid, tested, strict=True):
        values = cohort.by_condition.complete(own.measure, conditions)
        axes.plot(values.T, color="0.75", linewidth=0.7)
        axes.plot(values.mean(axis=0), "o-", color=MAIN)
        axes.set_xticks(range(len(conditions)), map(wrapped, conditions), **_SLANT)
        axes.set_ylabel("µV per unit" * (own.measure in cohort.by_condition.peaks))
        _entitle(axes, own.measure, [own], "F" * (test == "F test"))
    return figure


def _behaviour(cohort: Cohort, findings: Sequence[Finding]) -> Figure | None:
    """The repeated-measures correlations: each person's points, and their line of common slope."""
    measures, grades = cohort.by_condition, cohort.preset.group.grades
    tested = [
        (kind, finding)
        for kind in measures.of_answers
        for finding in findings
        if finding.question == f"{kind}, over the grades"
    ]
    if not tested:
        return None
    figure, grid = panels(len(tested), 3)
    for axes, (kind, own) in zip(grid, tested, strict=True):
        x, y = measures.table(own.measure, grades), measures.table(kind, grades)
        people = [(a[k], b[k]) for a, b, k in zip(x, y, ~np.isnan(x + y), strict=True) if k.any()]
        centred = np.hstack([[a - a.mean(), b - b.mean()] for a, b in people])
        slope = np.polyfit(centred[0], centred[1], 1)[0]
        for place, (a, b) in enumerate(people):
            axes.plot(a, b, "o", color=f"C{place % 10}", markersize=3)
            axes.plot(a, b.mean() + slope * (a - a.mean()), color=f"C{place % 10}", linewidth=0.7)
        axes.set(xlabel="Amplitude (µV per unit)", ylabel=wrapped(f"Mean score: {kind}"))
        axes.locator_params("x", nbins=5)
        _entitle(axes, own.measure, [own], "r")
    return figure
