"""`wordloop cohort` on a simulated cohort, on this machine's cores and on a real Dask cluster."""

import contextlib
import csv
import json
import shutil
import subprocess
import sys

import distributed
import numpy as np
import pytest

from tests.support import cohort
from tests.support.processes import PATIENCE, WORDLOOP, started, until, wordloop, wordloop_json
from wordloop.cohort.participants import read_visits
from wordloop.cohort.questions import Questions, check_questions
from wordloop.errors import InputError
from wordloop_server.demo.history import simulate_visit
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

LATE = "190 to 290 ms"


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    table = cohort.simulate_cohort(tmp_path_factory.mktemp("cohort"), planted=True)
    with table.open("a", encoding="utf-8") as file:
        file.write("P98,aphasia,P98.csv,60,50,0.5\nP99,aphasia,gone.csv,60,50,0.5\n")
    table.with_name("P98.csv").write_text("recording,onset,envelope\n0.wav,0,0.wav\n")
    return table


@pytest.fixture(scope="module")
def first_run(table):
    return wordloop_json(*cohort.arguments(table, table.parent / "out"), "--workers", 1)


@pytest.mark.costly("sweeps")
def test_planted_effects_are_found_and_absent_ones_are_not(table, first_run):
    shown = cohort.shown(first_run)
    assert shown >= {
        ("group difference", "aphasia less control", "broadband"),
        ("group clusters", "aphasia less control", f"sound, envelope, pre, {LATE}"),
        ("paired clusters", "post less pre", f"sound, envelope, {LATE}"),
        ("paired peaks", "post less pre", f"envelope, peak at {LATE}"),
        ("Bayesian regression", "wab", "broadband"),
        ("mixed model", "probes", "broadband"),
        ("mixed model", "word accuracy on visit by tracking", "broadband"),
        ("paired ratings", "post less pre", "clarity"),
        ("repeated-measures correlation", "clarity, over conditions", "sound"),
    }
    assert not {found[:2] for found in shown} & {
        ("Bayesian regression", "luck"),
        ("mixed model", "clarity"),
    }
    assert not [measure for _, _, measure in shown if "30 to 100 ms" in measure]
    by_name = {(f["test"], f["question"], f["measure"]): f for f in first_run["findings"]}
    assert by_name["group difference", "aphasia less control", "broadband"]["interval"][1] < 0
    assert by_name["Bayesian regression", "wab", "broadband"]["n"] == 12
    assert by_name["paired ratings", "post less pre", "clarity"]["estimate"] == pytest.approx(
        1, abs=0.25
    )
    assert [failure["participant"] for failure in first_run["failed"]] == ["P98", "P99"]
    assert "cannot be read as EEG" in first_run["failed"][0]["fault"]
    assert (first_run["n_analysed"], first_run["n_cached"], first_run["simulated"]) == (20, 0, True)
    out = table.parent / "out"
    with (out / "findings.csv").open(encoding="utf-8") as file:
        assert [float(row["q_value"]) for row in csv.DictReader(file)] == [
            f["q_value"] for f in by_name.values()
        ]
    assert {path.stem for path in out.glob("*.png")} == {
        "tracking",
        "responses",
        "scores",
        "conditions",
    }


@pytest.mark.costly("sweeps")
def test_patients_are_told_from_controls_on_people_held_out(table, first_run):
    asked = [*cohort.arguments(table, table.parent / "out"), "--classify", "--permutations", 100]
    (found,) = (f for f in wordloop_json(*asked)["findings"] if f["test"] == "classification")
    assert (found["n"], found["significant"], found["estimate"] > 0.75) == (20, True, True)


@pytest.mark.costly("sweeps")
def test_a_second_run_redoes_only_what_changed(table, first_run, tmp_path):
    folder = shutil.copytree(table.parent, tmp_path / "moved")
    samples = np.fromfile(folder / "P00.eeg", "<f4")
    samples[::-1].tofile(folder / "P00.eeg")
    weakest = min(first_run["tracking"], key=lambda code: first_run["tracking"][code]["broadband"])
    asked = cohort.arguments(folder / table.name, folder / "out")
    again = wordloop_json(
        *asked, "--tfce", "--case", weakest, "--case", "P01", "--permutations", 100
    )
    assert again["n_cached"] == 19
    assert [code for code, r in again["tracking"].items() if r != first_run["tracking"][code]] == [
        "P00"
    ]
    assert ("paired clusters", "post less pre", f"sound, envelope, {LATE}") in cohort.shown(again)
    cases = {
        (f["question"], f["measure"]): f for f in again["findings"] if f["test"] == "single case"
    }
    assert cases[f"{weakest} less control", "broadband"]["estimate"] < 0
    assert cases["P01 less control", "broadband"]["n"] == 8


@pytest.mark.costly("sweeps")
def test_a_cluster_that_loses_a_worker_gives_the_same_results(table, first_run, tmp_path):
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    told, out = tmp_path / "scheduler.json", tmp_path / "out"
    shutil.copytree(table.parent / "out" / "cache", out / "cache")
    for cached in sorted(out.glob("cache/*"))[:7]:
        cached.unlink()
    with contextlib.ExitStack() as stack:

        def start(role, *options):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *local, *options]
            return stack.enter_context(started(*command, "--scheduler-file", told))

        start("scheduler", "--port", 0)
        alone = ["--no-nanny", "--nthreads", 1, "--local-directory", tmp_path]
        workers = {name: start("worker", *alone, "--name", name) for name in "ab"}
        client = stack.enter_context(distributed.Client(scheduler_file=str(told), timeout=PATIENCE))
        client.wait_for_workers(2, timeout=PATIENCE)
        asked = [*cohort.arguments(table, out), "--scheduler", client.scheduler.address, "--json"]
        running = stack.enter_context(started(*WORDLOOP, *asked, stdout=subprocess.PIPE))
        until(lambda: len(list(out.glob("cache/*.json"))) > 13, PATIENCE)
        assert all(client.processing().values())
        workers["a"].kill()
        on_cluster = json.loads(running.communicate(timeout=PATIENCE)[0])
        assert len(client.nthreads()) == 1
    assert on_cluster == first_run | {"n_cached": 13}


def test_sessions_are_matched_to_their_patients(stored_v1, tmp_path):
    store = Store(DataDir(shutil.copytree(stored_v1, tmp_path / "data")))
    simulate_visit(store, "DEMO-32", "actichamp32", n_trials=3)
    theirs = simulate_visit(store, "P2", "actichamp32", n_trials=3, seed=2)
    simulate_visit(store, "P3", "actichamp32", n_trials=3, seed=3)
    table = tmp_path / "people.csv"
    table.write_text(f"Participant;Session\ndemo-32;\nP2;{theirs}\nP4;\n")
    text = wordloop(
        "cohort", table, store.data.path, "--out", tmp_path / "out", "--nulls", 19
    ).stdout
    assert "3 simulated recordings of 2 people" in text
    assert "FAILED, P4" in text
    assert "not in the table: p3" in text
    table.write_text(f"participant,session\nP3,{theirs}\n")
    assert "that session is of P2" in read_visits(table, [store.data.path])[0][0].fault


@pytest.mark.parametrize(
    ("rows", "asked", "fault"),
    [
        ("A,control,61\nB,aphasia,sixty", Questions(covariates=["age"]), "row 3: `age` is 'sixty'"),
        ("A,control,61\nB,aphasia,60", Questions(covariates=["hearing"]), "no column `hearing`"),
        ("A,healthy,61\nB,aphasia,60", Questions(), "name the controls' with --control"),
        ("A,control,61\na,control,62", Questions(), "row 3: it has the same recording as row 2"),
        ("A,control,61\nB,aphasia,60", Questions(scores=["group"]), "holds no number"),
        ("A,control,61\nB,aphasia,60", Questions(cases=["C"]), "no participant c"),
    ],
)
def test_a_faulty_table_is_refused_before_any_analysis(tmp_path, rows, asked, fault):
    (tmp_path / "people.csv").write_text(f"participant,group,age\n{rows}\n")
    with pytest.raises(InputError, match=fault):
        check_questions(asked, read_visits(tmp_path / "people.csv", [])[0])
