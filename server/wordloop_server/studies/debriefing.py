"""The questions after a session with stimulation: side effects, and the guesses of the arm."""

import contextlib

from pydantic import BaseModel

from wordloop.errors import Conflict, InputError, NotFound
from wordloop.session.record_building import is_blinded
from wordloop.session.trial_fates import armings_of
from wordloop.session.visit_notes import DO_NOT_KNOW, Debriefing, StoredDebriefing, read_notes
from wordloop_server.courses.register import Courses
from wordloop_server.storage.store import Store
from wordloop_stimuli.neuromodulation.gate_messages import Arming

OF_THE_STUDY = "this session"


class GuessQuestion(BaseModel):
    subject: str
    choices: dict[str, str]
    """The title of each answer."""


class DebriefingForm(BaseModel):
    was_armed: bool
    questions: list[GuessQuestion]
    """There are none once the arm has been revealed."""
    answers: StoredDebriefing | None


def debriefing_form(store: Store, session: str) -> DebriefingForm:
    folder = store.data.session(session)
    armings = [arming for arming in armings_of(folder.entries()) if not arming.shadow]
    labels, questions = folder.labels(), {}
    for arming in armings:
        with contextlib.suppress(NotFound):  # the session was copied here without its study
            if is_blinded(arming, labels):
                question = _question_about(store, arming)
                questions[question.subject] = question
    return DebriefingForm(
        was_armed=bool(armings),
        questions=[*questions.values()],
        answers=read_notes(folder).debriefing,
    )


def checked_debriefing(form: DebriefingForm, given: Debriefing, by: str) -> StoredDebriefing:
    """Guesses that were made blind are kept, whatever is corrected later."""
    earlier = form.answers.guesses if form.answers else {}
    choices = {question.subject: question.choices for question in form.questions}
    for subject, guesses in given.guesses.items():
        if guesses == earlier.get(subject):
            continue
        if subject not in choices:
            raise Conflict(f"No arm is hidden for “{subject}”, so there is none to guess.")
        if {guesses.patient, guesses.clinician} - {None, *choices[subject]}:
            raise InputError(f"A guess must be one of these: {', '.join(choices[subject])}.")
    return StoredDebriefing(**dict(given) | {"guesses": earlier | given.guesses}, by=by)


def _question_about(store: Store, arming: Arming) -> GuessQuestion:
    occasion, choices = arming.scope.occasion, dict[str, str]()
    if arming.study:
        subject = OF_THE_STUDY
        choices |= store.studies.arm_titles(store.studies.get(arming.study))
    else:
        subject = f"list {occasion.list_name}"
        for condition in Courses(store).get(occasion.course or "").plan.conditions:
            if condition.protocol:
                arm = store.studies.protocol(condition.protocol).protocol.name_of(condition.arm)
                choices[f"{condition.protocol}, {arm}"] = f"{condition.protocol}, {arm}"
    return GuessQuestion(subject=subject, choices=choices | {DO_NOT_KNOW: DO_NOT_KNOW})
