"""The visit, in real Chromium."""

import re
import zipfile

import numpy as np
import psutil
import soundfile
from playwright.sync_api import expect

from tests.support.browser import chromium, go_to, open_screen, press
from tests.support.failures import FAILURES, seconds_until_disarmed
from tests.support.processes import until, wordloop_json
from wordloop_acquisition.profiles import Rig
from wordloop_server.offline.trials import read_trials
from wordloop_server.storage.session_folder import SessionFolder


def run_block(page, count, key_for):
    go_to(page, "Naming")
    page.get_by_label("To name").fill(str(count))
    press(page, "Start the block")
    for number in range(1, count + 1):
        expect(page.get_by_text(f"Picture {number} of {count}")).to_be_visible()
        expect(page.locator(".target")).to_be_visible()
        page.keyboard.press(key_for(number))
    expect(page.get_by_role("button", name="Start the block")).to_be_visible()


def test_a_whole_visit(demo):
    stream = demo.state["amplifier"]["choice"]["stream"]
    demo.call("DELETE", "/amplifier")
    with chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.fresh_link())
        expect(page.get_by_text("Simulated data")).to_be_visible()
        page.get_by_label("Study code").fill("P014")
        press(page, "Add")
        expect(page.get_by_text("Patient P014")).to_be_visible()

        go_to(page, "Amplifier")
        streams = page.get_by_label("EEG stream")
        streams.select_option(streams.locator("option", has_text=stream).get_attribute("value"))
        page.get_by_label("Cap").select_option("actichamp32")
        press(page, "Connect")
        expect(page.get_by_text("EEG flowing")).to_be_visible()
        traces = page.get_by_role("img", name="Live EEG of 32 electrodes")
        drawn = {traces.evaluate("canvas => canvas.toDataURL()")}
        until(lambda: drawn.add(traces.evaluate("canvas => canvas.toDataURL()")) or len(drawn) > 3)
        press(page, "Start recording P014")

        screen = open_screen(page, microphone=False)
        run_block(page, 8, lambda number: "13"[number % 2])
        session = demo.state["session"]["id"]
        trials = demo.get(f"/sessions/{session}/trials")
        assert [trial["outcome"] for trial in trials] == ["semantic", "correct"] * 4
        page.get_by_label("Outcome of trial 1").select_option("neologism")
        until(lambda: len(demo.get(f"/sessions/{session}/trials/1/history")) == 2)

        go_to(page, "Model")
        press(page, "Calibrate")
        expect(
            page.get_by_text("No usable model yet: there are 4 correct and 4 incorrect")
        ).to_be_visible(timeout=90_000)
        press(page, "Use in this session")
        expect(page.get_by_text("in use")).to_be_visible()

        def once_predicted(number):
            shown = screen.locator("img").get_attribute("src")
            assert page.locator(".picture img").get_attribute("src") == shown
            expect(page.locator(".prediction")).to_contain_text(
                re.compile(r"\d+%model not validated")
            )
            return "1"

        run_block(page, 2, once_predicted)

        go_to(page, "Story")
        press(page, "Play")
        expect(page.get_by_text(re.compile(r"r = "))).to_have_count(4)
        expect(page.locator(".chart .scatterlayer .trace")).to_have_count(4)
        press(page, "Stop the story")
        press(page, "End session")
        expect(page.get_by_text("Nothing is being recorded")).to_be_visible()
        assert errors == []

    folder = SessionFolder(demo.data_dir / "sessions" / session)
    replayed = wordloop_json("replay", folder.path, "--verify")
    assert (replayed["n_predictions"], replayed["n_withheld"]) == (2, 8)
    assert replayed["n_tracking_updates"] >= 2
    # The virtual amplifier pulses its trigger when a marker reaches it, just after the true onset.
    entries = list(folder.entries())
    onsets = [entry.onset for entry in entries if entry.type in ("picture", "story")]
    pulses = [entry.onset for entry in entries if entry.type == "marker"]
    assert 0 <= np.median(np.subtract(pulses, onsets)) / 500 < 0.2


def test_the_browsers_microphone_the_cue_the_stop_key_and_a_killed_browser(demo, tmp_path):
    # Two seconds of a quiet room, then a word, over and over.
    room = np.random.default_rng(0).normal(0, 0.002, 48_000 * 5 // 2)
    room[-24_000:] += 0.3 * np.sin(np.arange(24_000) / 20)
    soundfile.write(tmp_path / "voice.wav", room, 48_000)
    protocol = demo.get("/protocols")[1]["protocol"] | {
        "name": "Always",
        "threshold": 0.999999,
        "duration": 1.5,
        "refractory": 1,
    }
    demo.call(
        "POST", "/protocols", {"protocol": protocol | {"most_per_minute": 16}, "approval": "test"}
    )
    session = demo.call("POST", "/sessions", {"patient": "DEMO-32"})["id"]
    folder = SessionFolder(demo.data_dir / "sessions" / session)
    with chromium(f"--use-file-for-fake-audio-capture={tmp_path / 'voice.wav'}") as (
        context,
        errors,
    ):
        page = context.new_page()
        page.goto(demo.fresh_link())
        go_to(page, "Naming")
        screen = open_screen(page, microphone=True)
        expect(page.get_by_text("Microphone on")).to_be_visible()
        until(lambda: "Cue" in demo.state["gate"]["devices"])

        def arm(protocol):
            go_to(page, "Stimulation")
            page.get_by_label("Protocol or study").select_option(label=f"{protocol}, closed loop")
            page.get_by_role("button", name="Arm", exact=True).click()
            expect(page.get_by_text("Stimulation armed")).to_be_visible()

        arm("Always")
        go_to(page, "Naming")
        page.get_by_label("To name").fill("30")
        press(page, "Start the block")
        answers = {}
        for number in range(1, 31):
            trial = until(
                lambda n=number: [t for t in demo.get(f"/sessions/{session}/trials") if t["gate"]][
                    n - 1 :
                ]
            )[0]
            if trial["gate"] == "permit":
                expect(screen.locator("#cue")).to_contain_text(trial["item"][:2])
            page.wait_for_timeout(1700)
            page.keyboard.press("1")
            answers[trial["gate"]] = number
            if {"permit", "speech has begun"} <= set(answers):
                break
        press(page, "End the block")
        expect(page.get_by_text("spoke before the decision").first).to_be_visible()
        early = until(
            lambda: [
                t
                for t in demo.get(f"/sessions/{session}/trials")
                if t["has_response"] and t["trial"] == answers["speech has begun"]
            ]
        )[0]
        assert 0.2 <= early["response_time"] < 1.0
        clip, rate = soundfile.read(folder.response_file(early["trial"]))
        assert (
            np.abs(clip[round((early["response_time"] + 0.5) * rate) :][: rate // 20]).max() > 0.1
        )

        page.keyboard.press("Escape")
        expect(page.get_by_text("Stimulation stopped")).to_be_visible()
        go_to(page, "Stimulation")
        press(page, "Release Stop")
        arm("Demo burst")
        assert errors == []
        (browser,) = (
            process
            for process in context.browser.new_browser_cdp_session().send(
                "SystemInfo.getProcessInfo"
            )["processInfo"]
            if process["type"] == "browser"
        )
        reason, seconds = seconds_until_disarmed(folder, psutil.Process(browser["id"]).kill)
        print(f"A killed browser disarmed the gate in {seconds:.2f} s")
        assert FAILURES["browser"][0] in reason
        assert seconds <= FAILURES["browser"][1]


def test_own_pictures_stay_inert_and_a_hidden_or_closed_screen_marks_its_trial(demo, tmp_path):
    scripted = (
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="4"/>'
        '<script>document.documentElement.setAttribute("ran", "yes")</script></svg>'
    )
    words = ["<b>bold</b>", "two", "three"]
    with zipfile.ZipFile(tmp_path / "set.zip", "w") as archive:
        archive.writestr("a.svg", scripted)
        archive.writestr("t.csv", "file,target\n" + "".join(f"a.svg,{word}\n" for word in words))
    session = demo.call("POST", "/sessions", {"patient": "DEMO-32"})["id"]
    with chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.fresh_link())
        go_to(page, "Library")
        page.get_by_label("Set name").fill("Our set")
        page.get_by_label("Zip file").set_input_files(tmp_path / "set.zip")
        press(page, "Add the set")
        expect(page.locator("figcaption")).to_have_text(words)
        image = page.locator("figure img").first.get_attribute("src")

        go_to(page, "Naming")
        screen = open_screen(page, microphone=False)
        page.get_by_label("Pictures").select_option("Our set")
        expect(page.get_by_label("To name")).to_have_value("3")
        press(page, "Start the block")
        expect(screen.locator("img")).to_be_visible()
        # Headless Chromium never hides a page, so this tells the page what a browser would.
        hide = "value => { Object.defineProperty(document, 'hidden', {value, configurable: true});"
        hide += " document.dispatchEvent(new Event('visibilitychange')); }"
        screen.evaluate(hide, True)
        expect(page.get_by_text("screen: it was hidden")).to_be_visible()
        expect(page.get_by_text("Paused", exact=True)).to_be_visible()
        screen.evaluate(hide, False)
        until(lambda: demo.state["screen"]["ready"])
        press(page, "Resume")
        expect(screen.locator("img")).to_be_visible()
        screen.close()
        expect(page.get_by_text("screen: it was closed")).to_be_visible()
        assert errors == []

        page.goto(demo.address + image)
        assert page.evaluate("document.documentElement.getAttribute('ran')") is None
    demo.call("POST", "/session/end")
    trials = read_trials([demo.data_dir / "sessions" / session], Rig(), scored=True)
    assert [trial.left_out(1.0) for trial in trials] == ["screen fault"] * 2
