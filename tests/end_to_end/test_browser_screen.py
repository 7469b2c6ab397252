"""The patient's screen and the closed loop, in real Chromium."""

import re
import zipfile
from functools import partial

import numpy as np
import psutil
import soundfile
from playwright.sync_api import expect

from tests.support.browser import (
    chromium,
    go_to,
    open_screen,
    press,
    see,
    still_copy,
    violations,
    violations_in_copy,
)
from tests.support.failures import FAILURES, seconds_until_disarmed
from tests.support.processes import until
from tests.support.tablet import tablet
from wordloop.naming.trials import read_trials
from wordloop.session.folder import SessionFolder
from wordloop_acquisition.profiles import Rig

FREEZE_AT_THE_NEXT_PICTURE = """() => new MutationObserver((_, observer) => {
    if (!document.querySelector("img")) return;
    observer.disconnect();
    for (const until = performance.now() + 300; performance.now() < until; );
}).observe(document.getElementById("stage"), { childList: true })"""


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
        screen = open_screen(page, microphone=True)
        until(lambda: page.get_by_label("Level").evaluate("meter => meter.value") > -20)
        until(lambda: "Cue" in demo.state["gate"]["devices"])

        def arm(protocol):
            go_to(page, "Stimulation")
            page.get_by_label("Protocol or study").select_option(label=f"{protocol}, closed loop")
            page.get_by_role("button", name="Arm", exact=True).click()
            expect(page.get_by_text("Stimulation armed")).to_be_visible()

        def decided(number):
            gate = demo.state["gate"]
            assert gate["state"] == "armed", gate["reason"]
            return [t for t in demo.get(f"/sessions/{session}/trials") if t["gate"]][number - 1 :]

        arm("Always")
        # On a busy machine an audit freezes the console for so long that the gate disarms.
        while_armed = still_copy(page)
        go_to(page, "Protocol")
        page.get_by_label("Practice").fill("0")
        page.get_by_label("Pictures to name").fill("30")
        press(page, "Start the block")
        answers = {}
        for number in range(1, 31):
            trial = until(partial(decided, number), pause=0.1)[0]
            if trial["gate"] == "permit":
                expect(screen.locator("#cue")).to_contain_text(trial["item"][:2])
            page.wait_for_timeout(1700)
            page.keyboard.press("1")
            answers[trial["gate"]] = number
            if {"permit", "speech has begun"} <= set(answers):
                break
        press(page, "End the block")
        page.keyboard.press("Escape")  # while the gate is armed, closing a dialog also stops
        expect(page.get_by_text("Stimulation stopped")).to_be_visible()
        demo.call("POST", "/stimulation/release")
        press(page, "End the block")
        press(page, "End it")
        expect(page.get_by_text("spoke before the decision").first).to_be_visible()
        scored = [t for t in demo.get(f"/sessions/{session}/trials") if t["outcome"]]
        n_cued, counts = (
            sum(t["gate"] == "permit" for t in scored),
            demo.get(f"/sessions/{session}"),
        )
        assert (counts["cued"]["n_scored"], counts["n_scored"]) == (n_cued, len(scored) - n_cued)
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
        assert violations_in_copy(page, while_armed) == []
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


def test_own_pictures_stay_inert_and_a_frozen_hidden_or_closed_screen_marks_its_trial(
    demo, tmp_path
):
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

        assert violations(page) == []
        screen = open_screen(page, microphone=False)
        page.get_by_label("Pictures").select_option("right")
        page.get_by_label("Language of the screen").select_option("es")
        page.get_by_label("corner patch").check()
        expect(screen.get_by_text("Descanso")).to_be_visible()
        expect(screen.locator("#patch")).to_be_visible()
        press(page, "Show a sample picture")
        expect(screen.locator("#patch.lit")).to_be_visible()
        assert screen.locator("img").bounding_box()["x"] > screen.viewport_size["width"] / 2
        assert violations(screen) == []

        go_to(page, "Protocol")
        for name, count in (("Our set", "3"), ("OpenMoji", "20"), ("Our set", "3")):
            page.get_by_label("Picture set").select_option(name)
            expect(page.get_by_label("Pictures to name")).to_have_value(count)
        expect(screen.get_by_text("Descanso")).to_be_visible()
        screen.evaluate(FREEZE_AT_THE_NEXT_PICTURE)
        press(page, "Start the block")
        expect(page.get_by_text("screen: it froze for")).to_be_visible()
        expect(page.get_by_text("dropped frames:")).to_be_visible()
        expect(page.locator(".target")).to_be_visible()
        page.keyboard.press("1")
        expect(page.get_by_text("Picture 2 of 3")).to_be_visible()
        screen.close()
        failed = page.get_by_text("screen: it was hidden or closed")
        expect(failed).to_have_count(1)
        see(page, "Paused")
        expect(page.locator(".notices > span")).to_contain_text(re.compile(r"\d:\d\d.*trial 2"))

        press(page, "Pair another device")
        code = page.locator(".code").inner_text()
        with tablet(context.browser, f"{demo.address}/screen", tmp_path / "tablet") as other:
            until(lambda: other.shows("#pair"))
            other.run(f"document.querySelector('[name=code]').value = '{code}'")
            other.run("document.querySelector('[name=microphone]').click()")
            other.submit("pair")
            until(lambda: demo.state["screen"]["connected"])
            other.submit("start")
            until(lambda: demo.state["screen"]["ready"])
            press(page, "Resume")
            see(page, "Picture 3 of 3")
            assert other.shows("#stage img")
            other.open_another_tab()
            expect(failed).to_have_count(2)
            expect(page.locator(".notices > span")).to_contain_text("trial 3")
            expect(page.locator(".notices details")).to_contain_text("seem to be English")
            expect(page.locator(".notices")).not_to_contain_text("trial 2")  # it was resumed
            assert violations(page) == []
            assert not demo.state["screen"]["ready"]
            other.close_the_other_tab()
            until(lambda: demo.state["screen"]["ready"])
        assert errors == []

        page.goto(demo.address + image)
        assert page.evaluate("document.documentElement.getAttribute('ran')") is None
    demo.call("POST", "/session/end")
    trials = read_trials([demo.data_dir / "sessions" / session], Rig(), scored=True)
    assert [trial.left_out(1.0) for trial in trials] == ["screen fault"] * 3
