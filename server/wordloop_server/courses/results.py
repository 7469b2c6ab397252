"""What the pages and the reports show of a course."""

import datetime

from pydantic import BaseModel

from wordloop.outcomes import CueLevel, Outcome
from wordloop.treatment.comparisons import ListComparison
from wordloop.treatment.effects import ListEffect, treatment_effects
from wordloop_server.courses.plan import CoursePlan, CourseStep, PlanReach
from wordloop_server.courses.probe_table import condition_of, lists_of, probed_words, targets_of
from wordloop_server.courses.record import CourseRecord, score_of
from wordloop_server.courses.register import WordList
from wordloop_server.courses.stimulation import shared_cap
from wordloop_stimuli.neuromodulation.protocol import LONG_TIMINGS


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
    outcomes: dict[int, Outcome] = {}
    """By the number of the probe, from 1."""
    scores: dict[int, tuple[int, int]] = {}
    """The words that were correct in each probe, and all of its words."""
    cues: dict[int, CueLevel | None] = {}
    """For each treatment in which it was named, the cue that it needed. Null means no cue."""


class ListRecord(BaseModel):
    name: str
    condition: str
    treated: bool
    words: list[WordRecord]
    n_planned: int
    n_treatments: int
    """The planned visits at which it was really treated."""
    n_deliveries: int | None
    """Those of its setting or sham. Null if it is not stimulated, or while that is blinded."""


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
    answer: list[str]
    """It is empty until the treatment is over, since repeated looking finds chance effects."""
    reach: PlanReach


def course_progress(record: CourseRecord) -> CourseProgress:
    course, plan = record.course, record.course.plan
    effects, comparisons = treatment_effects([probed for probed, _ in probed_words(record)])
    lists = [_list_record(record, own) for own in lists_of(course)]
    size = min(plan.list_size, len(course.baseline_items) // len(plan.conditions))
    return CourseProgress(
        **course.model_dump(include={"id", "patient", "created", "plan", "blinded", "ended"}),
        simulated=record.simulated,
        n_steps=len(record.steps),
        due=due_step_of(record),
        probe_dates={probe.number: record.dates[probe.step.number] for probe in record.probes()},
        lists=lists,
        effects=sorted(effects, key=lambda effect: effect.list),
        comparisons=comparisons,
        answer=_answer(comparisons, lists) if record.treatment_is_over and course.is_split else [],
        reach=PlanReach.of(plan, len(course.lists[0].items) or size),
    )


def _answer(comparisons: list[ListComparison], lists: list[ListRecord]) -> list[str]:
    sentences = [comparison.verdict for comparison in comparisons if comparison.p_value is not None]
    for own in (own for own in lists if own.treated):
        if own.n_treatments < own.n_planned:
            sentences.append(
                f"List {own.name} had {own.n_treatments} of its {own.n_planned} treatments."
            )
        if own.n_treatments and own.n_deliveries == 0:
            sentences.append(f"List {own.name} was meant to be stimulated, but had no delivery.")
    return sentences or ["No lists can be compared, because no treatment was probed."]


def _list_record(record: CourseRecord, own: WordList) -> ListRecord:
    targets = targets_of(record)
    words = {item: WordRecord(item=item, target=targets.get(item, item)) for item in own.items}
    for probe in record.probes():
        for trial in probe.answers:
            if trial.item in words and trial.outcome:
                words[trial.item].outcomes[probe.number] = trial.outcome
                words[trial.item].scores[probe.number] = score_of(trial)
    treatments = record.treatments_of(own)
    for number, step in enumerate(treatments, start=1):
        for trial in record.answers(step):
            if trial.item in words and trial.outcome == "correct" and trial.kind != "sentence":
                words[trial.item].cues[number] = trial.cue
    given = [t for step in treatments for t in record.trials.get(step.number, []) if t.delivered]
    # A block's one delivery is shared by all of its trials.
    deliveries = {(t.session, t.step, t.timing in LONG_TIMINGS or t.trial) for t in given}
    return ListRecord(
        name=own.name,
        condition=condition_of(record.course, own),
        treated=own.treated,
        words=sorted(words.values(), key=lambda word: word.target.casefold()),
        n_planned=len(treatments),
        n_treatments=record.n_treatments_had(own),
        n_deliveries=len(deliveries) if own.protocol and not record.course.blinded else None,
    )


def due_step_of(record: CourseRecord) -> DueStep | None:
    if (step := record.due) is None:
        return None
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
