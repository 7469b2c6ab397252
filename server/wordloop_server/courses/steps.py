"""Plans a course of treatment, and turns its steps into lists and pictures to show."""

import random

import numpy as np

from wordloop.errors import Conflict, InputError
from wordloop.words import with_frequency, word_of
from wordloop_models.treatment.matching import MISSED, SHORTEST_LIST, matched_lists
from wordloop_server.courses.plan import CoursePlan, CourseStep, PlanReach
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Course, Courses, lists_for
from wordloop_server.courses.stimulation import check_caps_can_be_shared, check_protocols_suit
from wordloop_server.courses.words import doubt_about_language, key_of_target
from wordloop_server.storage.picture_sets import BUNDLED, ListedPicture
from wordloop_server.storage.store import Store


def plan_course(store: Store, patient: str, plan: CoursePlan) -> Course:
    check_protocols_suit(store, plan)
    language = store.patients.language(patient)
    items = [picture.id for picture in pool_of(store, patient, plan)]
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


def material_of(store: Store, plan: CoursePlan, patient: str, language: str) -> list[ListedPicture]:
    """A sentence is listed as a picture is, with its text as the target."""
    if plan.script:
        return [
            ListedPicture(
                id=s.id,
                kind="sentence",
                target=s.text,
                also_correct=[],
                image="",
                difficulty=s.seconds,
            )
            for s in store.scripts.get(plan.script).sentences
        ]
    listed = store.picture_sets.for_patient(plan.picture_set, patient, language)
    return [picture for picture in listed if picture.kind == "concrete"]


def pool_of(store: Store, patient: str, plan: CoursePlan) -> list[ListedPicture]:
    """One picture for each word, or treating one list would treat another."""
    material = material_of(store, plan, patient, store.patients.language(patient))
    if unknown := set(plan.pool or ()) - {picture.id for picture in material}:
        source = plan.script or plan.picture_set
        raise InputError(f"{source} has nothing called {min(unknown)!r} for {patient} to name.")
    chosen = (picture for picture in material if plan.pool is None or picture.id in plan.pool)
    return list({key_of_target(picture.target): picture for picture in chosen}.values())


def doubts_about(store: Store, course: Course) -> list[str]:
    """What the planner should know of a course that has been accepted."""
    plan, n_items = course.plan, len(course.baseline_items)
    size = min(plan.list_size, n_items // len(plan.conditions))
    doubts = []
    if size < plan.list_size:
        doubts.append(
            f"{n_items} at baseline cannot fill {len(plan.conditions)} lists of {plan.list_size}, "
            f"so each will have {size} at most."
        )
    if size < (reach := PlanReach.of(plan, size)).fewest_words:
        doubts.append(reach.text)
    if plan.script or plan.picture_set != BUNDLED:
        targets = (
            own.target or "" for own in material_of(store, plan, course.patient, course.language)
        )
        doubts += filter(None, [doubt_about_language(" ".join(targets).split(), course.language)])
    return doubts


def due_step(record: CourseRecord, number: int) -> CourseStep:
    """`number` is the step that the clinician saw, so that a stale page cannot start another."""
    if record.due is None or record.due.number != number:
        raise Conflict("That step is no longer due. Look at the course again.")
    return record.due


def split_into_lists(store: Store, record: CourseRecord) -> None:
    course = record.course
    accuracy = record.baseline_accuracy()
    material = material_of(store, course.plan, course.patient, course.language)
    pictures = [picture for picture in material if picture.id in accuracy]
    lists = matched_lists(
        accuracy,
        _difficulties(pictures, course.language),
        len(course.lists),
        course.plan.list_size,
        np.random.default_rng(),
        # Few sentences are missed outright, so the hardest are taken.
        missed_at=1.0 if course.plan.script else MISSED,
    )
    course.matched = True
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
    material = material_of(record.store, course.plan, course.patient, course.language)
    pictures = {picture.id: picture for picture in material}
    order: list[str] = []
    for items in record.remaining(step):
        random.shuffle(items)
        order += items[::-1] if items[:1] == order[-1:] else items  # never twice in a row
    return [pictures[item] for item in order]
