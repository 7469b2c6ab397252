"""Measures that each person has in several conditions, and the tests within people on them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from statistics import fmean

import numpy as np

from wordloop.cohort.clusters import Permuting, ask_about_f_clusters
from wordloop.cohort.findings import Finding, Findings
from wordloop.cohort.people import Person
from wordloop.cohort.responses import Responses, in_milliseconds
from wordloop.tracking.peaks import frontal_mean, peak_curve
from wordloop.tracking.preset import Preset
from wordloop.tracking.results import Results
from wordloop_models.arrays import Floats
from wordloop_models.errors import ModelError
from wordloop_models.group.regression import repeated_correlation
from wordloop_models.group.repeated import paired_difference, repeated_anova
from wordloop_models.tracking.inference import within

_GRADED_LAGS, _GRADED_HERTZ = (0.0, 0.4), (2.0, 7.0)
_HERTZ_NAME = "{:g} to {:g} Hz".format(*_GRADED_HERTZ)
RECONSTRUCTION, COHERENCE = "reconstruction r", f"coherence at {_HERTZ_NAME}"


class ByCondition:
    """The amplitude of each peak, the backward model, the coherence and the answers."""

    def __init__(self, people: Sequence[Person], responses: Responses, preset: Preset) -> None:
        self._people = people
        self._values = defaultdict[tuple[str, Person, str], list[float]](list)
        sought = [(m.name, *peak) for m in preset.analysis.models for peak in m.windows()]
        has_signs = frontal_mean(np.zeros(len(responses.names)), responses.names) is not None
        for model, feature, window, polarity in sought:
            peak = f"{polarity} peak" if polarity and has_signs else "peak"
            name = f"{feature}, {peak} at {in_milliseconds(window)}"
            if any(own[0] != model and own[1] == feature for own in sought):
                name = f"{model}, {name}"
            for key in (key for key in responses.times if key[:2] == (model, feature)):
                inside = within(responses.times[key], window)
                for person, kernels in responses.by_person[key].items():
                    curve = peak_curve(np.mean(kernels, axis=0), responses.names, polarity)
                    self._values[name, person, key[2]].append(float(curve[inside].max()))
        self.peaks = self._names()
        for person in people:
            for results in (visit.results for visit in person.visits if visit.results):
                for name, condition, value in _whole_measures(results):
                    self._values[name, person, condition].append(value)
        self.of_eeg = self._names()
        for person in people:
            for answer in person.answers:
                self._values[answer.kind, person, answer.condition].append(answer.value)
        self.of_answers = self._names()[len(self.of_eeg) :]

    def _names(self) -> list[str]:
        return list(dict.fromkeys(key[0] for key in self._values))

    def table(self, name: str, conditions: Sequence[str]) -> Floats:
        """Shape (people, conditions), with NaN where a person lacks one."""
        cells = ([(name, person, own) for own in conditions] for person in self._people)
        return np.array([[fmean(self._values.get(c, [np.nan])) for c in row] for row in cells])

    def complete(self, name: str, conditions: Sequence[str]) -> Floats:
        table = self.table(name, conditions)
        return np.asarray(table[~np.isnan(table).any(axis=1)])


def _whole_measures(results: Results) -> Iterator[tuple[str, str, float]]:
    yield from ((RECONSTRUCTION, name, score.r) for name, score in results.backward.items())
    for condition, own in results.coherence.items():
        inside = within(np.array(own.frequencies), _GRADED_HERTZ)
        highest = max(own.peaks, key=lambda peak: peak["height"], default={"height": 0.0})
        found = {COHERENCE: float(np.mean(np.array(own.coherence)[inside]))}
        found |= {f"periodic coherence, {name}": value for name, value in highest.items()}
        found |= {"aperiodic coherence, offset": own.offset}
        found |= {"aperiodic coherence, exponent": own.exponent}
        yield from ((name, condition, value) for name, value in found.items())


def compare_peaks(measures: ByCondition, pair: tuple[str, str], findings: Findings) -> None:
    for name in measures.peaks:
        values = measures.complete(name, pair)
        answer = partial(paired_difference, values)
        findings.ask("paired peaks", " less ".join(pair), name, len(values), answer)


def ask_about_grades(
    people: Sequence[Person],
    responses: Responses,
    measures: ByCondition,
    grades: Sequence[str],
    how: Permuting,
    findings: Findings,
) -> None:
    """The tests of Chen et al. (2022)."""
    if not responses.times:
        findings.note(
            "No test of peaks or clusters: the electrodes have no known places. Give --cap."
        )
    heard = {p: {own.condition for visit in p.visits for own in visit.responses} for p in people}
    if lacking := [person.code for person in people if not heard[person] >= set(grades)]:
        findings.note(f"Left out of the F tests, for lack of a grade: {', '.join(lacking)}.")
    for tested, window in (
        (responses, (_GRADED_LAGS, in_milliseconds(_GRADED_LAGS))),
        (Responses(people, spectra=True), (_GRADED_HERTZ, _HERTZ_NAME)),
    ):
        ask_about_f_clusters(tested, people, grades, window, how, findings)
    for name in measures.of_eeg:
        _ask_for_f(name, measures.complete(name, grades), findings)
    for name in [f.measure for f in findings.corrected() if f.test == "F test" and f.significant]:
        for pair in pairwise(grades):
            values = measures.complete(name, pair)
            answer = partial(paired_difference, values)
            findings.ask("paired grades", name, " less ".join(pair), len(values), answer)
    answered = [n for n in measures.of_answers if not np.isnan(measures.table(n, grades)).all()]
    if not answered:
        findings.note("No answers came with the grades, so no peak is related to behaviour.")
    for other in [*answered, *(n for n in (RECONSTRUCTION, COHERENCE) if n in measures.of_eeg)]:
        for name in measures.peaks:
            x, y = measures.table(name, grades), measures.table(other, grades)
            known = ~np.isnan(x + y)
            owners = np.nonzero(known)[0]
            if len(owners):
                answer = partial(repeated_correlation, x[known], y[known], owners)
                question = f"{other}, over the grades"
                findings.ask(
                    "repeated-measures correlation", question, name, len(set(owners)), answer
                )


def _ask_for_f(name: str, values: Floats, findings: Findings) -> None:
    try:
        f, p_value = repeated_anova(values)
    except ModelError as error:
        findings.note(f"No F test for {name}: {error}.")
        return
    findings.found.append(
        Finding(
            test="F test",
            question="over the grades",
            measure=name,
            n=len(values),
            estimate=f,
            p_value=p_value,
        )
    )
