"""What a patient's course lets the gate do: the scope of an arming, and the sharing of caps."""

from wordloop.errors import Conflict, InputError
from wordloop_server.courses.plan import CourseStep, steps_of, treated_in_same_visit
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Course, Courses, WordList
from wordloop_server.courses.words import CourseWords
from wordloop_server.storage.store import Store
from wordloop_stimuli.neuromodulation.scope import Occasion, Scope, SharedCap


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
        most_seconds=min(protocol.most_seconds_per_session for protocol in protocols.values()),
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
    store: Store, patient: str, session: str, key: str | None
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
    return scope, word_list
