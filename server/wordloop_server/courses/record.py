"""A course together with its trials: which step is due, and what that step has yet to show."""

import datetime
from collections import Counter, defaultdict
from dataclasses import dataclass

from wordloop.session.trial_record import TrialRecord
from wordloop_server.courses.plan import CourseStep, steps_of
from wordloop_server.courses.register import Course, WordList
from wordloop_server.storage.store import Store


def score_of(trial: TrialRecord) -> tuple[int, int]:
    """The words that were correct, and all of its words."""
    words = trial.words_correct or [trial.correct]
    return sum(words), len(words)


@dataclass(frozen=True)
class HeldProbe:
    number: int
    """Its place among the course's probes, from 1."""
    step: CourseStep
    answers: list[TrialRecord]
    """The one answer that counts for each word."""


class CourseRecord:
    """With `until`, the course stands as it did at the end of that session."""

    def __init__(self, store: Store, course: Course, until: str | None = None) -> None:
        self.store = store
        self.course = course
        self.steps = steps_of(course.plan)
        self.trials: dict[int, list[TrialRecord]] = {}
        """By the number of their step. A bench test's trials are not among them."""
        self.dates: dict[int, datetime.date] = {}
        self.simulated = False
        sessions = {session.id: session for session in store.sessions.all(course.patient)}
        for trial in store.sessions.of_course(course.patient, course.id):
            session = sessions[trial.session]
            too_late = until is not None and session.started > sessions[until].started
            if trial.step is None or trial.rehearsal or too_late:
                continue
            self.trials.setdefault(trial.step, []).append(trial)
            started = datetime.datetime.fromisoformat(session.started)
            self.dates[trial.step] = started.astimezone().date()
            self.simulated |= session.simulated
        reached = [*self.trials]
        if until is None:
            reached += course.passed_over
            if course.is_split:
                reached.append(course.plan.baseline_probes)
        # Only the latest step can be due again, whatever is later corrected in earlier ones.
        self._latest = self.steps[max(reached, default=0)]
        is_over = self._latest.number in course.passed_over or self._is_complete(self._latest)
        self._n_done = self._latest.number + is_over

    @property
    def due(self) -> CourseStep | None:
        over = self.course.ended or self._n_done == len(self.steps)
        return None if over else self.steps[self._n_done]

    def is_open(self, number: int) -> bool:
        """Whether this step may still take trials: it is reached, and nothing has come after it."""
        closed = self.course.ended or number in self.course.passed_over
        return not closed and self._latest.number <= number <= self._n_done

    def treated_list(self, step: CourseStep) -> WordList | None:
        return self.course.lists[step.lists[0]] if step.kind == "treatment" else None

    def answered(self, step: CourseStep) -> Counter[str]:
        return Counter(t.item or "" for t in self.trials.get(step.number, []) if t.answered)

    def remaining(self, step: CourseStep) -> list[list[str]]:
        """The words that the step has yet to show, in one round for each showing."""
        course = self.course
        if step.kind == "lists":
            return []
        showings = 1
        if word_list := self.treated_list(step):
            items = word_list.items
            showings = course.plan.showings
        elif step.phase == "baseline":
            items = course.baseline_items
        else:
            items = [item for own in course.lists for item in own.items]
        answered = self.answered(step)
        return [[item for item in items if answered[item] <= n] for n in range(showings)]

    def answers(self, step: CourseStep) -> list[TrialRecord]:
        """If a word has a first answer in each of two sessions, the one scored first stands."""
        counted = [t for t in self.trials.get(step.number, []) if not t.exclusion("probe")]
        standing: dict[str | None, TrialRecord] = {}
        for trial in sorted(counted, key=lambda trial: trial.first_scored or ""):
            standing.setdefault(trial.item, trial)
        return [trial for trial in counted if standing[trial.item] is trial]

    def probes(self) -> list[HeldProbe]:
        """Each finished probe that has scores."""
        steps = (step for step in self.steps[: self._n_done] if step.kind == "probe")
        held = (HeldProbe(n, step, self.answers(step)) for n, step in enumerate(steps, start=1))
        return [probe for probe in held if probe.answers]

    def baseline_accuracy(self) -> dict[str, float]:
        """Each word's share of correct answers, if it was scored in most of the baseline probes."""
        probes = [probe for probe in self.probes() if probe.step.phase == "baseline"]
        answers = [trial for probe in probes for trial in probe.answers]
        scored = Counter(trial.item or "" for trial in answers)
        named = defaultdict[str | None, float](float)
        for trial in answers:
            correct, words = score_of(trial)
            named[trial.item] += correct / words
        return {item: named[item] / n for item, n in scored.items() if 2 * n > len(probes)}

    def treatments_of(self, word_list: WordList) -> list[CourseStep]:
        return [step for step in self.steps if self.treated_list(step) is word_list]

    def n_treatments_had(self, word_list: WordList) -> int:
        return sum(bool(self.answered(step)) for step in self.treatments_of(word_list))

    @property
    def treatment_is_over(self) -> bool:
        last = max(step.number for step in self.steps if step.phase == "treatment")
        return self.course.ended or self._n_done > last

    def practised_items(self) -> set[str]:
        treatments = (s for s in self.steps if s.kind == "treatment" and s.number in self.trials)
        return {item for step in treatments for item in self.course.lists[step.lists[0]].items}

    def _is_complete(self, step: CourseStep) -> bool:
        return self.course.is_split if step.kind == "lists" else not any(self.remaining(step))
