"""What a clinic does between visits, in real Chromium: its library, records, studies and people."""

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from tests.support.browser import chromium, go_to, press, see, violations
from tests.support.processes import serving, wordloop_json
from tests.support.visit import PASSWORD


@pytest.fixture
def clinic(demo_dir):
    with serving("serve", demo_dir) as served, chromium() as (context, errors):
        page = context.new_page()
        page.goto(wordloop_json("link", "--data-dir", demo_dir)["address"])
        yield served, page, errors


def fill_in(page, **values):
    for label, value in values.items():
        page.get_by_label(label.replace("_", " "), exact=True).fill(str(value))


def confirm(page, label):
    page.get_by_role("dialog").get_by_role("button", name=label).click()


def remove(page, what):
    press(page, f"Remove {what}")
    confirm(page, "Remove")
    expect(page.get_by_role("button", name=f"Remove {what}")).to_have_count(0)


def sign_in(page, name, password):
    fill_in(page, Name=name, Password=password)
    press(page, "Sign in")
    expect(page.get_by_role("navigation")).to_contain_text(name)


def keep_a_library(served, page, folder):
    soundfile.write(folder / "tale.wav", 0.2 * np.sin(np.arange(48_000) / 5), 16_000)
    go_to(page, "Library")
    page.get_by_label("Sound file").set_input_files(folder / "tale.wav")
    press(page, "Add the story")
    remove(page, "tale")
    assert len(served.get("/stories")) == 1
    fill_in(page, Target_word="ice cream")
    page.get_by_label("Recording", exact=True).set_input_files(folder / "tale.wav")
    press(page, "Add the cue")
    player = page.get_by_label("The cue for ice cream", exact=True)
    assert player.evaluate("audio => audio.play().then(() => audio.duration)") == 3
    assert violations(page) == []
    remove(page, "the cue for ice cream")
    assert served.get("/cues") == []

    go_to(page, "Saved protocols")
    fill_in(page, Name_of_the_block="Short", Pictures_to_name=12, Seconds_to_answer=10)
    press(page, "Save the naming protocol")
    press(page, "Edit: Short")
    fill_in(page, Abstract_pictures=0)
    press(page, "Save the naming protocol")
    see(page, "12 to name, 0 abstract and 5 for practice from OpenMoji; 10 s each")
    remove(page, "Short")
    assert served.get("/naming-protocols") == {}


def keep_records(served, page, folder):
    (folder / "scores.csv").write_text("patient,date,test,score\nDEMO-32,2026-01-12,A&B 2/3,58\n")
    go_to(page, "Library")
    see(page, "Tracking templates")
    expect(page.locator("[aria-busy=true]")).to_have_count(0)  # or the button moves under the click
    page.get_by_label("Table", exact=True).set_input_files(folder / "scores.csv")
    press(page, "Add the scores")
    see(page, "Stored 1 score", timeout=300_000)  # it is read at low priority
    go_to(page, "Patient")
    press(page, "DEMO-32")
    go_to(page, "History")
    fill_in(page, Date="2026-04-20", Test="BNT", Score=31.5)
    press(page, "Add the score")
    expect(page.get_by_role("cell", name="31.5")).to_be_visible()
    remove(page, "the A&B 2/3 score of 2026-01-12")
    assert [score["test"] for score in served.get("/patients/DEMO-32/scores")] == ["BNT"]

    go_to(page, "Model")
    press(page, "Calibrate")
    press(page, "Cancel the calibration")
    see(page, "The calibration was cancelled")
    assert len(served.get("/patients/DEMO-32/models")) == 1

    go_to(page, "History")
    for typed, told in (("DEMO-3", "nothing was deleted"), ("DEMO-32", "no patients yet")):
        assert len(served.get("/sessions")) == 1
        press(page, "Delete this patient")
        fill_in(page, Type_the_study_code_to_confirm=typed)
        confirm(page, "Delete permanently")
        see(page, told)
    assert served.get("/sessions") == []


def plan_a_study(served, page):
    go_to(page, "Studies")
    page.get_by_role("button", name="Edit a copy").first.click()
    fill_in(page, Protocol_name="Gentle", Maximum_deliveries_per_minute=4, Ethics_approval="A-1")
    page.get_by_role("button", name="Approve", exact=True).click()
    expect(page.get_by_role("cell", name="A-1")).to_be_visible()
    page.get_by_text("Add a study").click()
    fill_in(page, Study_name="Pilot")
    page.locator("[name=protocol]").select_option("Gentle")
    press(page, "Add the study")
    press(page, "Unblind")
    page.get_by_label("Reason for unblinding").fill("It has ended")
    confirm(page, "Unblind")
    press(page, "Show the outcome")
    see(page, "No trial has been scored in this study")
    page.get_by_role("row", name="A-1").get_by_role("button", name="Retire").click()
    confirm(page, "Retire")
    see(page, "retired")
    (gentle,) = (each for each in served.get("/protocols") if each["retired"])
    assert (gentle["protocol"]["name"], gentle["protocol"]["most_per_minute"]) == ("Gentle", 4)


def manage_people(served, page):
    for number in range(50):
        served.call("POST", "/patients", {"code": f"P{number}"})
    go_to(page, "Settings")
    press(page, "Older")
    see(page, "deleted a cue")
    fill_in(page, Device_name="Our box")
    press(page, "Add the device")
    see(page, "Its token is shown only now")
    remove(page, "Our box")
    fill_in(page, User_name="new one", Password=PASSWORD)
    press(page, "Add the user")
    press(page, "Set role of new one")
    page.get_by_role("combobox", name="New role").select_option("researcher")
    assert violations(page) == []
    confirm(page, "Set it")
    see(page, "The role of new one is set")
    press(page, "Set password of new one")
    fill_in(page, New_password=f"{PASSWORD} 2")
    confirm(page, "Set it")
    see(page, "The password of new one is set")
    remove(page, "demo")

    press(page, "Sign out")
    sign_in(page, "new one", f"{PASSWORD} 2")
    page.get_by_label("Find a code").fill("p49")
    expect(page.locator("button.choice")).to_have_text(["P49"])
    expect(page.get_by_label("Study code")).to_have_count(0)
    go_to(page, "Settings")
    press(page, "Change my password")
    fill_in(page, Current_password=f"{PASSWORD} 2", New_password=f"{PASSWORD} 3")
    confirm(page, "Change it")
    sign_in(page, "new one", f"{PASSWORD} 3")
    see(page, "with the role researcher")


def test_everything_between_visits_is_done_in_forms(clinic, tmp_path):
    """One test, because a service and a browser take longer to start than each part takes."""
    served, page, errors = clinic
    keep_a_library(served, page, tmp_path)
    keep_records(served, page, tmp_path)
    plan_a_study(served, page)
    assert errors == []
    manage_people(served, page)
    # A browser logs the 401s that tell the page to ask for a sign-in.
    assert [error for error in errors if "401" not in error] == []
