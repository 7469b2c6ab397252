"""How far a course of treatment has come: what is due, and what its probes show."""

import csv
import datetime
import io
from collections import Counter
from dataclasses import replace

from pydantic import BaseModel

from wordloop.outcomes import CueLevel, Outcome
from wordloop.table_writing import as_text
from wordloop.treatment.effects import ListComparison, ListEffect, treatment_effects
from wordloop.treatment.probes import ProbedWord
from wordloop_server.storage.course_plan import CoursePlan, CourseStep, phase_of_list, steps_of
from wordloop_server.storage.courses import Course, WordList
from wordloop_server.storage.sessions import Trial
from wordloop_server.storage.store import Store

BASELINE_WORDS = "All words"


class DueStep(CourseStep):
    date: datetime.date | None
    """The earliest day on which the plan has it."""
    n_pictures: int
    begun: bool
    protocol: str | None
    word_list: str | None
    """For `POST /api/stimulation/arm`, if the step is stimulated."""


class WordRecord(BaseModel):
    item: str
    target: str
    outcomes: dict[int, Outcome]
    """By the number of the probe, from 1."""
    cues: dict[int, CueLevel | None]
    """By the number of the treatment, the cue that it needed. Null is none; no key, no success."""


class ListRecord(BaseModel):
    name: str
    condition: str
    treated: bool
    words: list[WordRecord]


class CourseProgress(BaseModel):
    id: str
    patient: str
    created: str
    plan: CoursePlan
    blinded: bool
    ended: bool
    simulated: bool
    n_steps: int
    due: DueStep | None
    probe_dates: dict[int, datetime.date]
    lists: list[ListRecord]
    effects: list[ListEffect]
    comparisons: list[ListComparison]


class CourseRecord:
    """A course with its trials. With `until`, it stands as it did after that session."""

    def __init__(self, store: Store, course: Course, until: str | None = None) -> None:
        self._store, self.course, self.steps = store, course, steps_of(course.plan)
        sessions = {session.id: session for session in store.sessions.all(course.patient)}
        self._trials: dict[int, list[Trial]] = {}
        self._dates: dict[int, datetime.date] = {}
        self._simulated = False
        for trial in store.sessions.of_course(course.id):
            session = sessions.get(trial.session)
            if (
                session
                and trial.step is not None
                and not (until and session.started > sessions[until].started)
            ):
                self._trials.setdefault(trial.step, []).append(trial)
                started = datetime.datetime.fromisoformat(session.started)
                self._dates[trial.step] = started.astimezone().date()
                self._simulated |= session.simulated
        # Only the latest step can be due again, whatever is later corrected in earlier ones.
        splitting = [course.plan.baseline_probes] * (course.is_split and not until)
        self._n_done = max(
            [*self._trials, *splitting, *([] if until else course.passed_over)], default=0
        )
        if self._n_done in course.passed_over or self._is_complete(self.steps[self._n_done]):
            self._n_done += 1

    @property
    def due(self) -> CourseStep | None:
        over = self.course.ended or self._n_done == len(self.steps)
        return None if over else self.steps[self._n_done]

    def treated_list(self, step: CourseStep) -> WordList | None:
        return self.course.lists[step.lists[0]] if step.kind == "treatment" else None

    def answered(self, step: CourseStep) -> Counter[str]:
        trials = self._trials.get(step.number, [])
        return Counter(t.item or "" for t in trials if t.outcome or t.attempt == "skipped")

    def remaining(self, step: CourseStep) -> list[list[str]]:
        """The words that the step has yet to show, in one round for each showing."""
        course, answered = self.course, self.answered(step)
        if word_list := self.treated_list(step):
            items, showings = word_list.items, course.plan.showings
        elif step.phase == "baseline":
            items, showings = course.baseline_items, int(step.kind == "probe")
        else:
            items, showings = [item for own in course.lists for item in own.items], 1
        return [[item for item in items if answered[item] <= n] for n in range(showings)]

    def baseline_accuracy(self) -> dict[str, float]:
        """Of the words that were scored in more than half of the baseline probes that were held."""
        probes = [trials for _, step, trials in self._probes() if step.phase == "baseline"]
        scored = Counter(trial.item or "" for trials in probes for trial in trials)
        named = Counter(trial.item for trials in probes for trial in trials if trial.correct)
        return {item: named[item] / n for item, n in scored.items() if 2 * n > len(probes)}

    def practised_items(self) -> set[str]:
        treatments = (s for s in self.steps if s.kind == "treatment" and s.number in self._trials)
        return {item for step in treatments for item in self.course.lists[step.lists[0]].items}

    def progress(self) -> CourseProgress:
        effects, comparisons = treatment_effects([probed for probed, _ in self._probed()])
        return CourseProgress(
            **self.course.model_dump(
                include={"id", "patient", "created", "plan", "blinded", "ended"}
            ),
            simulated=self._simulated,
            n_steps=len(self.steps),
            due=self._describe(self.due) if self.due else None,
            probe_dates={number: self._dates[step.number] for number, step, _ in self._probes()},
            lists=[self._record_of(own) for own in self._lists()],
            effects=sorted(effects, key=lambda effect: effect.list),
            comparisons=comparisons,
        )

    def probes_csv(self) -> bytes:
        """The table that `wordloop progress` reads."""
        conditions, text = {own.name: self._condition(own) for own in self._lists()}, io.StringIO()
        header = ["patient", "list", "condition", "phase", "visit", "date", "item", "outcome"]
        rows = (
            [
                p.patient,
                p.word_list,
                conditions[p.word_list],
                p.phase,
                int(p.visit),
                p.label,
                p.item,
                trial.outcome,
            ]
            for p, trial in self._probed()
        )
        csv.writer(text).writerows([header, *(map(as_text, row) for row in rows)])
        return text.getvalue().encode("utf-8-sig")

    def _is_complete(self, step: CourseStep) -> bool:
        return self.course.is_split if step.kind == "lists" else not any(self.remaining(step))

    def _lists(self) -> list[WordList]:
        unsplit = WordList(name=BASELINE_WORDS, treated=False, items=self.course.baseline_items)
        return self.course.lists if self.course.is_split else [unsplit]

    def _probes(self) -> list[tuple[int, CourseStep, list[Trial]]]:
        """Each finished probe that has scores, with its number and its first attempts."""
        probes = (step for step in self.steps[: self._n_done] if step.kind == "probe")
        found = (
            (number, step, [trial for trial in self._trials.get(step.number, []) if trial.counts])
            for number, step in enumerate(probes, start=1)
        )
        return [probe for probe in found if probe[2]]

    def _probed(self) -> list[tuple[ProbedWord, Trial]]:
        course, probed = self.course, []
        for number, step, trials in self._probes():
            for place, own in enumerate(self._lists()):
                phase = phase_of_list(course.plan, self.steps, step, place)
                label = str(self._dates[step.number])
                word = ProbedWord(
                    course.patient, own.name, phase, number, label, "", False, not own.treated
                )
                probed += [
                    (replace(word, item=trial.item, correct=trial.correct), trial)
                    for trial in trials
                    if trial.item and trial.item in own.items
                ]
        return probed

    def _condition(self, own: WordList) -> str:
        if not own.protocol:
            return "treated" if own.treated else "untreated"
        return f"treated with {own.protocol}, {'blinded' if self.course.blinded else own.arm}"

    def _record_of(self, own: WordList) -> ListRecord:
        probes = [(number, trials) for number, _, trials in self._probes()]
        steps = [step for step in self.steps if self.treated_list(step) is own]
        treatments = [
            (n, self._trials.get(step.number, [])) for n, step in enumerate(steps, start=1)
        ]
        targets = {t.item: t.target for trials in self._trials.values() for t in trials}
        words = [
            WordRecord(
                item=item,
                target=targets.get(item) or item,
                outcomes={
                    n: t.outcome
                    for n, trials in probes
                    for t in trials
                    if t.item == item and t.outcome
                },
                cues={
                    n: t.cue
                    for n, trials in treatments
                    for t in trials
                    if t.item == item and t.counts and t.outcome == "correct"
                },
            )
            for item in own.items
        ]
        return ListRecord(
            name=own.name, condition=self._condition(own), treated=own.treated, words=words
        )

    def _describe(self, step: CourseStep) -> DueStep:
        word_list = self.treated_list(step)
        protocol = word_list.protocol if word_list else None
        earlier = [
            day for n, day in self._dates.items() if step.after is not None and n <= step.after
        ]
        return DueStep(
            **dict(step),
            date=max(earlier) + datetime.timedelta(step.rest_days) if earlier else None,
            n_pictures=sum(map(len, self.remaining(step))),
            begun=step.number in self._trials,
            protocol=protocol,
            word_list=self.course.key_of(word_list) if protocol else None,
        )
