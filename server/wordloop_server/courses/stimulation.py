"""What a patient's course lets the gate do: the scope of an arming, and the sharing of caps."""

import math

from wordloop.errors import Conflict, InputError
from wordloop_server.courses.plan import CoursePlan, CourseStep, steps_of, treated_in_same_visit
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Course, Courses, WordList
from wordloop_server.courses.words import CourseWords, key_of_target
from wordloop_server.storage.store import Store
from wordloop_server.storage.studies import check_arm_suits
from wordloop_stimuli.neuromodulation.protocol import why_not_blindable
from wordloop_stimuli.neuromodulation.scope import Occasion, Scope, SharedCap, Showing


def check_protocols_suit(store: Store, plan: CoursePlan) -> None:
    approved = {name: store.studies.protocol(name) for name in plan.protocols}
    for condition in plan.conditions:
        if (own := approved.get(condition.protocol or "")) is None:
            continue
        if own.retired:
            raise Conflict(f"The protocol {condition.protocol} has been retired.")
        if own.protocol.timing == "story":
            raise InputError(f"{condition.protocol} is for stories, and a course shows pictures.")
        check_arm_suits(own.protocol, condition.arm)
    if plan.blinded and (why := why_not_blindable([own.protocol for own in approved.values()])):
        raise InputError(why)


def shared_cap(store: Store, course: Course, step: CourseStep) -> SharedCap | None:
    """Each protocol's caps count all of the patient's permits, so the lowest ones are shared."""
    names = {
        other.number: course.lists[other.lists[0]].protocol
        for other in treated_in_same_visit(steps_of(course.plan), step)
    }
    protocols = {n: store.studies.protocol(name).protocol for n, name in names.items() if name}
    if len(protocols) < 2:
        return None
    return SharedCap(
        steps=tuple(protocols),
        most_permits=min(protocol.most_per_session for protocol in protocols.values()),
        most_seconds=min(
            min(protocol.most_seconds_per_session, protocol.most_seconds_per_day or math.inf)
            for protocol in protocols.values()
        ),
        seconds_per_round=sum(protocol.duration for protocol in protocols.values()),
    )


def check_caps_can_be_shared(store: Store, course: Course) -> None:
    """Every visit that treats several lists treats the same ones, so the first decides."""
    first = next(step for step in steps_of(course.plan) if step.kind == "treatment")
    if (cap := shared_cap(store, course, first)) and not cap.each():
        raise InputError(
            f"A session allows {cap.most_permits} permits and {cap.most_seconds:g} s, which cannot "
            f"give each of {len(cap.steps)} stimulated lists even one. Treat the lists one after "
            "another, or use a protocol with higher caps."
        )


def scope_for(
    store: Store, patient: str, session: str, key: str | None, *, own_task: bool = False
) -> tuple[Scope, WordList | None]:
    """The scope of an arming for the list with this key, or for no list, and that list."""
    course = Courses(store).under_way(patient)
    record = CourseRecord(store, course) if course else None
    step = record.due if record and key else None
    word_list = record.treated_list(step) if record and step else None
    if key and not (
        course and word_list and word_list.protocol and course.key_of(word_list) == key
    ):
        raise Conflict(f"{patient} has no such list that is due to be treated with stimulation.")
    occasion = Occasion(
        patient=patient, session=session, word_list=key, step=step.number if step else None
    )
    if record is None:
        return Scope(occasion=occasion), None
    words = CourseWords(record)
    treated = set(word_list.items) if word_list else set()
    spared = words.items - treated
    scope = Scope(
        occasion=occasion,
        spared_words=tuple(sorted(words.keys(spared))),
        spared_images=tuple(sorted(words.images(spared) - words.images(treated))),
        shared_cap=shared_cap(store, record.course, step) if step else None,
    )
    if own_task:
        scope = scope.model_copy(update={"known_words": _free_words(store, record.course, scope)})
    return scope, word_list


def _free_words(store: Store, course: Course, scope: Scope) -> tuple[str, ...]:
    """The library's words, in the course's language, that are not spared under any name."""
    sets = store.picture_sets
    pictures = [
        Showing(occasion=scope.occasion, word=key_of_target(picture.target), image=picture.image)
        for name in sets.names()
        for picture in sets.get(name, course.language)
        if picture.target
    ]
    spared = {picture.word for picture in pictures if scope.spares(picture)}
    return tuple(sorted({picture.word or "" for picture in pictures} - spared))
