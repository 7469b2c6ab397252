"""A course of treatment in real Chromium, from baseline to follow-up, with and without EEG."""

import re

import psutil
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
from tests.support.visit import PATIENT

SMALLEST_COURSE = {
    "Words at baseline": 8,
    "Words in each list": 4,
    "Baseline probes": 2,
    "Treatment visits": 1,
    "Showings of each word": 1,
    "Maintenance probes": 0,
}


def answer(page, served, count, keys_for):
    for number in range(1, count + 1):
        see(page, f"Picture {number} of {count}")
        word = page.locator(".target").inner_text()
        for key in keys_for(word):
            before = served.state["activity"]["cue"]
            page.keyboard.press(key)
            until(
                lambda key=key, before=before: (
                    key != "c" or served.state["activity"]["cue"] != before
                )
            )
    see(page, "story has finished")


def test_a_planted_gain_shows_in_the_treated_list_alone(demo, shot):
    with chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.fresh_link())
        go_to(page, "Treatment course")
        for label, value in SMALLEST_COURSE.items():
            page.get_by_label(label).fill(str(value))
        page.get_by_text("Treat with stimulation").click()
        page.get_by_label("Stimulation protocol").select_option("Demo burst")
        service = psutil.Process(demo.process.pid)
        service.suspend()  # a connection that falters must not reset the plan
        expect(page.locator("body.stale")).to_have_count(1)
        service.resume()
        expect(page.locator("body.stale")).to_have_count(0)
        assert violations(page) == []
        press(page, "Plan the course")
        see(page, "Due now: Baseline probe 1 of 2")

        go_to(page, "Patient")
        press(page, "Start the probe")
        see(page, "Session without EEG")
        answer(page, demo, 8, lambda word: "9")
        press(page, "Start the probe early")
        see(page, "Picture 1 of 8")
        first = page.locator(".target").inner_text()
        page.keyboard.press("1")
        see(page, "Picture 2 of 8")
        second = page.locator(".target").inner_text()
        page.keyboard.press("z")
        expect(page.locator(".target")).to_have_text(first)
        page.keyboard.press("v")
        expect(page.locator(".target")).to_have_text(second)
        page.keyboard.press("m")
        page.get_by_label("What was said in trial 9").fill("the same again")
        page.keyboard.press("Enter")
        press(page, "End the block")
        press(page, "End it")
        press(page, "Finish the probe")
        answer(page, demo, 6, lambda word: "9")
        trials = demo.get(f"/sessions/{demo.state['session']['id']}/trials")
        assert [(t["outcome"], t["said"]) for t in trials[8:10]] == [
            ("perseveration", "the same again"),
            ("mixed", None),
        ]

        press(page, "Make the lists")
        page.get_by_role("link", name="Start recording the EEG").click()
        press(page, f"Start recording {PATIENT}")
        see(page, "The signal is good enough")
        (course,) = demo.get(f"/patients/{PATIENT}/courses")
        treated = {word["target"] for word in course["lists"][0]["words"]}
        demo.call("POST", f"/courses/{course['id']}/start", {"step": course["due"]["number"]}, 409)
        go_to(page, "Protocol")
        page.get_by_role("link", name="Arm this list").click()
        press(page, "Arm")
        page.get_by_role("link", name="Go on to its treatment").click()
        press(page, "Start the treatment")
        screen, hardest = page.frame_locator(".dock iframe"), min(treated)
        while_cued = []

        def cued(word):
            assert word in treated
            if word == hardest:
                yield from "ccc"
                expect(screen.locator("#cue")).to_have_text(word)
                while_cued.append(still_copy(page))
            yield "1"

        answer(page, demo, 4, cued)
        until(lambda: demo.state["gate"]["state"] == "disarmed")
        press(page, "Start the probe early")
        answer(page, demo, 8, lambda word: "1" if word in treated else "3")
        with_eeg = demo.state["session"]["id"]
        trials = demo.get(f"/sessions/{with_eeg}/trials")
        assert [t["cue"] for t in trials if t["cue"]] == ["written word"]
        assert [bool(t["gate"]) for t in trials] == [True] * 4 + [False] * 8
        assert any(t["p_correct"] for t in trials[4:])

        go_to(page, "Review")
        see(page, "1 of 1 named after a cue")
        assert page.get_by_label("Outcome of trial 12").bounding_box()["y"] < 700
        page.get_by_label("Your note").fill("Tired <today>.")
        press(page, "End the session")
        press(page, "End it")
        report = page.frame_locator("iframe.report")
        expect(report.get_by_text("Tired <today>.")).to_be_visible(timeout=90_000)
        expect(report.get_by_text("Today and last time")).to_be_visible()

        go_to(page, "Patient")
        see(page, re.compile("Due on .*: Follow-up probe"))
        press(page, "Start the probe early")
        answer(page, demo, 8, lambda word: "1" if word in treated else "3")
        go_to(page, "Treatment course")
        see(page, "The patient gained 4 of 4 treated words (list A) and gained 0 of 4 untreated")
        shot(page, "course-answer")
        for name, text in {"A summary": "gained 4 of 4", "A page for": min(treated)}.items():
            with context.expect_page() as opened:
                page.get_by_role("link", name=name).click()
            see(opened.value, text)
            assert len(re.findall(rb"/Type /Page\b", opened.value.pdf(format="A4"))) == 1
            shot(opened.value, name)
            opened.value.close()
        see(page, "d is undefined, because the baseline is flat")
        expect(page.locator(".chart .scatterlayer .trace")).to_have_count(6)
        assert violations(page) == []
        (course,) = demo.get(f"/patients/{PATIENT}/courses")
        assert [(e["tau"], e["gains"]["follow-up"]["mean"]) for e in course["effects"]] == [
            (1, 1),
            (0, 0),
        ]
        assert [violations_in_copy(page, markup) for markup in while_cued] == [[]]
        assert course["comparisons"][0]["differences"]["follow-up"]["interval"][0] > 0
    assert errors == []


def test_sentences_are_planned_heard_and_scored_word_by_word(demo, shot):
    with chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.fresh_link())
        go_to(page, "Treatment course")
        page.get_by_label("Picture set or script").select_option("Sentences: Everyday sentences")
        see(page, "With 7 sentences in each list, chance is ruled out")
        page.get_by_label("Words at baseline").fill("9")
        press(page, "Plan the course")
        see(page, "3 lists of 7 need at least 21 at baseline")
        shot(page, "plan-sentences")
        page.get_by_label("Words in each list").fill("3")
        press(page, "Plan the course")
        see(page, "Due now: Baseline probe 1 of 3")
        go_to(page, "Patient")
        see(page, "Courses under way")
        shot(page, "caseload")
        press(page, f"Next step of {PATIENT}")
        see(page, "The number keys tick", timeout=60_000)
        page.keyboard.press("2")
        shot(page, "sentence-run")
        assert violations(page) == []
        page.keyboard.press("Enter")
        see(page, "sentence 2 of 9")
        first = demo.get(f"/sessions/{demo.state['session']['id']}/trials")[0]
        assert first["words_correct"][:3] == [False, True, False]
        press(page, "End the block")
        press(page, "End it")
        see(page, "8 sentences")

        page.get_by_role("link", name="Library").click()
        page.locator("summary", has_text="Everyday sentences").click()
        press(page, "Copy this script")
        page.get_by_label("Name of the copy").fill("Own")
        page.keyboard.press("Enter")
        page.locator("summary", has_text=re.compile("^Own$")).click()
        page.get_by_role("button", name="Move: ").first.click()
        page.get_by_label("Beat 1,").fill("0.05")
        shot(page, "beats")
        press(page, "Save and listen")
        until(lambda: demo.get("/scripts/Own")["sentences"][0]["beats"][0] == 0.05)
        assert violations(page) == []
    assert errors == []
