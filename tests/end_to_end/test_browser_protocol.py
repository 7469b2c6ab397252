"""A listening protocol on a lab's own story, in real Chromium."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, go_to, open_screen, press, see, violations
from tests.support.speech import short_story


def attach(page, kind, path):
    page.get_by_label("File to attach").select_option(kind)
    page.get_by_label("File", exact=True).set_input_files(path)
    press(page, "Attach")


def test_a_story_is_timed_heard_asked_about_and_analysed(demo, tmp_path):
    story = short_story(tmp_path, 3)
    story["TextGrid"].write_text(
        story["TextGrid"].read_text().replace('"words"', '"Mary"').replace('"phones"', '"x"')
    )
    with chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.fresh_link())
        go_to(page, "Library")
        page.get_by_label("Sound file").set_input_files(story["wav"])
        press(page, "Add the story")
        attach(page, "text", story["TextGrid"])
        page.get_by_label("Tier of phones").select_option("x")
        assert "422" in errors.pop()  # the refusal that asked for the tiers
        press(page, "Use these tiers")
        expect(page.get_by_text("aligned", exact=True)).to_have_count(2, timeout=60_000)
        attach(page, "questions", story["csv"])
        expect(page.get_by_text("questions", exact=True)).to_have_count(2)

        go_to(page, "Saved protocols")
        press(page, "Edit a copy: karunathilake2023")
        page.get_by_label("Short name").fill("Our priming")
        page.get_by_label("Title").fill("Priming, in short parts")
        page.get_by_label("Seconds per part").fill("30")
        assert violations(page) == []
        press(page, "Save the listening protocol")
        expect(page.get_by_role("cell", name="Priming, in short parts")).to_be_visible()

        go_to(page, "Amplifier")
        press(page, "Start recording")
        expect(page.get_by_role("heading", name="Signal check")).to_be_visible()
        screen = open_screen(page, microphone=False)
        page.get_by_label("Language of the screen").select_option("de")
        go_to(page, "Protocol")
        page.locator("[name=story]").select_option("short.wav")
        page.get_by_label("Listening protocol").select_option("Our priming")
        page.get_by_text("Order, feature and hearing").click()
        press(page, "Play")
        expect(screen.get_by_text("Wie deutlich?")).to_be_visible(timeout=40_000)
        assert violations(screen) == violations(page) == []
        press(screen, "1")
        see(page, "Part 2 of 3 (clear): 0:")
        press(page, "Stop the story")
        press(page, "Resume from part 2")
        expect(page.get_by_text("Part 3 of 3 (post)")).to_be_visible(timeout=40_000)
        expect(page.get_by_text("How clear?")).to_be_visible(timeout=40_000)
        page.get_by_role("button", name="4", exact=True).click()
        see(page, "story has finished")
        expect(page.get_by_role("button", name="Stop the story")).to_have_count(0)
        page.get_by_role("link", name="Next: review").click()
        expect(page.get_by_role("cell", name="clarity 4")).to_be_visible()

        see(page, "Exclude part 2, playing 2")
        updates = demo.get(f"/sessions/{demo.state['session']['id']}/tracking")
        assert {update["part"] for update in updates} == {1, 2, 3}
        for part in (1, 2):
            page.get_by_label(f"Exclude part {part}", exact=True).check()
        page.get_by_label("Analysis").select_option("standard")
        press(page, "Analyse")
        expect(page.get_by_text("Broadband: r")).to_be_visible(timeout=120_000)
        assert violations(page) == errors == []

    session = demo.state["session"]["id"]
    heard = demo.get(f"/sessions/{session}/listening")
    parts = list(heard["parts"].values())
    assert [(part["condition"], part["excluded"]) for part in parts] == [
        ("pre", True),
        ("clear", True),
        ("clear", False),
        ("post", False),
    ]
    assert parts[0]["sound"] == parts[3]["sound"] != parts[1]["sound"] == parts[2]["sound"]
    assert [(a["after_part"], a["answer"]) for a in heard["answers"]] == [(1, "1"), (4, "4")]
    found = demo.get(f"/sessions/{session}/analyses/standard/summary.json")
    assert found["minutes"] * 60 == pytest.approx(2 * parts[0]["seconds"], abs=0.2)
    assert [part["stopped_early"] for part in parts] == [False, True, False, False]
    assert parts[1]["seconds"] < parts[2]["seconds"]

    def tracking():
        return demo.get("/patients/DEMO-32/visits")[-1]["tracking"]

    both = tracking()["seconds"]
    demo.call("PUT", f"/sessions/{session}/parts/3/excluded", {"excluded": True})
    assert tracking()["seconds"] == pytest.approx(both / 2, abs=0.6)
    assert demo.get(f"/sessions/{session}/analyses")[0]["outdated"]
    demo.call("PUT", f"/sessions/{session}/parts/4/excluded", {"excluded": True})
    assert (tracking(), demo.get(f"/sessions/{session}/tracking")) == (None, [])
