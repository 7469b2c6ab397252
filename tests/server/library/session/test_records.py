"""A trial's record, from journals and labels that are written here by hand."""

import pytest

import wordloop
from tests.support.gate_machine import ARMING, PICTURE, TRIAL
from wordloop.session import events
from wordloop.session.folder import Labels, Scoring, SessionFolder, SessionHeader, TrialLabels
from wordloop.session.journal import encode
from wordloop.session.record_building import read_records
from wordloop.session.writer import create_session
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.storage.session_summary import Session
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.gate import Gate


def shown(trial, item="dog", **predicted):
    onset = 1000 * trial
    predicted = {"p_correct": 0.2, "reason": None, "validated": True, "model": "m"} | predicted
    return [
        events.PictureShown(at=onset, trial=trial, onset=onset, time=0, item=item),
        events.Prediction(at=onset + 100, trial=trial, **predicted),
    ]


def label(outcome=None, **notes):
    scorings = [Scoring(outcome=outcome, scored_at="2026-01-01", scored_by="c")] if outcome else []
    return TrialLabels(scorings=scorings, **notes)


@pytest.fixture
def folder(tmp_path):
    folder, layout = SessionFolder(tmp_path / "s"), Layout(100.0, (Channel("Cz", "eeg"),))
    create_session(folder, SessionHeader(patient="p", source=SourceChoice("s"), layout=layout))
    return folder


def records(folder, entries, labels, **more):
    folder.journal_file.write_bytes(b"".join(map(encode, entries)))
    folder.write_labels(Labels(trials=dict(enumerate(labels, start=1)), **more))
    return read_records(folder)


def stimulated_block(arming):
    """Four trials: delivered, expired, never acknowledged in time, and likely to succeed."""
    machine, entries = Gate(), []

    def tell(message, now):
        vitals = gate.Vitals(signal=now, console=now, device=now, microphone=now)
        outputs = machine.handle(message, now, vitals)
        step = {"now": now, "unix_time": now, "vitals": vitals, "input": message}
        entries.append(events.GateStep(at=0, outputs=outputs, **step))
        return outputs[-1:]

    tell(gate.Arm(arming=arming), 0)
    for trial, (chance, receipt) in enumerate(
        [(0.2, "delivered"), (0.2, "expired"), (0.9, None), (0.2, None)], start=1
    ):
        now = 20.0 * trial
        entries += shown(trial, f"word {trial}", p_correct=chance)
        told = {"trial": trial, "p_correct": chance, "decision_time": now, "picture": PICTURE}
        (answer,) = tell(TRIAL.model_copy(update=told), now)
        if isinstance(answer, gate.Permit):
            tell(gate.Dispatch(permit=answer.id), now)
        if receipt:
            tell(gate.Acknowledge(permit=answer.id, receipt=receipt), now)
        if arming.blinded or isinstance(answer, gate.Permit):
            entries.append(events.Masked(at=0, trial=trial, until=0))
    return entries


def facts(found):
    return [(t.masked, t.permitted, t.delivered, t.stimulated) for t in found]


def test_masked_permitted_and_delivered_are_three_facts(folder):
    found = records(folder, stimulated_block(ARMING), [label("correct")] * 4)
    assert facts(found) == [
        (True, True, True, True),
        (True, True, False, False),
        (False, False, False, False),
        (True, True, None, True),
    ]
    summary = Session.of(folder, found, ended=True)
    assert (summary.n_scored, summary.stimulated.n_scored) == (2, 2)
    table = wordloop.session.read_session(folder.path).to_data_frame()
    assert table.stimulated.tolist() == [True, False, False, True]


def test_a_blinded_record_tells_nothing_until_its_folder_is_unblinded(folder):
    def block(arm, **more):
        arming = ARMING.model_copy(update={"arm": arm, "blinded": True, "study": "Pilot"})
        return records(folder, stimulated_block(arming), [label("correct")] * 4, **more)

    assert block("sham") == block("closed loop")
    assert facts(block("sham")) == [(True, None, None, True)] * 4
    assert block("sham", unblinded=["study other"]) == block("sham")
    revealed = block("sham", unblinded=["study pilot"])
    assert [t.stimulation for t in revealed] == ["sham", "not delivered", "refused", "unconfirmed"]


@pytest.mark.parametrize(
    ("cause", "for_accuracy"),
    [
        ("it froze for 0.3 s", None),
        ("it was hidden or closed", "screen fault"),
        ("it froze or lost the network", "screen fault"),
    ],
)
def test_a_screen_fault_never_trains_and_an_unseen_picture_counts_nowhere(
    folder, cause, for_accuracy
):
    entries = [*shown(1), events.ScreenFailed(at=0, trial=1, cause=cause)]
    (trial,) = records(folder, entries, [label("correct", response_time=2)])
    assert {trial.exclusion(use) for use in ("accuracy", "probe", "study")} == {for_accuracy}
    assert {trial.exclusion(use) for use in ("training", "model check")} == {"screen fault"}


@pytest.mark.parametrize(
    ("first", "second", "counted"),
    [
        (label(), label("correct", attempt="repeat"), [2]),
        (label("semantic"), label("correct", attempt="repeat"), [1]),
        (label(cue="meaning"), label("correct", attempt="repeat"), []),
        (label("semantic"), label("correct"), [1, 2]),  # in two blocks
        (label("semantic", course="c", step=0), label("correct", course="c", step=0), [1]),
        (label("semantic", course="c", step=0), label("correct", course="c", step=1), [1, 2]),
    ],
)
def test_one_showing_of_a_picture_counts_in_each_block_or_step(folder, first, second, counted):
    found = records(folder, shown(1) + shown(2), [first, second])
    assert [trial.trial for trial in found if not trial.exclusion("accuracy")] == counted


@pytest.mark.parametrize(
    ("heard", "onset", "early"),
    [(True, None, True), (True, 2.1, False), (False, 0.4, True), (False, None, False)],
)
def test_early_speech_follows_the_voice_onset_that_is_shown(folder, heard, onset, early):
    (trial,) = records(folder, shown(1, early_speech=heard), [label(response_time=onset)])
    assert trial.early_speech == early
