"""Builds each trial's record from a session's journal and labels."""

from collections.abc import Iterable, Sequence
from typing import Any

from wordloop.session import events
from wordloop.session.counting import may_have_hidden_the_picture
from wordloop.session.folder import Labels, SessionFolder, TrialLabels, TrialNotes
from wordloop.session.trial_fates import TrialFate, armings_of, trial_fates
from wordloop.session.trial_record import TrialRecord
from wordloop_models.naming.energy import DEADLINES
from wordloop_stimuli.neuromodulation.gate import is_held_out
from wordloop_stimuli.neuromodulation.gate_messages import Arming
from wordloop_stimuli.neuromodulation.protocol import CUE_SETTINGS
from wordloop_stimuli.neuromodulation.refusals import Declined

_Facts = dict[str, Any]
"""Some of the fields of a `TrialRecord`."""
_NOTES = set(TrialNotes.model_fields)
_PREDICTED = {"p_correct", "p_eeg", "reason", "validated", "model", "early_speech"}
_AT_THE_DEADLINE = (None, "artefact", "bad electrode")
"""The reasons of the predictions that were made once the whole window had arrived."""
_GIVEN = ("delivered", "sham")


def read_records(folder: SessionFolder) -> list[TrialRecord]:
    return build_records(folder, list(folder.entries()), folder.labels())


def build_records(
    folder: SessionFolder, entries: Sequence[events.Entry], labels: Labels
) -> list[TrialRecord]:
    """The entries and labels are the folder's own. A trial may be in either or in both."""
    layout = folder.header.layout
    journalled, fates = _journalled(entries, layout.sfreq), trial_fates(entries)
    voices = {path.stem for path in folder.response_file(0).parent.glob("*.wav")}
    records = []
    for number in sorted({*journalled, *labels.trials}):
        label = labels.trials.get(number, TrialLabels())
        facts = _labelled(label) | journalled.get(number, {})
        if label.scorings:
            facts |= {"outcome": label.outcome, "words_correct": label.scorings[-1].words}
        if fate := fates.get(number):
            facts |= _at_the_gate(number, fate, facts, blinded=is_blinded(fate.arming, labels))
            # Earlier releases did not label a bench test's trials.
            facts["rehearsal"] |= bool(facts["course"]) and layout.played
        elif facts.get("masked") or "told" in facts:
            facts |= _as_imported(facts.get("told"), masked=facts.get("masked", False))
        if facts.get("timing") == "correct answer":
            facts["stimulated"] = False
        if facts["response_time"] is not None:
            facts["early_speech"] = _spoke_early(facts)
        has_response = str(number) in voices
        records.append(
            TrialRecord(session=folder.path.name, trial=number, has_response=has_response, **facts)
        )
    return _with_one_first_answer(records)


def is_blinded(arming: Arming, labels: Labels) -> bool:
    return arming.blinded and arming.comparison not in labels.unblinded


def blinded_comparisons(entries: Iterable[events.Entry], labels: Labels) -> list[str]:
    """The studies and courses whose arms this session must still hide."""
    hidden = (arming for arming in armings_of(entries) if is_blinded(arming, labels))
    return sorted({arming.comparison or "" for arming in hidden})


def _labelled(label: TrialLabels) -> _Facts:
    first_scored = label.scorings[0].scored_at if label.scorings else None
    notes = {name: getattr(label, name) for name in _NOTES}
    return notes | {"first_scored": first_scored}


def _journalled(entries: Iterable[events.Entry], sfreq: float) -> dict[int, _Facts]:
    trials: dict[int, _Facts] = {}

    def of(trial: int) -> _Facts:
        return trials.setdefault(trial, {})

    for entry in entries:
        match entry:
            case events.PictureShown():
                of(entry.trial).update(_shown(entry, sfreq))
            case events.Prediction() | events.ToldOfTrial():
                facts = of(entry.trial)
                facts.update(entry.model_dump(include=_PREDICTED))
                if isinstance(entry, events.ToldOfTrial):
                    facts.update(entry.delivery, told=entry.stimulation)
                elif entry.reason in _AT_THE_DEADLINE and "sample" in facts:
                    facts["deadline"] = (entry.at - facts["sample"]) / sfreq
            case events.OutcomeMarked():
                of(entry.trial)["outcome"] = entry.outcome
                of(entry.trial).setdefault("first_scored", entry.scored_at)
            case events.Masked() if entry.trial:
                of(entry.trial)["masked"] = True
            case events.ScreenFailed():
                if not may_have_hidden_the_picture(of(entry.trial).get("screen_fault")):
                    of(entry.trial)["screen_fault"] = entry.cause
            case events.Resumed():
                for trial in entry.interrupted:
                    of(trial).update(reason="stopped", interrupted=True)
    return trials


def _shown(picture: events.PictureShown, sfreq: float) -> _Facts:
    facts: _Facts = {
        "item": picture.item,
        "kind": picture.kind,
        "word": picture.word,
        "time": picture.time,
        "dropped_frames": picture.dropped_frames,
        "onset": None if picture.onset is None else picture.onset / sfreq,
        "sample": picture.at if picture.onset is None else picture.onset,
    }
    return facts | ({"image": picture.image} if picture.image else {})


def _at_the_gate(number: int, fate: TrialFate, known: _Facts, *, blinded: bool) -> _Facts:
    arming, masked = fate.arming, known.get("masked", False)
    # Between two protocols, a refusal's reason and the share withheld could each tell the arm.
    disguised = blinded and bool(arming.hidden_among)
    timings = {protocol.timing for protocol in arming.candidates}
    facts: _Facts = {
        "held_out": not (disguised or arming.protocol.is_long) and is_held_out(arming, number),
        "timing": None if disguised and len(timings) > 1 else arming.protocol.timing,
    }
    if masked and known["automatic_cue"] is None:
        guess = arming.protocol.setting in CUE_SETTINGS
        facts["automatic_cue"] = guess if arming.gives_cues is None else arming.gives_cues
    if blinded and (disguised or fate.eligible) and fate.reason != Declined.NOT_CORRECT:
        hidden = {"permitted": None, "delivered": None, "active": "unknown"}
        return facts | hidden | {"stimulation": "blinded", "stimulated": True}
    if not blinded:
        facts |= {"arm": arming.arm_name, "setting": fate.permit and fate.permit.setting}
    if fate.permit and fate.permit.trial == number and "time" in known:
        facts["stimulation_time"] = round(fate.permit.issued - known["time"], 4)
        facts["echo_delay"] = fate.echo_delay and round(fate.echo_delay, 4)
    delivered = None if fate.fate == "unconfirmed" else fate.fate in _GIVEN
    active = "unknown" if delivered is None else "yes"
    permit = "shadow permit" if arming.shadow else "permit"
    return facts | {
        "gate": permit if fate.permitted else fate.reason,
        "permitted": fate.permitted and not arming.shadow,
        "delivered": delivered,
        "stimulated": delivered is not False,
        "active": "no" if delivered is False or arming.arm == "sham" else active,
        "stimulation": fate.fate,
        "stimulation_reason": None if fate.fate == "withheld" else fate.reason,
    }


def _as_imported(told: tuple[str, str, str | None] | None, *, masked: bool) -> _Facts:
    """`told` is what the table of an export said. A lab's own table only masks a trial."""
    if told is None and not masked:
        return {}
    active, fate, reason = told or ("yes", "delivered", "as its table said when it was imported")
    delivered = None if fate in ("blinded", "unconfirmed") else fate in _GIVEN
    permitted = fate in (*_GIVEN, "unconfirmed", "not delivered")
    return {
        "permitted": None if fate == "blinded" else permitted,
        "delivered": delivered,
        "stimulated": (masked or told is not None) and (delivered is not False or active != "no"),
        "active": active,
        "stimulation": fate,
        "stimulation_reason": reason,
    }


def _spoke_early(facts: _Facts) -> bool:
    """By the voice onset as it stands now. Without a deadline, a late onset can only clear it."""
    if "deadline" in facts:
        return bool(facts["response_time"] < facts["deadline"])
    return bool(facts.get("early_speech") and facts["response_time"] < DEADLINES[1])


def _with_one_first_answer(records: list[TrialRecord]) -> list[TrialRecord]:
    """Of a picture's showings in one block or step, only the first to be answered is first."""
    spent: dict[tuple[object, ...], bool] = {}
    settled = []
    for record in records:
        key = record.item, record.course, record.step, record.rehearsal
        if record.course is None and record.attempt == "first":  # a new block shows it afresh
            spent[key] = False
        was_spent = spent.get(key, record.attempt == "repeat")
        spent[key] = was_spent or record.answered or record.stimulated or record.cue is not None
        if was_spent:
            attempt = "skipped" if record.attempt == "skipped" else "repeat"
            record = record.model_copy(update={"first_answer": False, "attempt": attempt})
        settled.append(record)
    return settled
