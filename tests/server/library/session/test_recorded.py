"""`wordloop.session`, on a session that a release stored."""

import json

import numpy as np
import pytest
from matplotlib import pyplot

import wordloop
from tests.support.data import ROOT


@pytest.fixture
def session(stored_v1):
    return wordloop.session.read_session(*stored_v1.glob("sessions/*"))


def test_its_trials_and_its_replay_are_those_that_were_stored(session):
    stored = json.loads((ROOT / "tests/fixtures/version-1.json").read_text(encoding="utf-8"))
    for table in (session.to_data_frame(), session.replay().to_data_frame()):
        for column in ("onset", "p_correct", "outcome"):
            assert table[column].dropna().tolist() == pytest.approx(
                [trial[column] for trial in stored["trials"] if trial[column] is not None]
            )
        assert table.stimulated.tolist() == [trial["masked"] for trial in stored["trials"]]
    assert "simulated" in session.plot().get_suptitle()
    pyplot.close("all")


def test_its_raw_object_predicts_as_it_did_live(session, stored_v1):
    model = wordloop.naming.read_model(*stored_v1.glob("models/*.json"))
    raw, trials = session.to_raw(), session.to_data_frame()
    pictures = [a["onset"] for a in raw.annotations if a["description"].startswith("picture/")]
    np.testing.assert_allclose(pictures, trials.onset)
    assert "BAD_stimulation" in raw.annotations.description
    for again in (
        model.predict(raw, pictures),
        model.predict(session),
        session.replay(model).to_data_frame().p_correct,
    ):
        np.testing.assert_allclose(again, trials.p_correct, atol=1e-6)


def test_a_folder_that_is_no_session_is_refused(tmp_path):
    with pytest.raises(wordloop.InputError, match=r"session\.json"):
        wordloop.session.read_session(tmp_path)
