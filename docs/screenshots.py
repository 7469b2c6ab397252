"""Take the guide's pictures again, from the demo: `python -m docs.screenshots [FOLDER]`.

A folder also gets every screen at both desktop sizes, the patient's on a tablet, and the report.
"""

import re
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect

from tests.support.browser import chromium, go_to, open_screen, press, violations
from tests.support.processes import serving
from wordloop_server.demo.course import simulate_course
from wordloop_server.demo.history import provide_history, simulate_visit
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

KEPT = ("signal", "screen", "protocol", "naming", "story", "model", "history", "replay", "report")
KEPT += ("course", "instruction")
DESKTOPS = ((1920, 1080), (1366, 768))
TABLETS = ((768, 1024), (1024, 768))


class Camera:
    def __init__(self, folder: Path, *, everything: bool) -> None:
        self.folder, self._everything = folder, everything

    def __call__(self, page, name: str, settle: int = 900, sizes=DESKTOPS) -> None:
        if not self._everything and name not in KEPT:
            return
        for width, height in sizes if self._everything else sizes[-1:]:
            page.set_viewport_size({"width": width, "height": height})
            page.wait_for_timeout(settle)
            page.screenshot(path=self.folder / f"{name}-{width}.png")
        if self._everything and (found := violations(page)):
            print(name, found)


def name_pictures(page, screen, shoot) -> None:
    page.get_by_label("Pictures to name").fill("12")
    press(page, "Start the block")
    for _ in range(2):
        press(screen, "Next")
        screen.wait_for_timeout(300)
    shoot(screen, "instruction", 300, DESKTOPS[1:])
    said, taken = "", False
    for trial in range(1, 14):
        expect(page.get_by_text(f"Picture {trial} of")).to_be_visible()
        before, said = said, page.get_by_text("The virtual patient said").inner_text()
        if trial >= 5 and not taken and "nothing" not in before:  # so that a waveform is in view
            shoot(page, "naming", 300)
            taken = True
        if trial == 7:
            shoot(screen, "patient-picture", 100, TABLETS)
        page.keyboard.press(re.findall(r"\d", said)[-1])
    expect(page.get_by_text("story has finished")).to_be_visible()
    shoot(page, "finished")


def visit(page, shoot) -> None:
    shoot(page, "patient")
    go_to(page, "Treatment course")
    shoot(page, "course", 2500)
    go_to(page, "Run")
    shoot(page, "nothing-recorded")
    go_to(page, "Amplifier")
    shoot(page, "amplifier")
    press(page, "Start recording")
    press(page, "T7: good")
    shoot(page, "signal", 8500)
    press(page, "The signal is good enough")
    shoot(page, "screen-closed")
    screen = open_screen(page, microphone=False)
    page.get_by_label("Pictures").select_option("left")
    shoot(screen, "patient-rest", sizes=TABLETS)
    shoot(page, "screen")
    press(page, "Sound and screen are ready")
    shoot(page, "protocol")
    go_to(page, "Stimulation")
    shoot(page, "stimulation")
    page.get_by_role("button", name="Arm", exact=True).click()
    go_to(page, "Protocol")
    name_pictures(page, screen, shoot)
    go_to(page, "Protocol")
    page.get_by_label("Listening protocol").select_option("karunathilake2023")
    press(page, "Play the story")
    press(page, "Skip the instructions")
    expect(page.get_by_text("How clear?")).to_be_visible(timeout=60_000)
    shoot(page, "question")
    shoot(screen, "patient-question", sizes=TABLETS)
    press(page, "Stop the story")
    go_to(page, "Protocol")
    press(page, "Play the story")
    shoot(page, "story", 45_000)
    press(page, "Stop the story")
    go_to(page, "Review")
    shoot(page, "review")
    press(page, "End the session")
    shoot(page, "dialog")
    press(page, "End it")
    expect(page.get_by_role("button", name="Print")).to_be_visible(timeout=120_000)
    shoot(page, "report")
    report = page.context.new_page()
    report.goto(page.locator("iframe.report").evaluate("frame => frame.src"))
    report.pdf(path=shoot.folder / "report.pdf", format="A4")
    report.goto(report.url.partition("?")[0].replace("/report", "/handout"))
    report.screenshot(path=shoot.folder / "handout.png", full_page=True)
    report.close()


def afterwards(page, shoot) -> None:
    page.get_by_role("link", name="Replay").click()
    for _ in range(6):
        press(page, "Next")
    shoot(page, "replay")
    go_to(page, "Model")
    press(page, "Calibrate")
    shoot(page, "calibrating")
    expect(page.get_by_role("heading", name="Model 2")).to_be_visible(timeout=180_000)
    shoot(page, "model", 2000)
    page.get_by_text("All models").scroll_into_view_if_needed()
    shoot(page, "model-maps")
    go_to(page, "History")
    shoot(page, "history", 2000)
    for step in ("Library", "Saved protocols", "Studies", "Settings"):
        go_to(page, step)
        page.wait_for_timeout(500)
        if step in ("Saved protocols", "Studies"):
            page.get_by_role("button", name="Edit a copy").first.click()
        shoot(page, step.lower().replace(" ", "-"))


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as data:
        store = Store(DataDir(Path(data)))
        provide_history(store, "actichamp32")
        simulate_visit(store, "DEMO-32", "actichamp32", n_trials=60, seed=2)
        simulate_course(store, "DEMO-32")
        with serving("demo", Path(data)) as demo, chromium() as (context, errors):
            for date, score in (("2026-01-12", 58.4), ("2026-04-20", 66.1)):
                made_up = {"date": date, "test": "WAB-AQ (made up)", "score": score}
                demo.call("POST", "/patients/DEMO-32/scores", made_up)
            page, shoot = context.new_page(), Camera(folder, everything=bool(sys.argv[1:]))
            page.goto(demo.address)
            expect(page.get_by_role("button", name="Sign in")).to_be_visible()
            page.wait_for_load_state("networkidle")
            shoot(page, "sign-in")
            errors.clear()
            page.goto(demo.fresh_link())
            visit(page, shoot)
            afterwards(page, shoot)
            assert not errors, errors
            demo.process.terminate()
            shoot(page, "connection-lost", 3000)
    for name in KEPT:
        picture = Image.open(folder / f"{name}-1366.png").convert("RGB")
        picture.save(Path(__file__).parent / "images" / f"{name}.webp", quality=82, method=6)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
