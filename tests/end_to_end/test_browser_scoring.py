"""A key never changes a trial that the clinician did not mean."""

import contextlib

import pytest
from playwright.sync_api import expect

from tests.support.browser import chromium, press, see
from tests.support.processes import serving, until
from tests.support.visit import screen


@pytest.mark.realtime
def test_each_key_changes_only_the_trial_that_it_was_meant_for(tmp_path):
    with serving("serve", tmp_path) as served, chromium() as (context, errors):
        served.call("POST", "/patients", {"code": "P1"})
        session = served.call("POST", "/sessions", {"patient": "P1", "eeg": False})["id"]
        page = context.new_page()
        keys = page.keyboard

        def trials(field="outcome"):
            return [trial[field] for trial in served.get(f"/sessions/{session}/trials")]

        def wait_for_picture(number):
            see(page, f"Picture {number} of")
            expect(page.locator(".target")).to_be_visible()

        with contextlib.closing(screen(served)):
            served.call(
                "POST", "/session/naming", {"n_concrete": 9, "n_abstract": 0, "n_practice": 0}
            )
            page.goto(served.fresh_link())
            expect(page.get_by_role("navigation")).to_be_visible()
            page.evaluate("location.hash = 'run'")
            wait_for_picture(1)
            keys.press("1")
            wait_for_picture(2)

            held = []
            page.route("**/outcome", lambda route: held.append(route), times=1)
            keys.press("3")
            keys.press("z")  # before the score has been answered
            see(page, "the next key scores trial 2")
            until(lambda: page.wait_for_timeout(20) or held)[0].continue_()
            page.unroute_all()  # or later requests would wait for Playwright
            until(lambda: len(served.get(f"/sessions/{session}/trials/2/history")) == 2)
            assert trials() == ["correct", None]
            keys.press("4")
            until(lambda: trials() == ["correct", "phonemic"])

            see(page, "Paused")
            keys.press("p")
            wait_for_picture(3)
            page.get_by_label("Voice onset of trial 1").fill("1.5")
            keys.press("Enter")
            keys.press("1")
            until(lambda: trials()[2] == "correct" and trials("response_time")[0])
            assert trials("response_time")[0] == 1.5

            wait_for_picture(4)
            keys.press("s")
            keys.press("z")
            see(page, "the next key scores trial 4")
            keys.press("2")
            until(lambda: trials()[2:] == ["correct", "incorrect"])
            assert trials("not_counted") == [None] * 4

            see(page, "Paused")
            press(page, "End the block")
            keys.press("Escape")
            expect(page.locator("dialog")).to_have_count(0)
            keys.press("p")
            wait_for_picture(5)
            assert served.state["gate"]["state"] == "disarmed"
        see(page, "Paused")
        expect(page.locator(".target")).to_be_hidden()
        keys.press("1")
        see(page, "that key scored nothing")
        keys.press("z")
        see(page, "There is nothing to undo")
        assert trials() == ["correct", "phonemic", "correct", "incorrect", None]
        keys.press("Escape")
        until(lambda: served.state["gate"]["state"] == "stopped")
    assert [error for error in errors if "401" not in error] == []
