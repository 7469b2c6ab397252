"""Chooses the pictures of a block that belongs to no course."""

import random

from wordloop.errors import Conflict
from wordloop.notes import note
from wordloop.outcomes import BLOCK_KINDS
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.courses.words import CourseWords, doubt_about_language, key_of_target
from wordloop_server.storage.naming_protocols import BlockSettings
from wordloop_server.storage.picture_sets import BUNDLED, ListedPicture
from wordloop_server.storage.store import Store
from wordloop_stimuli.protocols import naming_block


def order_pictures(
    store: Store, settings: BlockSettings, patient: str | None
) -> tuple[list[ListedPicture], list[ListedPicture]]:
    """The block, and as many spare pictures for guidance to choose from."""
    listed = store.picture_sets.for_patient(
        settings.picture_set, patient, store.patients.language(patient)
    )
    if settings.guided:
        listed = _without_course_words(store, listed, patient, settings.n_concrete)
    if settings.picture_set != BUNDLED and (
        doubt := doubt_about_language((p.target for p in listed), store.patients.language(patient))
    ):
        note(doubt)
    pictures = {picture.id: picture for picture in listed}
    seed = random.getrandbits(32) if settings.seed is None else settings.seed
    times_shown = store.sessions.times_shown(patient)
    order = naming_block(
        kinds={item: picture.kind for item, picture in pictures.items()},
        counts={kind: getattr(settings, f"n_{kind}") for kind in BLOCK_KINDS},
        seed=seed,
        times_shown=times_shown,
    )
    spare = [p for p in listed if settings.guided and p.kind == "concrete" and p.id not in order]
    random.Random(seed).shuffle(spare)
    spare.sort(key=lambda picture: times_shown.get(picture.id, 0))
    return [pictures[item] for item in order], spare[: settings.n_concrete]


def _without_course_words(
    store: Store, listed: list[ListedPicture], patient: str | None, n_wanted: int
) -> list[ListedPicture]:
    """Naming them would be practice, and would spoil the course's comparison of its lists."""
    if not (course := Courses(store).under_way(patient)):
        return listed
    words = CourseWords(CourseRecord(store, course))
    keys, images = words.keys(words.items), words.images(words.items)
    free = [p for p in listed if key_of_target(p.target) not in keys and p.image not in images]
    if (n_free := sum(picture.kind == "concrete" for picture in free)) < n_wanted:
        raise Conflict(
            f"A guided block shows none of the words of {patient}'s course, which leaves {n_free} "
            "pictures to name in this set. Ask for no more, or choose another set."
        )
    return free
