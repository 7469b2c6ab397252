"""A simulated course of treatment, and a virtual patient who learns the treated words."""

import random
from datetime import UTC, datetime, timedelta

from wordloop.outcomes import CUE_LEVELS, Outcome
from wordloop.session import events
from wordloop_server.courses import steps as course_steps
from wordloop_server.courses.plan import CoursePlan, steps_of
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.storage.sessions_without_eeg import begin_without_eeg, journal
from wordloop_server.storage.store import Store
from wordloop_stimuli.scripts import scored_words

_DEMO_PLAN = CoursePlan(n_words=30, list_size=8, showings=1)
_STEPS_DONE = 11
_DAYS_APART = 3


def _chance_of(store: Store, course: str | None, item: str) -> float:
    """Each word has a chance of its own, and each treatment closes some of the gap."""
    treated = set()
    if course:
        record = CourseRecord(store, Courses(store).get(course))
        treated = {
            step
            for step, trials in record.trials.items()
            if record.steps[step].kind == "treatment"
            if any(trial.item == item and trial.outcome for trial in trials)
        }
    return 1 - (1 - 0.6 * random.Random(item).random()) * 0.65 ** len(treated)


def answer_to(store: Store, course: str | None, item: str, rng: random.Random) -> Outcome:
    chance = _chance_of(store, course, item)
    errors: list[Outcome] = ["no response", "semantic", "phonemic"]
    return "correct" if rng.random() < chance else rng.choice(errors)


def words_of(store: Store, course: str, sentence: ListedPicture, rng: random.Random) -> list[bool]:
    chance = _chance_of(store, course, sentence.id)
    return [rng.random() < chance for _ in scored_words(sentence.target or "")]


def simulate_course(
    store: Store, patient: str, plan: CoursePlan = _DEMO_PLAN, n_steps: int = _STEPS_DONE
) -> str:
    """Write its first steps as sessions without EEG, on days that end with yesterday or before."""
    course, rng = course_steps.plan_course(store, patient, plan).id, random.Random(0)
    n_visits = sum(step.kind == "probe" for step in steps_of(plan)[:n_steps])
    session, number = "", 0
    for _ in range(n_steps):
        record = CourseRecord(store, Courses(store).get(course))
        step = record.due
        assert step is not None
        if step.kind == "lists":
            course_steps.split_into_lists(store, record)
            continue
        if step.kind == "probe":
            if session:
                journal(store, session, events.Ended(at=0))
            started = datetime.now(UTC) - timedelta(days=_DAYS_APART * n_visits)
            session = begin_without_eeg(
                store, patient, simulated=True, started=started.isoformat(timespec="seconds")
            )
            n_visits, number = n_visits - 1, 0
        shown = set[str]()
        for picture in course_steps.pictures_left(record, step):
            number, outcome = number + 1, answer_to(store, course, picture.id, rng)
            cue = (
                rng.choice(CUE_LEVELS)
                if step.kind == "treatment" and outcome != "correct" and not plan.script
                else None
            )
            journal(
                store,
                session,
                events.PictureShown(
                    at=0,
                    trial=number,
                    onset=None,
                    time=0,
                    item=picture.id,
                    kind=picture.kind,
                    image=picture.image or None,
                ),
            )
            with store.sessions.labelling(session, number) as label:
                label.target = picture.target
                label.course = course
                label.step = step.number
                label.cue = cue
                label.attempt = "repeat" if picture.id in shown else "first"
            words = words_of(store, course, picture, rng) if plan.script else None
            outcome = (
                "correct" if cue or (words and all(words)) else "incorrect" if words else outcome
            )
            store.sessions.score(session, number, outcome, "simulation", words)
            shown.add(picture.id)
    journal(store, session, events.Ended(at=0))
    return course
