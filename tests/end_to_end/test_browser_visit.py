"""The whole visit in real Chromium, by mouse and by keyboard."""

import re

import numpy as np
import psutil
from playwright.sync_api import expect

from tests.support.browser import (
    chromium,
    enter,
    go_to,
    open_screen,
    press,
    see,
    tab_to,
    violations,
)
from tests.support.processes import until
from wordloop.session.folder import SessionFolder


def see_and_audit(page, text, **options):
    see(page, text, **options)
    assert violations(page) == []


def follow(page, link):
    page.get_by_role("main").get_by_role("link", name=link).click()


def run_block(page, count, key_for):
    page.get_by_label("Pictures to name").fill(str(count))
    page.get_by_label("Practice").fill("0")
    press(page, "Start the block")
    for number in range(1, count + 1):
        see(page, f"Picture {number} of {count}")
        expect(page.locator(".target")).to_be_visible()
        page.keyboard.press(key_for(number))
    see(page, "story has finished")


def pictures_of(canvas):
    drawn = set()
    return lambda: drawn.add(canvas.evaluate("canvas => canvas.toDataURL()")) or len(drawn) > 3


def test_a_first_visit_by_following_the_next_step(demo):
    stream = demo.state["amplifier"]["choice"]["stream"]
    demo.call("DELETE", "/amplifier")
    with chromium() as (context, errors):
        asked = []
        context.on("request", lambda request: asked.append(request.url))
        page = context.new_page()
        page.goto(demo.address)
        see_and_audit(page, "Sign in")
        errors.clear()  # a browser logs the 401s that tell the page to ask for a sign-in
        page.goto(demo.fresh_link())
        page.get_by_label("Study code").fill("P014")
        press(page, "Add")
        see_and_audit(page, "Patient P014")

        follow(page, "Next: amplifier")
        streams = page.get_by_label("EEG stream")
        streams.select_option(streams.locator("option", has_text=stream).get_attribute("value"))
        assert violations(page) == []
        press(page, "Connect")
        see(page, "no 10-20 names")
        page.get_by_label("Cap").select_option("actichamp32")
        press(page, "Use this cap")
        expect(page.get_by_text("no 10-20 names")).to_have_count(0)
        page.get_by_text("Save this set-up as a rig").click()
        page.get_by_label("Rig name").fill("Room 2")
        page.get_by_label("Mains").select_option("50")
        see_and_audit(page, "EEG is arriving")
        press(page, "Save the rig")
        see(page, "The rig Room 2 is saved")
        press(page, "Disconnect")
        press(page, "Room 2")
        see(page, "EEG is arriving")
        assert demo.state["amplifier"]["choice"]["rig"]["mains"] == 50
        press(page, "Start recording P014")

        until(pictures_of(page.get_by_role("img", name="Live EEG of 32 electrodes")))
        press(page, "T7: good")
        press(page, "T8: good")
        see_and_audit(page, "Excluded: T7, T8")
        press(page, "The signal is good enough")
        see(page, "Not open")
        screen = open_screen(page, microphone=False)
        with screen.expect_response(re.compile("left/sound")):
            press(page, "Left ear")
        assert violations(page) == []
        press(page, "Sound and screen are ready")

        see_and_audit(page, "No model is in use")
        run_block(page, 8, lambda number: "13"[number % 2])
        session = demo.state["session"]["id"]
        trials = demo.get(f"/sessions/{session}/trials")
        assert [trial["outcome"] for trial in trials] == ["semantic", "correct"] * 4
        follow(page, "Next: review")
        page.get_by_label("Outcome of trial 1").select_option("neologism")
        until(lambda: len(demo.get(f"/sessions/{session}/trials/1/history")) == 2)
        see_and_audit(page, "4 of 8")

        follow(page, "Calibrate a model")
        press(page, "Calibrate")
        see(page, "This model cannot be trusted yet", timeout=90_000)
        press(page, "Use in this session")
        see(page, "in use")
        model = demo.get("/patients/P014/models/1")
        assert model["evidence"]["bad_electrodes"].keys() >= {"T7", "T8"}

        def once_hidden(number):
            shown = screen.locator("img").get_attribute("src")
            assert page.locator(".picture img").get_attribute("src") == shown
            until(lambda: demo.get(f"/sessions/{session}/trials")[-1]["model"])
            expect(page.locator(".prediction")).to_contain_text("Hidden until scored")
            assert not re.search(r"\d%|Withheld", page.locator("main").inner_text())
            assert violations(page) == []
            return "1"

        go_to(page, "Protocol")
        run_block(page, 1, once_hidden)
        expect(page.locator(".prediction")).to_contain_text(re.compile(r"\d+%|Withheld"))

        follow(page, "Run another protocol")
        press(page, "Play the story")
        expect(page.get_by_text(re.compile(r"r = "))).to_have_count(4)
        expect(page.locator(".chart .scatterlayer .trace")).to_have_count(7)
        expect(page.locator(".chart .heatmaplayer image")).to_have_count(1)
        see_and_audit(page, "More data would help")
        press(page, "Stop the story")

        follow(page, "Next: review")
        press(page, "End the session")
        see_and_audit(page, "End the session?")
        press(page, "End it")
        report = page.frame_locator("iframe.report")
        see(report, "5 of 9, 56%", timeout=90_000)
        see(report, "T7, T8")
        assert violations(page) == []

        follow(page, "Replay")
        press(page, "Check that it replays exactly")
        page.get_by_label("Position").fill(str(int(trials[0]["onset"] - 0.01)))
        press(page, "Next")
        see(page, f"Trial 1: {trials[0]['item']}")
        page.get_by_label("Speed").select_option("4")
        page.get_by_role("button", name="Play", exact=True).click()
        until(pictures_of(page.get_by_role("img", name="Recorded EEG")))
        see(page, re.compile("Trial [3-9]:"))
        press(page, "Pause")
        page.get_by_label("Position").press("End")
        expect(page.get_by_text(re.compile(r"r = "))).to_have_count(4)
        see_and_audit(page, "Identical: 9 trials", timeout=90_000)

        go_to(page, "History")
        expect(page.locator(".chart .barlayer .trace")).to_have_count(2)
        see_and_audit(page, "56% of 9")
        page.goto(f"{demo.address}/api/sessions/{session}/report")
        see_and_audit(page, "makes no diagnosis")
        assert errors == []
        assert all(url.startswith((demo.address, "data:", "blob:")) for url in asked)

    # The virtual amplifier pulses its trigger when a marker reaches it, just after the true onset.
    entries = list(SessionFolder(demo.data_dir / "sessions" / session).entries())
    onsets = [entry.onset for entry in entries if entry.type in ("picture", "story")]
    pulses = [entry.onset for entry in entries if entry.type == "marker"]
    assert 0 <= np.median(np.subtract(pulses, onsets)) / 500 < 0.2


def test_a_visit_by_keyboard_alone_through_a_reload_and_a_lost_connection(demo):
    with chromium() as (context, errors):
        page = context.new_page()
        keys = page.keyboard
        page.goto(demo.fresh_link())
        enter(page, "Next: amplifier")
        enter(page, "Start recording")
        tab_to(page, "Fp1")
        keys.press("ArrowRight")
        keys.press("Enter")
        see(page, "Excluded: Fp2")
        enter(page, "The signal is good enough")
        with context.expect_page() as opened:
            enter(page, "Open in a window")
        enter(opened.value, "Start")
        expect(page.get_by_text("Ready", exact=True)).to_be_visible()
        enter(page, "Sound and screen are ready")
        tab_to(page, "Pictures to name")
        keys.type("1")
        keys.press("Enter")
        session = demo.state["session"]["id"]

        def trials():
            return demo.get(f"/sessions/{session}/trials")

        see(page, "Picture 1 of 2")
        expect(page.locator(".shown")).to_contain_text("practice")
        see(page, "The virtual patient said")
        keys.press("p")
        see(page, "It pauses after this picture")
        keys.press("2")
        expect(page.get_by_label("Outcome of trial 1")).to_have_value("incorrect")
        see(page, "Paused")
        keys.press("z")
        see(page, "the next key scores trial 1")
        keys.press("4")
        until(lambda: trials()[0]["outcome"] == "phonemic")

        tab_to(page, "Voice onset, in seconds")
        keys.press("Home")
        for _ in range(3):
            keys.press("ArrowRight")
        until(lambda: trials()[0]["response_time"] == 0.03)

        page.reload()
        see(page, "Paused")
        see(page, "Voice at 0.03 s")
        keys.press("1")
        see(page, "No picture is showing")
        keys.press("z")
        see(page, "the next key scores trial 1")
        web = psutil.Process(demo.process.pid)
        web.suspend()
        see(page, "this page is not live")
        expect(page.locator("body.stale")).to_be_visible()
        assert violations(page) == []
        web.resume()
        see(page, "EEG flowing")
        until(lambda: demo.state["screen"]["ready"])

        keys.press("p")
        see(page, "Trial 1 has no score now")
        see(page, "Picture 2 of 2")
        keys.press("r")
        see(page, "Picture 3 of 3")
        expect(page.get_by_text("the next key scores")).to_have_count(0)
        keys.press("s")
        enter(page, "Run another protocol")
        assert [(t["kind"], t["outcome"]) for t in trials()[1:]] == [("concrete", None)] * 2
        assert trials()[1]["item"] == trials()[2]["item"]
        enter(page, "Play the story")
        see(page, " left")
        enter(page, "Stop the story")
        enter(page, "Next: review")
        see(page, "Not scored: trial 2.")  # the third is its repeat, which does not count
        tab_to(page, "Outcome of trial 2")
        keys.press("ArrowDown")
        see(page, "1 of 1")
        expect(page.get_by_label("Outcome of trial 2")).to_be_focused()
        enter(page, "End the session")
        keys.press("Shift+Tab")
        keys.press("Enter")

        for step, text in {
            "Model": "Scalp map",
            "History": "Clinical tests",
            "Studies": "Demo burst",
            "Settings": "excluded electrodes",
        }.items():
            enter(page, step)
            see_and_audit(page, text)
        enter(page, "Report")
        see(page.frame_locator("iframe.report"), "1 of 1, 100%", timeout=90_000)
        with page.expect_download():
            enter(page, "Download")
        enter(page, "Begin another visit")
        expect(page.locator(".number.done")).to_have_count(1)
        assert errors == []
