"""A second rater's blind scores of stored answers, and their agreement with the first."""

import random

from pydantic import BaseModel

from wordloop_models.treatment.agreement import Agreement, agreement
from wordloop_server.storage.sessions import Trial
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


def _ratable(store: Store, patient: str) -> list[Trial]:
    trials = (
        t for session in store.sessions.all(patient) for t in store.sessions.trials(session.id)
    )
    return [trial for trial in trials if trial.counts and trial.has_response and not trial.cue]


def rater_agreement(store: Store, patient: str) -> RaterAgreement | None:
    pairs = [(t.outcome, t.second_outcome) for t in _ratable(store, patient) if t.second_outcome]
    if not pairs:
        return None
    named = [(first == "correct", second == "correct") for first, second in pairs]
    return RaterAgreement(n_answers=len(pairs), correct=agreement(named), outcome=agreement(pairs))


def second_rating(store: Store, patient: str, user: str) -> SecondRating:
    """Answers come in random order, so that any number of them is a fair sample."""
    own = store.sessions.scored_by(user)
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
