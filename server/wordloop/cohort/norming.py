"""Makes norms from a cohort's controls, and measures how well their tracking repeats."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from wordloop.cohort.findings import Findings
from wordloop.cohort.participants import ListedSession
from wordloop.cohort.people import Cell, Person, read_columns
from wordloop.errors import InputError
from wordloop.tables.numbers import is_number
from wordloop.tracking.norms import MeasureNorms, NormedSetting, Norms, Retest
from wordloop.tracking.results import Results
from wordloop_models.group.normative import FEWEST_PEOPLE, Reference, retest

AGE = "age"
_FEWEST_FOR_AGE = 10


def read_ages(visits: Sequence[ListedSession], notes: list[str]) -> dict[str, list[Cell]]:
    """Nobody asked for this column, so a fault in it does not stop the analysis."""
    try:
        has_ages = any(is_number(visit.row.text(AGE) or "") for visit in visits)
        return read_columns(visits, [AGE] * has_ages)
    except InputError as error:
        notes.append(f"The norms do not allow for age. {error}")
        return {}


def comparable_visits(
    people: Sequence[Person], story: str, findings: Findings
) -> tuple[NormedSetting | None, dict[Person, list[Results]]]:
    """The setting that the most visits share, and each person's visits in it."""
    heard = {p: [v.results for v in p.visits if v.results and v.results.measures] for p in people}
    every = sorted((own for visits in heard.values() for own in visits), key=lambda r: r.minutes)
    if not every:
        return None, {}
    settings = (NormedSetting.of(own, story) for own in every)
    setting = max(settings, key=lambda each: sum(not each.unfairness(own) for own in every))
    for person, visits in heard.items():
        for unfair in filter(None, map(setting.unfairness, visits)):
            findings.note(f"A visit of {person.code} is left out of norms and retest: {unfair}.")
    fair = {
        p: [own for own in visits if not setting.unfairness(own)] for p, visits in heard.items()
    }
    return setting, {person: visits for person, visits in fair.items() if visits}


def ask_about_retest(
    visits: dict[Person, list[Results]], label: str, findings: Findings
) -> dict[str, Retest]:
    """From each person's first two visits."""
    twice = [(own[0].measures, own[1].measures) for own in visits.values() if len(own) > 1]
    for name in dict.fromkeys(name for first, _ in twice for name in first):
        pairs = [(a[name], b[name]) for a, b in twice if name in a and name in b]
        findings.ask(
            "retest reliability", label, name, len(pairs), partial(retest, np.array(pairs))
        )
    return {
        own.measure: Retest.model_validate(own.model_dump() | own.more | {"icc": own.estimate})
        for own in findings.found
        if own.test == "retest reliability"
    }


def norms_of(
    setting: NormedSetting, visits: dict[Person, list[Results]], retests: dict[str, Retest]
) -> Norms | None:
    """From first visits alone, because a mean of several varies less than a patient's one."""
    first = {person: own[0].measures for person, own in visits.items()}
    ages = {p: age for p in first if isinstance(age := p.cells[0].get(AGE), float)}
    by_age, measures = len(ages) >= _FEWEST_FOR_AGE and len(set(ages.values())) > 1, {}
    for name in dict.fromkeys(name for own in first.values() for name in own):
        values = {person: own[name] for person, own in first.items() if name in own}
        aged = np.array([(values[person], age) for person, age in ages.items() if person in values])
        if len(set(values.values())) >= FEWEST_PEOPLE:
            measures[name] = MeasureNorms(
                plain=Reference.of(np.array([*values.values()])),
                by_age=Reference.of(*aged.T) if by_age and len(aged) >= _FEWEST_FOR_AGE else None,
                retest=retests.get(name),
            )
    if not measures:
        return None
    # Rounded, so that the file gives away no one person's age.
    span = by_age and (
        10.0 * math.floor(min(ages.values()) / 10),
        10.0 * math.ceil(max(ages.values()) / 10),
    )
    return Norms(setting=setting, n_controls=len(first), ages=span or None, measures=measures)
