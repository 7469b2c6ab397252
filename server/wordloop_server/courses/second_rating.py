"""A second rater's blind scores of stored answers, and their agreement with the first."""

import random

from pydantic import BaseModel

from wordloop.errors import Conflict
from wordloop.outcomes import Outcome
from wordloop.session.trial_record import TrialRecord
from wordloop_models.treatment.agreement import Agreement, agreement
from wordloop_server.storage.store import Store


class AnswerToRate(BaseModel):
    """It tells neither the first score, nor the word's list, nor the phase."""

    session: str
    trial: int
    target: str | None
    also_correct: list[str]
    image: str | None


class RaterAgreement(BaseModel):
    n_answers: int
    correct: Agreement
    """On whether the answer was correct."""
    outcome: Agreement
    """On the exact outcome."""


class SecondRating(BaseModel):
    agreement: RaterAgreement | None
    n_left: int
    """Stored answers that this user did not score, and that have no second score."""
    next: AnswerToRate | None


def _ratable(store: Store, patient: str) -> list[TrialRecord]:
    trials = (
        t for session in store.sessions.all(patient) for t in store.sessions.trials(session.id)
    )
    return [t for t in trials if not t.exclusion("accuracy") and t.has_response and not t.cue]


def _scored_by(store: Store, session: str, user: str) -> set[int]:
    history = store.sessions.history(session)
    return {n for n, scorings in history.items() if any(s.scored_by == user for s in scorings)}


def rate_again(store: Store, session: str, number: int, outcome: Outcome, user: str) -> None:
    trial = store.sessions.trial(session, number)
    if not (trial.outcome and trial.has_response):
        raise Conflict(f"Trial {number} needs a score and a stored answer first.")
    if number in _scored_by(store, session, user):
        raise Conflict("You scored this trial yourself. A second rater needs their own account.")
    if trial.second_rater not in (None, user):
        raise Conflict(f"{trial.second_rater} has just given this answer its second score.")
    with store.sessions.labelling(session, number) as label:
        label.second_outcome = outcome
        label.second_rater = user


def rater_agreement(store: Store, patient: str) -> RaterAgreement | None:
    pairs = [(t.outcome, t.second_outcome) for t in _ratable(store, patient) if t.second_outcome]
    if not pairs:
        return None
    named = [(first == "correct", second == "correct") for first, second in pairs]
    return RaterAgreement(n_answers=len(pairs), correct=agreement(named), outcome=agreement(pairs))


def second_rating(store: Store, patient: str, user: str) -> SecondRating:
    """Answers come in random order, so that any number of them is a fair sample."""
    own = {
        (session.id, number)
        for session in store.sessions.all(patient)
        for number in _scored_by(store, session.id, user)
    }
    left = [
        t
        for t in _ratable(store, patient)
        if not t.second_outcome and (t.session, t.trial) not in own
    ]
    answer = None
    if left:
        trial = random.choice(left)
        pictures = (
            p
            for name in store.picture_sets.names()
            for p in store.picture_sets.get(name, store.patients.language(patient))
        )
        accepted = (
            p.also_correct for p in pictures if (p.image, p.target) == (trial.image, trial.target)
        )
        answer = AnswerToRate(
            **trial.model_dump(include={"session", "trial", "image"}),
            target=trial.target or trial.item,
            also_correct=next(accepted, []),
        )
    return SecondRating(agreement=rater_agreement(store, patient), n_left=len(left), next=answer)
