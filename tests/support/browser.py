import contextlib
import os

from playwright.sync_api import expect, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--use-fake-device-for-media-stream",
    "--use-fake-ui-for-media-stream",
]
expect.set_options(timeout=30_000)


@contextlib.contextmanager
def chromium(*flags, size=(1366, 768)):
    """A browser context, and the errors that its pages raise or log."""
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("WORDLOOP_CHROMIUM"), args=[*FLAGS, *flags]
        )
        context = browser.new_context(viewport={"width": size[0], "height": size[1]})
        errors = []
        context.on("weberror", lambda raised: errors.append(str(raised.error)))
        context.on("console", lambda line: line.type == "error" and errors.append(line.text))
        try:
            yield context, errors
        finally:
            browser.close()


def press(page, name):
    page.get_by_role("button", name=name).click()


def go_to(page, step):
    page.get_by_role("navigation").get_by_role("link", name=step).click()


def open_screen(page, *, microphone):
    with page.context.expect_page() as opened:
        press(page, "Open in a window")
    screen = opened.value
    screen.get_by_label("Record answers").set_checked(microphone)
    press(screen, "Start")
    expect(page.get_by_text("Ready", exact=True)).to_be_visible()
    return screen
