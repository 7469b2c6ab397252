"""What the pages, the report and the table of probes show of a course."""

import datetime
from dataclasses import replace

from pydantic import BaseModel

from wordloop.outcomes import CueLevel, Outcome
from wordloop.session.trial_record import TrialRecord
from wordloop.tables.writing import csv_of
from wordloop.treatment.effects import ListComparison, ListEffect, treatment_effects
from wordloop.treatment.probes import ProbedWord
from wordloop_server.courses.plan import CoursePlan, CourseStep, phase_of_list
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Course, WordList
from wordloop_server.courses.stimulation import shared_cap

BASELINE_WORDS = "All words"


class DueStep(CourseStep):
    date: datetime.date | None
    """The earliest day on which the plan has it."""
    n_pictures: int
    begun: bool
    protocol: str | None
    """Null if the step is not stimulated, or if its protocol is hidden."""
    protocols: list[str]
    """Those that it may have."""
    word_list: str | None
    """For `POST /api/stimulation/arm`, if the step is stimulated."""
    most_permits: int | None
    """The list's share of the session's cap, if several lists are stimulated in this visit."""


class WordRecord(BaseModel):
    item: str
    target: str
    outcomes: dict[int, Outcome]
    """By the number of the probe, from 1."""
    cues: dict[int, CueLevel | None]
    """For each treatment in which it was named, the cue that it needed. Null means no cue."""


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


def course_progress(record: CourseRecord) -> CourseProgress:
    course = record.course
    effects, comparisons = treatment_effects([probed for probed, _ in _probed_words(record)])
    return CourseProgress(
        **course.model_dump(include={"id", "patient", "created", "plan", "blinded", "ended"}),
        simulated=record.simulated,
        n_steps=len(record.steps),
        due=_describe(record, record.due) if record.due else None,
        probe_dates={probe.number: record.dates[probe.step.number] for probe in record.probes()},
        lists=[_list_record(record, own) for own in _lists(course)],
        effects=sorted(effects, key=lambda effect: effect.list),
        comparisons=comparisons,
    )


def probes_csv(record: CourseRecord) -> bytes:
    """The table that `wordloop progress` reads."""
    conditions = {own.name: _condition(record.course, own) for own in _lists(record.course)}
    rows = (
        [
            word.patient,
            word.word_list,
            conditions[word.word_list],
            word.phase,
            int(word.visit),
            word.label,
            word.item,
            trial.outcome,
        ]
        for word, trial in _probed_words(record)
    )
    return csv_of(
        ["patient", "list", "condition", "phase", "visit", "date", "item", "outcome"], rows
    )


def _lists(course: Course) -> list[WordList]:
    unsplit = WordList(name=BASELINE_WORDS, treated=False, items=course.baseline_items)
    return course.lists if course.is_split else [unsplit]


def _probed_words(record: CourseRecord) -> list[tuple[ProbedWord, TrialRecord]]:
    course = record.course
    probed = []
    for probe in record.probes():
        label = str(record.dates[probe.step.number])
        for place, own in enumerate(_lists(course)):
            phase = phase_of_list(course.plan, record.steps, probe.step, place)
            word = ProbedWord(
                course.patient, own.name, phase, probe.number, label, "", False, not own.treated
            )
            probed += [
                (replace(word, item=trial.item, correct=trial.correct), trial)
                for trial in probe.answers
                if trial.item and trial.item in own.items
            ]
    return probed


def _condition(course: Course, own: WordList) -> str:
    if not own.protocol:
        return "treated" if own.treated else "untreated"
    protocols = " or ".join(course.possible_protocols(own))
    return f"treated with {protocols}, {'blinded' if course.blinded else own.arm}"


def _list_record(record: CourseRecord, own: WordList) -> ListRecord:
    targets = {t.item: t.target for trials in record.trials.values() for t in trials}
    words = {
        item: WordRecord(item=item, target=targets.get(item) or item, outcomes={}, cues={})
        for item in own.items
    }
    for probe in record.probes():
        for trial in probe.answers:
            if trial.item in words and trial.outcome:
                words[trial.item].outcomes[probe.number] = trial.outcome
    treatments = [step for step in record.steps if record.treated_list(step) is own]
    for number, step in enumerate(treatments, start=1):
        for trial in record.answers(step):
            if trial.item in words and trial.outcome == "correct":
                words[trial.item].cues[number] = trial.cue
    condition = _condition(record.course, own)
    return ListRecord(
        name=own.name, condition=condition, treated=own.treated, words=[*words.values()]
    )


def _describe(record: CourseRecord, step: CourseStep) -> DueStep:
    word_list = record.treated_list(step)
    protocols = record.course.possible_protocols(word_list) if word_list else []
    cap = shared_cap(record.store, record.course, step) if protocols else None
    earlier = [day for n, day in record.dates.items() if step.after is not None and n <= step.after]
    return DueStep(
        **dict(step),
        date=max(earlier) + datetime.timedelta(step.rest_days) if earlier else None,
        n_pictures=sum(map(len, record.remaining(step))),
        begun=step.number in record.trials,
        protocol=protocols[0] if len(protocols) == 1 else None,
        protocols=protocols,
        word_list=record.course.key_of(word_list) if protocols else None,
        most_permits=cap.each() if cap else None,
    )
