"""Which words belong to which of a course's lists. No word may belong to two."""

from collections.abc import Iterable
from statistics import fmean

from wordloop.errors import Conflict
from wordloop.words import word_of
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses, WordList
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.storage.store import Store
from wordloop_stimuli.languages import language_codes, language_file
from wordloop_stimuli.neuromodulation.scope import word_key

_CLEARLY_COMMONER = 0.75
"""In mean Zipf frequency, on which 1 is a factor of ten."""


def key_of_target(target: str | None) -> str:
    """The key by which the gate will know this word."""
    word = word_of(target)
    return word_key(word.text) if word else ""


class CourseWords:
    def __init__(self, record: CourseRecord) -> None:
        course = record.course
        self._patient = course.patient
        # Until the lists are made, any word may come to lie on any of them.
        unsplit = [[item] for item in course.baseline_items]
        self._groups = [own.items for own in course.lists] if course.is_split else unsplit
        self.items = {item for group in self._groups for item in group}
        listed = record.store.picture_sets.get(course.plan.picture_set, course.language)
        listed = [] if course.plan.script else listed
        self.pictures: dict[str, ListedPicture] = {picture.id: picture for picture in listed}
        self._asked = {(t.item, t.target) for own in record.trials.values() for t in own}

    def keys(self, items: set[str]) -> set[str]:
        """Their words today, and any under which they were asked before being renamed."""
        named = self._asked | {(item, picture.target) for item, picture in self.pictures.items()}
        return {key_of_target(target) for item, target in named if item in items and target}

    def images(self, items: set[str]) -> set[str]:
        return {picture.image for item, picture in self.pictures.items() if item in items}

    def check_word(self, item: str, target: str | None) -> None:
        """Refuse a word for this picture that another list has."""
        for group in self._groups:
            if item in group and key_of_target(target) in self.keys(self.items - set(group)):
                raise Conflict(
                    f"The picture “{item}” cannot have the word “{target}”, because the course of "
                    f"{self._patient} has that word for a picture that may be treated "
                    "differently. Give it another word, or end that course."
                )

    def check_list(self, word_list: WordList) -> None:
        for item in set(word_list.items) & set(self.pictures):
            self.check_word(item, self.pictures[item].target)


def check_renaming(store: Store, picture_set: str, item: str, target: str) -> None:
    for course in Courses(store).all():
        if course.plan.picture_set == picture_set and not course.ended:
            CourseWords(CourseRecord(store, course)).check_word(item, target)


def check_unused(store: Store, picture_set: str, item: str, except_by: str = "") -> None:
    for course in Courses(store).all():
        listed = [each for own in course.lists for each in own.items] or course.baseline_items
        uses_it = (
            course.plan.picture_set == picture_set and not course.plan.script and item in listed
        )
        if uses_it and not course.ended and course.patient.casefold() != except_by.casefold():
            raise Conflict(
                f"The course of {course.patient} uses this picture. End that course first."
            )


def doubt_about_language(words: Iterable[str | None], language: str) -> str | None:
    """A set states no language, so its words are looked up in each that wordloop has."""
    import wordfreq

    known = [code for code in language_codes() if code in wordfreq.available_languages("small")]
    texts = [word for word in words if word][:40]
    if language not in known or not texts:
        return None
    usual = {
        code: fmean(wordfreq.zipf_frequency(text, code, "small") for text in texts)
        for code in known
    }
    if usual[best := max(usual, key=usual.__getitem__)] < usual[language] + _CLEARLY_COMMONER:
        return None
    return (
        f"These words seem to be {language_file(best).name}, and the patient's language is "
        f"{language_file(language).name}. Check that this is meant."
    )
