"""Runs the requested group tests on the people's tracking, scores and answers."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from statistics import mean

import numpy as np

from wordloop.cohort.findings import Findings, Test
from wordloop.cohort.learning import learning_trials
from wordloop.cohort.measuring import ScoredAnswer
from wordloop.cohort.participants import ListedSession
from wordloop.cohort.people import Cell, Person, covariate_matrix, read_columns, tracking_of
from wordloop.errors import InputError
from wordloop.treatment.probes import ProbedWord
from wordloop_models.arrays import Floats
from wordloop_models.errors import ModelError
from wordloop_models.group import mixed, regression
from wordloop_models.group.classification import classification
from wordloop_models.group.learning import learning_effects

_UNEQUAL_LENGTHS = 1.25


@dataclass(frozen=True)
class Questions:
    group: str | None = None
    control: str = "control"
    covariates: Sequence[str] = ()
    scores: Sequence[str] = ()
    cases: Sequence[str] = ()
    conditions: tuple[str, str] | None = None
    together: Sequence[str] = ()
    """The measures that enter one regression of a score."""

    def members(self, people: Sequence[Person], label: str) -> list[Person]:
        return [p for p in people if self.group and p.value(self.group) == label]

    def patient_groups(self, people: Sequence[Person]) -> list[str]:
        labels = {person.value(self.group) for person in people} if self.group else set()
        return sorted(str(label) for label in labels - {None, self.control})


def check_questions(
    asked: Questions, visits: Sequence[ListedSession]
) -> tuple[Questions, dict[str, list[Cell]]]:
    table = visits[0].row.path
    group = asked.group or ("group" if any(visit.row.word("group") for visit in visits) else None)
    columns = read_columns(visits, [*asked.covariates, *asked.scores])
    for score in asked.scores:
        if score in columns and not any(isinstance(cell, float) for cell in columns[score]):
            raise InputError(f"{table}: the score `{score}` holds no number.")
    if group:
        columns |= read_columns(visits, [group], as_words=True)
        if asked.control not in columns[group]:
            labels = ", ".join(sorted({str(cell) for cell in columns[group] if cell})) or "none"
            if asked.cases or len(set(columns[group]) - {None}) > 1:
                raise InputError(
                    f"{table}: nobody's `{group}` is {asked.control}. The groups are {labels}; "
                    "name the controls' with --control."
                )
            group = None
    if asked.cases and not group:
        raise InputError(f"{table} needs a column `group` that tells who the controls are.")
    if unknown := {c.casefold() for c in asked.cases} - {v.participant.casefold() for v in visits}:
        raise InputError(f"{table} has no participant {', '.join(sorted(unknown))}.")
    return replace(asked, group=group), columns


class Asking:
    def __init__(self, people: Sequence[Person], questions: Questions, findings: Findings) -> None:
        self._everyone, self._asked, self._findings = people, questions, findings
        self._people = self._having(people, questions.covariates)
        self._controls = questions.members(self._people, questions.control)
        self._patients = [person for person in self._people if person not in self._controls]

    def run(self) -> None:
        self._warn_of_lengths()
        for label in self._asked.patient_groups(self._people):
            self._compare(label)
        for code in self._asked.cases:
            self._case(code)
        for score in self._asked.scores:
            self._regress(score)
            self._across_visits(score)
        kinds = {(a.kind, a.is_rating) for person in self._everyone for a in person.answers}
        for kind, is_rating in sorted(kinds):
            self._trial_level(kind, mixed.rating_slope if is_rating else mixed.accuracy_slope)
            self._across_conditions(kind)
            if is_rating and self._asked.conditions:
                self._paired_ratings(kind, self._asked.conditions)

    def ask_about_learning(self, courses: Mapping[str, Sequence[ProbedWord]]) -> None:
        treated = [person for person in self._people if person.code in courses]
        if lacking := set(courses) - {person.code for person in treated if person.tracking}:
            self._findings.note(
                f"Their probes are left out, for lack of data: {', '.join(sorted(lacking))}."
            )
        for name, people, values, covariates in self._each_measure(treated):
            trials = learning_trials([courses[person.code] for person in people])
            try:
                effects = learning_effects(trials, values, covariates)
            except ModelError as error:
                self._findings.note(f"No mixed model for word accuracy: {error}.")
                continue
            for term in effects:
                answer = partial(effects.__getitem__, term)
                self._findings.ask(
                    "mixed model", f"word accuracy on {term}", name, len(people), answer
                )

    def classify(self, n_permutations: int, seed: int) -> None:
        for label in self._asked.patient_groups(self._people):
            members = self._asked.members(self._people, label)
            people = [person for person in (*members, *self._controls) if person.tracking]
            names = sorted(set.intersection(*(set(p.tracking) for p in people))) if people else []
            measures = np.array(
                [[own[name] for name in names] for own in (p.tracking for p in people)]
            )
            inside = np.array([person in members for person in people], bool)
            answer = partial(classification, measures, inside, n_permutations, seed)
            question = f"{label} against {self._asked.control}"
            self._findings.ask("classification", question, "balanced accuracy", len(people), answer)
        self._findings.note(
            "The classification is a result about this cohort, and never a label for one patient. "
            "It does not adjust for covariates, so any other difference of the groups can help it."
        )

    def _having(self, people: Sequence[Person], columns: Sequence[str]) -> list[Person]:
        for column in columns:
            if lacking := [person.code for person in people if person.value(column) is None]:
                self._findings.note(f"Left out of tests that use {column}: {', '.join(lacking)}.")
        return [p for p in people if all(p.value(column) is not None for column in columns)]

    def _each_measure(
        self, people: Sequence[Person]
    ) -> Iterator[tuple[str, list[Person], Floats, Floats]]:
        """Yield each measure's name, the people who have it, their values and their covariates."""
        tracking = {person: person.tracking for person in people}
        for name in dict.fromkeys(name for own in tracking.values() for name in own):
            having = [person for person in people if name in tracking[person]]
            values = np.array([tracking[person][name] for person in having])
            yield name, having, values, covariate_matrix(having, self._asked.covariates)

    def _warn_of_lengths(self) -> None:
        minutes = [v.results.minutes for p in self._everyone for v in p.visits if v.results]
        if minutes and max(minutes) > _UNEQUAL_LENGTHS * min(minutes):
            self._findings.note(
                f"The stories lasted {min(minutes):.1f} to {max(minutes):.1f} minutes, and r "
                "depends on length. Consider the covariate `minutes`."
            )

    def _compare(self, label: str) -> None:
        members = self._asked.members(self._people, label)
        for name, people, values, covariates in self._each_measure([*members, *self._controls]):
            inside = np.array([person in members for person in people])
            answer = partial(regression.group_difference, values, inside, covariates)
            question = f"{label} less {self._asked.control}"
            self._findings.ask("group difference", question, name, len(people), answer)

    def _case(self, code: str) -> None:
        case = [person for person in self._people if person.code.casefold() == code.casefold()]
        if not case or not case[0].tracking:
            self._findings.note(f"No single case for {code}: they have no usable story.")
            return
        others = [person for person in self._controls if person not in case]
        for name, people, values, covariates in self._each_measure([*case, *others]):
            if people[0] in case:
                answer = partial(
                    regression.single_case, values, np.arange(len(people)) == 0, covariates
                )
                question = f"{case[0].code} less {self._asked.control}"
                self._findings.ask("single case", question, name, len(people), answer)

    def _regress(self, score: str) -> None:
        """Use patients only. With controls, a mere group difference would look like a slope."""
        together = self._asked.together
        for name, people, values, covariates in self._each_measure(
            self._having(self._patients, [score])
        ):
            scores = np.array([person.value(score) for person in people])
            if name in together:
                others = [[p.tracking[n] for n in together if n != name] for p in people]
                covariates = np.hstack([covariates, np.array(others)])
                self._findings.note(
                    f"The bands {', '.join(together)} enter one regression, so each one's slope "
                    "allows for the others."
                )
            answer = partial(regression.bayesian_slope, scores, values, covariates)
            self._findings.ask("Bayesian regression", score, name, len(people), answer)

    def _trial_level(self, kind: str, model: Callable[..., regression.Effect]) -> None:
        answering = [p for p in self._patients or self._people if _answers(p, kind)]
        for name, people, values, covariates in self._each_measure(answering):
            trials = _as_trials([_answers(person, kind) for person in people])
            answer = partial(model, trials, values, covariates)
            self._findings.ask("mixed model", kind, name, len(people), answer)

    def _paired_ratings(self, kind: str, conditions: tuple[str, str]) -> None:
        given = (
            [a for a in _answers(p, kind) if a.condition in conditions] for p in self._everyone
        )
        if both := [own for own in given if len({a.condition for a in own}) == 2]:
            answer = partial(mixed.rating_difference, _as_trials(both, conditions[::-1]))
            self._findings.ask("paired ratings", " less ".join(conditions), kind, len(both), answer)

    def _across_visits(self, score: str) -> None:
        points: dict[str, list[tuple[int, float, float]]] = {}
        for number, person in enumerate(self._everyone):
            for visit, cells in zip(person.visits, person.cells, strict=True):
                for name, r in tracking_of(visit).items():
                    if isinstance(value := cells[score], float):
                        points.setdefault(name, []).append((number, r, value))
        self._correlate(f"{score}, over visits", points)

    def _across_conditions(self, kind: str) -> None:
        points: dict[str, list[tuple[int, float, float]]] = {}
        for number, person in enumerate(self._everyone):
            for name, r in person.tracking.items():
                model, _, condition = name.partition(", ")
                if values := [a.value for a in _answers(person, kind) if a.condition == condition]:
                    points.setdefault(model, []).append((number, r, mean(values)))
        self._correlate(f"{kind}, over conditions", points)

    def _correlate(self, question: str, points: dict[str, list[tuple[int, float, float]]]) -> None:
        """This is tested only if someone's value changed, since most designs have no such
        repeats."""
        for name, own in points.items():
            people, x, y = np.array(own).T
            if len({(person, value) for person, _, value in own}) > len(set(people)):
                answer = partial(regression.repeated_correlation, x, y, people.astype(np.intp))
                test: Test = "repeated-measures correlation"
                self._findings.ask(test, question, name, len(set(people)), answer)


def _answers(person: Person, kind: str) -> list[ScoredAnswer]:
    return [answer for answer in person.answers if answer.kind == kind]


def _as_trials(each: Sequence[list[ScoredAnswer]], conditions: Sequence[str] = ()) -> mixed.Trials:
    answers = [answer for own in each for answer in own]
    order = list(conditions or sorted({answer.condition for answer in answers}))
    return mixed.Trials(
        np.array([answer.value for answer in answers]),
        np.repeat(np.arange(len(each)), [len(own) for own in each]),
        np.array([order.index(answer.condition) for answer in answers]),
    )
