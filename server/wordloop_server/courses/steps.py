"""Plans a course of treatment, and turns its steps into lists and pictures to show."""

import random

import numpy as np

from wordloop.errors import Conflict, InputError
from wordloop.words import with_frequency, word_of
from wordloop_models.treatment.matching import SHORTEST_LIST, matched_lists
from wordloop_server.courses.plan import CoursePlan, CourseStep
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Course, Courses, lists_for
from wordloop_server.courses.stimulation import check_caps_can_be_shared, check_protocols_suit
from wordloop_server.courses.words import key_of_target
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.storage.store import Store


def plan_course(store: Store, patient: str, plan: CoursePlan) -> Course:
    check_protocols_suit(store, plan)
    # One picture for each word, or treating one list would treat another.
    language = store.patients.language(patient)
    pictures = store.picture_sets.get(plan.picture_set, language)
    items = list({key_of_target(p.target): p.id for p in pictures if p.kind == "concrete"}.values())
    count = min(len(items), plan.n_words)
    needed = SHORTEST_LIST * len(plan.conditions)
    if count < needed:
        raise InputError(
            f"{len(plan.conditions)} lists need {needed} words or more, and this plan has {count}."
        )
    course = Course(
        patient=patient,
        plan=plan,
        language=language,
        baseline_items=sorted(random.sample(items, count)),
        lists=lists_for(plan),
        blinded=plan.blinded,
    )
    check_caps_can_be_shared(store, course)
    Courses(store).add(course)
    return course


def due_step(record: CourseRecord, number: int) -> CourseStep:
    """`number` is the step that the clinician saw, so that a stale page cannot start another."""
    if record.due is None or record.due.number != number:
        raise Conflict("That step is no longer due. Look at the course again.")
    return record.due


def split_into_lists(store: Store, record: CourseRecord) -> None:
    course = record.course
    accuracy = record.baseline_accuracy()
    pictures = [
        p
        for p in store.picture_sets.get(course.plan.picture_set, course.language)
        if p.id in accuracy
    ]
    lists = matched_lists(
        accuracy,
        _difficulties(pictures, course.language),
        len(course.lists),
        course.plan.list_size,
        np.random.default_rng(),
    )
    for word_list, items in zip(course.lists, lists, strict=True):
        word_list.items = items
    Courses(store).save(course)


def _difficulties(pictures: list[ListedPicture], language: str) -> dict[str, float]:
    """As the set gives them, or else rare and long words are the harder."""
    given = {p.id: p.difficulty for p in pictures if p.difficulty is not None}
    if given and 2 * len(given) >= len(pictures):
        return {p.id: given.get(p.id, float(np.median(list(given.values())))) for p in pictures}
    words = {p.id: with_frequency(word_of(p.target), language) for p in pictures}
    return {item: len(w.text) / 4 - (w.frequency or 0) if w else 0.0 for item, w in words.items()}


def pictures_left(record: CourseRecord, step: CourseStep) -> list[ListedPicture]:
    course = record.course
    pictures = {
        picture.id: picture
        for picture in record.store.picture_sets.get(course.plan.picture_set, course.language)
    }
    order: list[str] = []
    for items in record.remaining(step):
        random.shuffle(items)
        order += items[::-1] if items[:1] == order[-1:] else items  # never twice in a row
    return [pictures[item] for item in order]
