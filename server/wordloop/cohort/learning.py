"""Reads the probes of the participants' courses, to ask whether tracking predicts gains."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from wordloop.errors import InputError
from wordloop.treatment.probes import ProbedWord, read_probes, rows_from
from wordloop_models.group.learning import LearningTrials


def read_courses(tables: Sequence[Path], codes: Collection[str]) -> dict[str, list[ProbedWord]]:
    """For each participant, the baseline and treatment probes of their treated lists."""
    known, courses = {code.casefold(): code for code in codes}, defaultdict(list)
    sources: dict[str, Path] = {}
    for table in tables:
        for probed in read_probes(rows_from(table), ()):
            if (code := known.get(probed.patient.casefold())) is None:
                raise InputError(f"{table}: {probed.patient} is not in the table of participants.")
            if sources.setdefault(code, table) != table:
                raise InputError(f"{code} is in both {sources[code]} and {table}. Give one course.")
            is_treated = not probed.untreated and probed.treatments != 0
            if is_treated and probed.phase in ("baseline", "treatment"):
                courses[code].append(probed)
    return dict(courses)


def learning_trials(courses: Sequence[Sequence[ProbedWord]]) -> LearningTrials:
    """Visit 0 is the baseline, and each list counts its own treatment probes from 1."""
    rows, items = [], dict[str, int]()
    for person, course in enumerate(courses):
        treatments = {(p.word_list, p.visit) for p in course if p.phase == "treatment"}
        for p in course:
            visit = sum(name == p.word_list and own <= p.visit for name, own in treatments)
            item = items.setdefault(p.item.casefold(), len(items))
            rows.append((p.correct, p.words, visit * (p.phase == "treatment"), person, item))
    correct, words, visits, people, numbers = np.array(rows, float).T
    return LearningTrials(correct, words, visits, people.astype(np.intp), numbers.astype(np.intp))
