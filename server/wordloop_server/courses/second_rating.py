"""A second rater's blind scores of stored answers, and their agreement with the first."""

import random
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from pydantic import BaseModel

from wordloop import about
from wordloop.errors import Conflict
from wordloop.outcomes import Outcome
from wordloop.session.folder import TrialLabels
from wordloop.session.trial_record import TrialRecord
from wordloop_models.treatment.agreement import Agreement, agreement
from wordloop_server.storage.store import Store

_A_SLIP = timedelta(seconds=60)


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
    n_changed: int
    """Answers whose scores are now not those first given. The agreement ignores such changes."""


class SecondRating(BaseModel):
    agreement: RaterAgreement | None
    """Null too while this user is rating."""
    under_way: bool
    """This user has begun and not finished, and so must not see the first scores."""
    n_left: int
    """Stored answers that this user can score blind, and that have no second score."""
    next: AnswerToRate | None


@dataclass(frozen=True)
class _Answer:
    trial: TrialRecord
    label: TrialLabels
    seen_by: set[str]
    """Those who scored it first, or who finished rating after it was given."""

    @property
    def blind_scores(self) -> tuple[Outcome, Outcome] | None:
        """An earlier release kept only the second rater's latest score."""
        first, second = self.first_given, self.label.second_outcome
        return self.label.blind_scores or ((first, second) if first and second else None)

    @property
    def first_given(self) -> Outcome | None:
        """A score that was taken back, as with the Z key, was a slip."""
        given = [scoring.outcome for scoring in self.label.scorings]
        return next((own for own, after in pairwise(given) if own and after), self.trial.outcome)


def _answers_in(store: Store, session: str) -> list[_Answer]:
    labels = store.data.session(session).labels()
    return [
        _Answer(
            trial,
            label,
            {scoring.scored_by for scoring in label.scorings}
            | {user for user, last in labels.seen_by_raters.items() if trial.trial <= last},
        )
        for trial in store.sessions.trials(session)
        if trial.has_response
        for label in [labels.trials.get(trial.trial, TrialLabels())]
    ]


def _ratable(store: Store, patient: str, course: str | None) -> list[_Answer]:
    return [
        answer
        for session in store.sessions.all(patient)
        if not session.fault
        for answer in _answers_in(store, session.id)
        if course in (None, answer.trial.course)
        if answer.blind_scores or not (answer.trial.exclusion("accuracy") or answer.trial.cue)
    ]


def _answer_of(store: Store, session: str, number: int) -> _Answer:
    trial = store.sessions.trial(session, number)
    if not (trial.outcome and trial.has_response) or trial.kind == "sentence":
        raise Conflict(f"Trial {number} needs a picture, a score and a stored answer first.")
    return next(answer for answer in _answers_in(store, session) if answer.trial.trial == number)


def rate_again(store: Store, session: str, number: int, outcome: Outcome, user: str) -> None:
    """A later score of the same rater is kept, but does not change the agreement."""
    answer = _answer_of(store, session, number)
    if answer.trial.second_rater not in (None, user):
        raise Conflict(f"{answer.trial.second_rater} has just given this answer its second score.")
    if user in answer.seen_by and answer.trial.second_rater is None:
        raise Conflict(
            "You have given or seen this trial's score. A second rater needs their own account."
        )
    with store.sessions.labelling(session, number) as label:
        label.blind_scores = answer.blind_scores or (answer.first_given or outcome, outcome)
        if label.second_rater is None:
            label.second_rated_at = about.timestamp()
        label.second_outcome, label.second_rater = outcome, user
    if answer.trial.second_outcome not in (None, outcome):
        change = f"second score {answer.trial.second_outcome} to {outcome}"
        store.audit.add(user, "relabelled", f"session {session}, trial {number}: {change}")


def take_back(store: Store, session: str, number: int, user: str) -> None:
    answer = _answer_of(store, session, number)
    given = answer.label.second_rated_at
    is_recent = given and datetime.now(UTC) - datetime.fromisoformat(given) < _A_SLIP
    if answer.trial.second_rater != user or not is_recent or user in answer.seen_by:
        raise Conflict("Only your own second score can be taken back, and only at once.")
    with store.sessions.labelling(session, number) as label:
        label.second_outcome = label.second_rater = label.blind_scores = None
    store.audit.add(user, "relabelled", f"session {session}, trial {number}: second score undone")


def finish_rating(store: Store, patient: str, course: str | None, user: str) -> None:
    """From now on the rater may see the scores, and so cannot rate these answers blind."""
    last = {answer.trial.session: answer.trial.trial for answer in _ratable(store, patient, course)}
    for session, number in last.items():
        with store.sessions.index.changing_labels(session) as labels:
            labels.seen_by_raters[user] = max(number, labels.seen_by_raters.get(user, 0))


def rater_agreement(store: Store, patient: str, course: str | None = None) -> RaterAgreement | None:
    return _agreement_in(_ratable(store, patient, course))


def _agreement_in(answers: list[_Answer]) -> RaterAgreement | None:
    rated = [(answer.blind_scores, answer.trial) for answer in answers if answer.blind_scores]
    if not rated:
        return None
    pairs = [pair for pair, _ in rated]
    return RaterAgreement(
        n_answers=len(pairs),
        correct=agreement([(first == "correct", second == "correct") for first, second in pairs]),
        outcome=agreement(pairs),
        n_changed=sum(pair != (trial.outcome, trial.second_outcome) for pair, trial in rated),
    )


def second_rating(store: Store, patient: str, course: str | None, user: str) -> SecondRating:
    """Answers come in random order, so that any number of them is a fair sample."""
    answers = _ratable(store, patient, course)
    unseen = [answer.trial for answer in answers if user not in answer.seen_by]
    left = [trial for trial in unseen if not trial.second_outcome]
    under_way = bool(left) and any(trial.second_rater == user for trial in unseen)
    return SecondRating(
        agreement=None if under_way else _agreement_in(answers),
        under_way=under_way,
        n_left=len(left),
        next=_to_rate(store, patient, random.choice(left)) if left else None,
    )


def _to_rate(store: Store, patient: str, trial: TrialRecord) -> AnswerToRate:
    sets, language = store.picture_sets, store.patients.language(patient)
    pictures = (picture for name in sets.names() for picture in sets.get(name, language))
    accepted = (
        p.also_correct for p in pictures if (p.image, p.target) == (trial.image, trial.target)
    )
    return AnswerToRate(
        **trial.model_dump(include={"session", "trial", "image"}),
        target=trial.target or trial.item,
        also_correct=next(accepted, []),
    )
