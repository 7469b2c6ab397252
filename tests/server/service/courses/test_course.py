"""A course's schedule, results, blinding and printed pages, with no process running."""

import pytest

import wordloop
from tests.support.gate_machine import PROTOCOL
from wordloop_server.courses.plan import CoursePlan, phase_of_list, steps_of
from wordloop_server.courses.probe_table import probes_csv
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses, lists_for
from wordloop_server.courses.results import course_progress
from wordloop_server.demo.course import simulate_course
from wordloop_server.reports.handout import patient_handout
from wordloop_server.reports.visit_report import session_report
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.transfer.erasure import erase_patient

TREATED, UNTREATED = {"treated": True}, {"treated": False}


def test_staggered_lists_wait_at_baseline_for_their_turn():
    plan = CoursePlan(
        conditions=[TREATED, TREATED, UNTREATED],
        staggered=True,
        baseline_probes=2,
        treatment_visits=2,
        maintenance_probes=1,
    )
    steps = steps_of(plan)
    phases = [
        "".join(
            phase_of_list(plan, steps, step, place)[0] for step in steps if step.kind == "probe"
        )
        for place in range(3)
    ]
    assert phases == ["bbttmmmf", "bbbbttmf", "bbttttmf"]


def test_blinding_shuffles_the_arms_and_needs_two():
    arms = [TREATED | {"protocol": "p", "arm": arm} for arm in ("closed loop", "sham")]
    plan = CoursePlan(conditions=[*arms, UNTREATED], blinded=True)
    assert {lists_for(plan)[0].arm for _ in range(40)} == {"closed loop", "sham"}
    with pytest.raises(ValueError, match="differ in arm or protocol"):
        CoursePlan(conditions=[arms[0], UNTREATED], blinded=True)


@pytest.mark.slow
def test_a_course_gives_the_commands_figures_and_its_pages_and_can_be_erased(tmp_path):
    store = Store(DataDir(tmp_path))
    store.patients.add("P1")
    plan = CoursePlan(n_words=16, list_size=4, treatment_visits=2, showings=1)
    record = CourseRecord(store, Courses(store).get(simulate_course(store, "P1", plan, 8)))
    progress = course_progress(record)
    assert (progress.due.title, progress.due.n_pictures) == ("Maintenance probe 1 of 2", 8)
    (tmp_path / "probes.csv").write_bytes(probes_csv(record))
    exported = wordloop.treatment.progress(tmp_path / "probes.csv")
    assert exported.comparisons == progress.comparisons
    assert [(e.d, e.tau, e.tau_u) for e in exported.lists] == [
        (e.d, e.tau, e.tau_u) for e in progress.effects
    ]

    first, *_, last = store.sessions.all("P1")
    report = session_report(store, last.id).decode()
    assert (
        report.index("Today and last time")
        < report.index("list A gained")
        < report.index("Every trial")
        < report.index("Methods")
    )
    assert "list A gained" not in session_report(store, first.id).decode()
    assert b"<figure>" not in patient_handout(store, first)
    handout = patient_handout(store, last).decode()
    assert "At the start" in handout
    assert not any(f">{word}<" in handout for word in record.course.lists[1].items)

    session = wordloop.session.read_session(store.data.session(last.id).path)
    assert (len(session.to_data_frame()), session.replay().identical) == (8, True)
    with pytest.raises(wordloop.InputError, match="held without EEG"):
        wordloop.naming.calibrate(session)
    erase_patient(store, "P1", "test")
    assert Courses(store).all() == list(store.data.sessions()) == []


@pytest.mark.slow
def test_a_skipped_list_is_not_compared_and_no_name_changes_a_figure(tmp_path):
    store, name = Store(DataDir(tmp_path)), "Sham-controlled tDCS"
    store.patients.add("P1")
    store.studies.approve(PROTOCOL.model_copy(update={"name": name}), "admin", "ethics")
    arms = [TREATED | {"protocol": name, "arm": arm} for arm in ("closed loop", "sham")]
    plan = CoursePlan(conditions=[*arms, UNTREATED], n_words=16, list_size=3, treatment_visits=1)
    record = CourseRecord(store, Courses(store).get(simulate_course(store, "P1", plan, 8)))
    progress = course_progress(record)
    (tmp_path / "probes.csv").write_bytes(probes_csv(record))
    assert wordloop.treatment.progress(tmp_path / "probes.csv").comparisons == progress.comparisons
    assert len(progress.comparisons) == 3
    assert "List A was meant to be stimulated, but had no delivery." in progress.answer

    record.course.passed_over.append(4)
    for trial in record.trials[4]:
        store.sessions.score(trial.session, trial.trial, None, "test")
    progress = course_progress(CourseRecord(store, record.course))
    assert [(c.list, c.against) for c in progress.comparisons] == [("B", "C")]
    assert "List A had 0 of its 1 treatments." in progress.answer
