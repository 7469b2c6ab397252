"""A new administrator sets up and runs a study of tDCS in Chromium, and a researcher looks on."""

import zipfile

import pytest
from playwright.sync_api import expect

from tests.support.browser import (
    chromium,
    go_to,
    press,
    see,
    still_copy,
    violations,
    violations_in_copy,
)
from tests.support.processes import until
from tests.support.trigger_box import trigger_box
from tests.support.visit import PASSWORD, screen

pytestmark = pytest.mark.posix
VIEWS = [
    *("Patient", "Amplifier", "Signal check", "Sound and screen", "Protocol", "Run", "Review"),
    *("Report", "Treatment course", "History", "Model", "Stimulation", "Library"),
    *("Saved protocols", "Studies", "Settings"),
]


def fill_in(page, values):
    for label, value in values.items():
        page.get_by_label(label, exact=True).fill(str(value))


def choose(page, name, option):
    page.locator(f"select[name={name}]").select_option(option)


def downloaded(page, name):
    with page.expect_download() as coming:
        page.get_by_role("link", name=name).click()
    return coming.value.path()


def wire_the_box(page, box, shot):
    go_to(page, "Settings")
    choose(page, "driver", "serial")
    press(page, "Add a setting")
    codes = {"Setting name": "anodal", "Setting name 2": "ramp", "Trigger code of the setting 2": 8}
    fill_in(page, {"Device name": "Box", "Port": box.port, **codes})
    press(page, "Add the device")
    press(page, "Test pulse on Box")
    choose(page, "setting", "ramp")
    fill_in(page, {"Its duration (s)": 0.1})
    page.get_by_label("Nobody is attached").check()
    shot(page, "settings")
    press(page, "Send it")
    see(page, "Box reports the test pulse as delivered")
    assert [byte for byte in box.received if byte] == [8]


def plan_the_study(page, shot):
    go_to(page, "Studies")
    page.get_by_text("Approve a protocol").click()
    choose(page, "device", "Box")
    choose(page, "sham_setting", "ramp")
    choose(page, "timing", "block")
    limits = {"Maximum seconds in 24 hours": 1200, "Maximum seconds per session": 1200}
    limits |= {"Maximum deliveries per session": 1, "Refractory period (s)": 0}
    named = {"Protocol name": "tDCS (2 mA)", "Intensity": "2 mA", "Ethics approval": "A-1"}
    fill_in(page, {"Duration (s)": 1200, **limits, **named})
    page.get_by_role("button", name="Approve", exact=True).click()
    see(page, "“Refractory period (s)” takes a number of 1 or more.")
    assert violations(page) == []
    shot(page, "protocol")
    fill_in(page, {"Refractory period (s)": 60})
    page.get_by_role("button", name="Approve", exact=True).click()
    expect(page.get_by_role("cell", name="A-1")).to_be_visible()
    page.get_by_text("Add a study").click()
    fill_in(page, {"Study name": "Pilot"})
    choose(page, "protocol", "tDCS (2 mA)")
    press(page, "Add the study")
    see(page, "active, sham; by session")


def treat(served, page, shot):
    served.call("POST", "/patients", {"code": "NEW"})
    session = served.call("POST", "/sessions", {"patient": "NEW", "microphone": "AUX_1"})["id"]
    go_to(page, "Stimulation")
    page.get_by_label("own stop is at hand").check()
    shot(page, "arming")
    press(page, "Arm")
    see(page, "armed by")
    served.call("POST", "/session/naming", {"n_concrete": 1, "n_abstract": 0, "n_practice": 0})
    go_to(page, "Run")
    see(page, "Stimulation or its sham is running")
    expect(page.get_by_role("timer")).to_contain_text("19:5")
    until(lambda: (served.state["demo"] or {}).get("said") is not None)
    page.keyboard.press("1")
    until(lambda: not served.state["activity"])
    served.call("DELETE", "/devices/Box")
    see(page, "Stimulation has disarmed itself: the device is silent")
    see(page, "Still running: stop it on the device")
    assert violations_in_copy(page, still_copy(page)) == []
    shot(page, "alarm")
    press(page, "Go on without it")

    go_to(page, "Review")
    see(page, "Side effects have not been recorded")
    choose(page, "tingling", "mild")
    press(page, "Set the rest to none")
    fill_in(page, {"Adverse event 1": "A small burn"})
    choose(page, "patient0", "sham")
    press(page, "Save the answers")
    see(page, "Recorded by")
    assert violations(page) == []
    shot(page, "review")
    assert served.get("/audit?search=voice") == []
    press(page, "Play from the voice")
    until(lambda: served.get("/audit?search=VOICE fetched"))
    return session


def look_on(served, page, shot):
    """Whatever a researcher is offered, the service lets them do."""
    refused = []
    page.on("response", lambda reply: reply.status == 403 and refused.append(reply.url))
    for view in VIEWS:
        go_to(page, view)
        expect(page.locator("main [aria-busy=true]")).to_have_count(0)
        shot(page, f"researcher {view}")
        offered = page.locator("main :is(button, select, input[type=checkbox]):visible:enabled")
        for control in offered.element_handles()[:12]:
            control.evaluate(
                "e => e.dispatchEvent(new Event(e.matches('button') ? 'click' : 'change'))"
            )
    served.get("/state")
    assert refused == []


def test_a_study_from_its_wiring_to_its_export(demo, shot):
    def sign_in(name, role):
        demo.call("POST", "/users", {"name": name, "role": role, "password": PASSWORD})
        fill_in(page, {"Name": name, "Password": PASSWORD})
        press(page, "Sign in")

    with trigger_box() as box, chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.address)
        sign_in("new admin", "administrator")
        wire_the_box(page, box, shot)
        plan_the_study(page, shot)
        patients_screen = screen(demo)
        session = treat(demo, page, shot)
        patients_screen.close()

        go_to(page, "Studies")
        press(page, "Close Pilot")
        page.get_by_role("dialog").get_by_role("button", name="Close it").click()
        expect(page.get_by_text("closed", exact=True)).to_be_visible()
        with zipfile.ZipFile(downloaded(page, "Download the data")) as files:
            assert "A small burn" in files.read("adverse_events.csv").decode()
        demo.call("POST", "/studies/Pilot/unblind", {"reason": "finished"})
        page.reload()
        press(page, "Show the outcome")
        see(page, "tingling 1")
        shot(page, "outcome")
        go_to(page, "Settings")
        with zipfile.ZipFile(downloaded(page, "Download a backup")) as files:
            assert {f"sessions/{session}/visit.json", "test-pulses.jsonl"} < set(files.namelist())
        fill_in(page, {"Words to find": "test pulse"})
        press(page, "Search")
        expect(page.get_by_role("cell", name="approved a protocol")).to_have_count(0)
        _, line = downloaded(page, "Download these lines").read_text("utf-8-sig").splitlines()
        assert "new admin,asked for a test pulse" in line
        assert [e for e in errors if "401" not in e and "422" not in e] == []

        press(page, "Sign out")
        sign_in("onlooker", "researcher")
        look_on(demo, page, shot)
