"""From a cohort's controls to norms, a patient's percentiles and the band of reliable change."""

import json

import numpy as np
import pytest

import wordloop
from tests.support import cohort
from tests.support.browser import chromium, go_to, press, see, violations
from tests.support.processes import serving
from tests.support.processes import wordloop as command
from wordloop.cohort.running import carry_out_with
from wordloop.session import events
from wordloop.session.listening import ListeningLog
from wordloop.tracking.norms import outline, read_norms
from wordloop_server.reports.visit_report import session_report
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.sessions_without_eeg import begin_without_eeg, journal
from wordloop_server.storage.store import Store


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    """Ten controls, of whom six came twice, and a patient's weak visit and strong one."""
    folder, rng, rows = tmp_path_factory.mktemp("norms"), np.random.default_rng(0), []
    story = cohort.write_story(folder, rng)
    for number, size in enumerate(np.linspace(2, 4, 10)):
        for visit in range(1 + (number < 6)):
            session = cohort.record(folder, f"C{number}-{visit}", story, lambda _, s=size: s, rng)
            row = {"participant": f"LAB{number}", "group": "control", "session": session}
            rows.append(row | {"age": 52 + number * 7 % 25})
    for name, size in (("weak", 0), ("strong", 3)):
        cohort.record(folder, name, story, lambda _, size=size: size, rng)
    table = cohort.write_table(folder / "people.csv", rows)
    wordloop.cohort.analyze(table, nulls=19, story="The fox").save(folder)
    return folder


def test_norms_hold_nobody_and_are_refused_where_they_are_unfair(lab):
    assert "LAB3" not in (lab / "norms.json").read_text(encoding="utf-8")
    options = ["--nulls", 19, "--norms", lab / "norms.json", "--age", 60, "--json"]
    found = json.loads(command("story", "analyze", lab / "weak.csv", *options).stdout)
    assert found["percentiles"][0]["interval"][1] < 20
    assert found["percentiles"][0]["adjusted_for_age"]
    result = wordloop.tracking.analyze(lab / "strong.csv", nulls=19)
    usual = result.percentiles(lab / "norms.json", age=95)[0]
    assert (10 < usual["percentile"] < 90, usual["adjusted_for_age"]) == (True, False)
    setting, own = read_norms(lab / "norms.json").setting, result._results
    for change, reason in (
        ({"minutes": own.minutes / 2}, "grows with length"),
        ({"electrodes": own.electrodes[:8]}, "another cap"),
        ({"method": "other"}, "other settings"),
        ({"passages": [outline(np.random.default_rng(1).random(999))]}, "another story (The fox)"),
        ({"simulated": False}, "simulated"),
    ):
        assert reason in setting.unfairness(own.model_copy(update=change))


def test_a_report_gives_percentiles_and_history_the_band_of_change(lab, tmp_path, shot):
    store = Store(DataDir(tmp_path))
    store.patients.add("P1")
    for month, name in enumerate(("weak", "strong"), start=1):
        started = f"2026-0{month}-05T10:00:00+00:00"
        session = begin_without_eeg(store, "P1", simulated=True, started=started)
        journal(store, session, events.Ended(at=0))
        analyses = ListeningLog(store.data.session(session)).analyses
        wordloop.tracking.analyze(lab / f"{name}.csv", nulls=19).save(analyses / "standard")
    with serving("serve", tmp_path) as served, chromium() as (context, errors):
        assert "No retest data" in served.get("/patients/P1/tracking-change")["text"]
        age = {"date": "2020-02-05", "test": "Age", "score": 58}
        served.call("POST", "/patients/P1/scores", age)
        page = context.new_page()
        page.goto(served.fresh_link())
        press(page, "P1")
        go_to(page, "Library")
        page.get_by_label("Name of the norms").fill("Lab")
        page.get_by_label("File of the norms").set_input_files(lab / "norms.json")
        press(page, "Add the norms")
        page.get_by_role("cell", name="Lab").wait_for()
        go_to(page, "History")
        see(page, "which is more than what controls change by chance")
        page.get_by_text("The other measures").scroll_into_view_if_needed()
        assert violations(page) == []
        shot(page, "change")
    assert errors == []
    assert (
        "10 simulated controls, with 95% intervals, adjusted for an age of 64"
        in session_report(store, session).decode()
    )


def test_a_worker_with_other_code_is_refused():
    with pytest.raises(RuntimeError, match="another build"):
        carry_out_with("another digest", "{}")
