"""Take the demo's screenshots again: `python -m docs.screenshots [FOLDER]`, in the environment.

With no folder, only the README's picture is kept.
"""

import re
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import chromium, go_to, press
from tests.support.processes import serving


def main(folder: Path) -> None:
    with (
        tempfile.TemporaryDirectory() as data,
        serving("demo", Path(data)) as demo,
        chromium() as (context, errors),
    ):
        page = context.new_page()

        def shoot(name: str, settle: int = 1200) -> None:
            page.wait_for_timeout(settle)
            page.screenshot(path=folder / f"{name}.png")

        page.goto(demo.address)
        shoot("sign-in")
        errors.clear()
        page.goto(demo.fresh_link())
        shoot("patients")
        go_to(page, "Amplifier")
        shoot("amplifier", 8500)
        press(page, "Start recording")
        shoot("naming-set-up")
        go_to(page, "Stimulation")
        shoot("stimulation")
        page.get_by_role("button", name="Arm", exact=True).click()
        shoot("armed")
        go_to(page, "Naming")
        press(page, "Start the block")
        for trial in range(1, 7):
            expect(page.get_by_text(f"Picture {trial} of")).to_be_visible()
            said = page.get_by_text("The virtual patient said").inner_text()
            if trial == 6:
                shoot("naming", 0)
            page.keyboard.press(re.findall(r"\d", said)[-1])
        press(page, "End the block")
        go_to(page, "Story")
        press(page, "Play")
        shoot("story", 45_000)
        go_to(page, "Model")
        press(page, "Calibrate")
        expect(page.get_by_role("heading", name="Model 2")).to_be_visible(timeout=120_000)
        shoot("model")
        for step in ("Studies", "Settings"):
            go_to(page, step)
            page.wait_for_timeout(500)
            for summary in page.locator("summary").all():
                summary.click()
            shoot(step.lower())
        assert not errors, errors


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        chosen = Path(sys.argv[1] if sys.argv[1:] else scratch)
        main(chosen)
        (Path(__file__).parent / "naming.png").write_bytes((chosen / "naming.png").read_bytes())
