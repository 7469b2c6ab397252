"""History, playback, reports and saved protocols, on the stored session and a real service."""

import re
import shutil
import statistics

import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from tests.support.processes import serving, until, wordloop
from wordloop.session.visit_notes import Display
from wordloop_server.demo.history import simulate_visit
from wordloop_server.reports import playback
from wordloop_server.reports.quality import signal_quality
from wordloop_server.reports.report_sources import report_state
from wordloop_server.reports.visit_report import session_report
from wordloop_server.reports.visit_summary import summarise
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.sessions_without_eeg import begin_without_eeg
from wordloop_server.storage.store import Store
from wordloop_server.visit.current_visit import CurrentVisit

pytestmark = pytest.mark.slow
PATIENT = "DEMO-32"


@pytest.fixture
def store(stored_v1, tmp_path):
    return Store(DataDir(shutil.copytree(stored_v1, tmp_path / "data")))


@pytest.fixture(scope="module")
def served(stored_v1, tmp_path_factory):
    data = shutil.copytree(stored_v1, tmp_path_factory.mktemp("review") / "data")
    simulate_visit(Store(DataDir(data)), PATIENT, "actichamp32", n_trials=20)
    with serving("serve", data) as running:
        yield running


def overwrite(folder, start, stop, columns, values):
    shape = (folder.count_samples(), len(folder.header.layout.channels))
    samples = np.memmap(folder.eeg_header.with_suffix(".eeg"), "<f4", "r+", shape=shape)
    samples[start:stop, columns] = values
    samples.flush()


def test_a_stimulation_artefact_shows_in_neither_the_playback_nor_the_quality(store):
    (folder,) = store.data.sessions()
    (start, stop), sfreq = folder.recording().masks[0], folder.header.layout.sfreq
    before, judged = playback.stretch(folder, 0, 30), signal_quality(folder.recording())
    overwrite(folder, start, stop, slice(3), 50_000)
    assert playback.stretch(folder, 0, 30) == before
    np.testing.assert_array_equal(signal_quality(folder.recording()).decibels, judged.decibels)
    assert before.hidden[0] / before.rate == pytest.approx(start / sfreq, abs=0.011)
    overwrite(folder, 0, None, 4, 0)
    assert playback.stretch(folder, 0, 30) != before
    assert signal_quality(folder.recording()).good_share[folder.header.layout.names[4]] == 0


def test_stretches_join_up_and_end_with_the_recording(store):
    (folder,) = store.data.sessions()
    whole, later = playback.stretch(folder, 0, 30), playback.stretch(folder, 2.5, 30)
    skipped = round(2.5 * whole.rate)
    assert np.abs(np.array(whole.values)[:, skipped:] - later.values).max() <= 1
    assert playback.stretch(folder, 1e5, 10).values[0] == []


def test_the_last_visits_display_carries_over(store):
    (earlier,), visit = store.sessions.all(PATIENT), CurrentVisit(store)
    with visit.changing(earlier.id) as notes:
        notes.display = Display(position="left", language="de")
    session = simulate_visit(store, PATIENT, "actichamp32", n_trials=2)
    visit.begin(session, PATIENT)
    assert CurrentVisit(store).notes(session).display == notes.display


def test_a_patients_history_agrees_with_the_trials(served):
    stored, simulated = served.get(f"/patients/{PATIENT}/visits")
    trials = served.get(f"/sessions/{simulated['id']}/trials")
    right = [trial for trial in trials if trial["outcome"] == "correct"]
    expected = proportion_confint(len(right), 20, method="wilson")
    assert simulated["accuracy_interval"] == pytest.approx(expected)
    assert simulated["median_latency"] == statistics.median(t["response_time"] for t in right)
    assert sum(simulated["errors"].values()) == 20 - len(right)
    assert (simulated["tracking"], simulated["live_auc"]) == (None, None)
    last = served.get(f"/sessions/{stored['id']}/tracking")[-1]
    assert stored["tracking"]["bands"]["theta"]["r"] == last["bands"]["theta"]["r"]


def test_errors_are_counted_in_the_same_trials_as_accuracy(store):
    (session,) = store.sessions.all(PATIENT)
    for trial in store.sessions.trials(session.id):
        store.sessions.score(session.id, trial.trial, "semantic", "clinician 1")
    visit = summarise(store, store.sessions.get(session.id))
    assert (visit.errors, visit.n_scored) == ({}, 0)
    assert (visit.masked_errors, visit.stimulated.n_scored) == ({"semantic": 1}, 1)


def test_a_report_stands_alone_and_goes_out_of_date_with_a_score(served, tmp_path):
    session = served.get("/sessions")[0]["id"]
    assert served.get(f"/sessions/{session}/report/state") == "none"
    served.call("POST", f"/sessions/{session}/report")
    served.call("DELETE", "/job")
    assert served.state["job"]["state"] == "cancelled"
    served.call("POST", f"/sessions/{session}/report")
    until(lambda: served.state["job"]["state"] != "running", 120)
    assert served.get(f"/sessions/{session}/report/state") == "current"
    page = served.http.get(f"/api/sessions/{session}/report").text
    assert all(address.startswith("data:") for address in re.findall(r'(?:src|href)="(.*?)"', page))
    for words in ("Simulated data", "not a certified", "Methods", "Data quality", "wordloop 0."):
        assert words in page
    assert "no response" not in page
    served.call("PUT", f"/sessions/{session}/trials/1/outcome", {"outcome": "no response"})
    assert served.get(f"/sessions/{session}/report/state") == "outdated"
    out = tmp_path / "report.html"
    wordloop("export", "report", session, "--out", out, "--data-dir", served.data_dir)
    assert "1 no response" in out.read_text(encoding="utf-8")
    assert "1 no response" in served.http.get(f"/api/sessions/{session}/report").text
    assert served.get(f"/sessions/{session}/report/state") == "current"


def test_a_report_goes_out_of_date_with_a_score_of_last_time(store):
    earlier = store.sessions.all(PATIENT)[0].id
    today = store.sessions.get(begin_without_eeg(store, PATIENT, simulated=True))
    store.data.session(today.id).report_file.write_bytes(session_report(store, today.id))
    assert report_state(store, today) == "current"
    store.sessions.score(earlier, 1, "mixed", "clinician 1")
    assert report_state(store, today) == "outdated"


def test_protocols_are_saved_checked_and_backed_up(served, tmp_path):
    served.call("PUT", "/naming-protocols/Short", {"n_concrete": 12})
    assert served.get("/naming-protocols")["Short"]["n_concrete"] == 12
    served.call("PUT", "/naming-protocols/Long", {"n_concrete": 999}, 422)
    served.call("PUT", "/naming-protocols/Lost", {"picture_set": "none"}, 404)
    preset = {"title": "Ours", "presentation": {"part_seconds": 30}}
    served.call("PUT", "/presets/Standard", preset, 409)
    served.call("PUT", "/presets/ours", preset)
    assert [name for name, each in served.get("/presets").items() if each["own"]] == ["ours"]
    wordloop("backup", tmp_path / "all.zip", "--data-dir", served.data_dir)
    shutil.unpack_archive(tmp_path / "all.zip", tmp_path)
    assert sorted(path.stem for path in tmp_path.glob("protocols/*/*")) == ["Short", "ours"]
    served.call("DELETE", "/presets/standard", status=404)
    served.call("DELETE", "/presets/ours")
    assert "ours" not in served.get("/presets")
