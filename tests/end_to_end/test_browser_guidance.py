"""A calibration block for a patient who names nothing, and a lab's template in the console."""

import contextlib

from playwright.sync_api import expect

from tests.support.browser import chromium, go_to, press, see, violations
from tests.support.processes import until, wordloop_json
from tests.support.visit import PATIENT, screen


def test_pictures_get_easier_and_a_template_joins_the_model(demo, shared, tmp_path):
    template = tmp_path / "lab.json"
    tables = [shared / "trials" / f"{person}_later.csv" for person in ("S001", "S004")]
    assert wordloop_json("naming", "template", *tables, "--out", template) == {"n_patients": 2}
    session = demo.call("POST", "/sessions", {"patient": PATIENT})["id"]
    with chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.fresh_link())
        with contextlib.closing(screen(demo)):
            demo.call("PUT", "/session/model", {"version": None})
            go_to(page, "Protocol")
            expect(page.get_by_label("Guide the calibration")).to_be_checked()
            page.get_by_label("Pictures to name").fill("60")
            page.get_by_label("Practice pictures").fill("0")
            press(page, "Start the block")
            for number in range(1, 9):
                until(lambda n=number: (demo.state["activity"] or {}).get("trial") == n)
                path = f"/sessions/{session}/trials/{number}"
                demo.call("PUT", f"{path}/outcome", {"outcome": "incorrect"})
            see(page, "0 correct and 8 incorrect. It takes 10 of each. The next pictures will be")
            demo.call("PUT", f"{path}/outcome", {"outcome": "correct"})
            see(page, "1 correct and 7 incorrect")
            demo.call("DELETE", "/session/activity")
        trials = demo.get(f"/sessions/{session}/trials")[:8]
        assert [trial["chosen_as"] for trial in trials] == [None] * 6 + ["easier"] * 2
        assert len({trial["item"] for trial in trials}) == 8
        assert all(trial["expected_difficulty"] < -0.15 for trial in trials[6:])
        assert len(demo.get(f"/patients/{PATIENT}/models")) == 1

        page.evaluate("location.hash = 'library'")
        page.get_by_label("Name of the template").fill("lab")
        page.get_by_label("File of the template").set_input_files(template)
        press(page, "Add the naming template")
        until(lambda: demo.get("/naming-templates") == {"lab": 2})
        page.evaluate("location.hash = 'model'")
        page.get_by_label("Start from the template").select_option("lab")
        press(page, "Calibrate from all scored trials")
        see(page, f"Model 2 of {PATIENT}", timeout=300_000)
        see(page, "chosen automatically")
        assert violations(page) == []
    model = demo.get(f"/patients/{PATIENT}/models/2")
    assert model["auc"] > 0.7
    assert model["evidence"]["family_shares"]["template"] < 0.5  # it is of hand movements
    assert [error for error in errors if "401" not in error] == []
