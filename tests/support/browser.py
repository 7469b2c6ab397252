import contextlib
import os
import re
from urllib.parse import urljoin

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import until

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
        # A test at low priority can wait minutes for a core.
        patience = 300_000 if hasattr(os, "nice") and os.nice(0) else 30_000
        context.set_default_timeout(patience)
        expect.set_options(timeout=patience)
        errors = []
        context.on("weberror", lambda raised: errors.append(str(raised.error)))
        context.on("console", lambda line: line.type == "error" and errors.append(line.text))
        try:
            yield context, errors
        finally:
            browser.close()


def violations(page):
    """What axe finds against WCAG 2.2 AA, of any impact."""
    tags = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"]
    options = {"runOnly": tags, "resultTypes": ["violations"], "iframes": False}
    return [
        (found["id"], found["impact"], [node["html"][:120] for node in found["nodes"][:3]])
        for found in Axe().run(page, options=options).response["violations"]
    ]


def still_copy(page):
    """The page's markup now. Auditing a live trial would freeze its screen, and spoil it."""
    return page.evaluate("""() => { const copy = document.documentElement.cloneNode(true);
        for (const live of copy.querySelectorAll("script, iframe")) live.remove();
        return `<!doctype html>${copy.outerHTML}`; }""")


def violations_in_copy(page, markup):
    with contextlib.closing(page.context.new_page()) as other:
        address = urljoin(page.url, "/copy")
        other.route(address, lambda route: route.fulfill(content_type="text/html", body=markup))
        other.goto(address)
        assert other.evaluate("document.styleSheets[0].cssRules.length")
        return violations(other)


def see(page, text, **options):
    expect(page.get_by_text(text).first).to_be_visible(**options)


def press(page, name):
    page.get_by_role("button", name=name).click()


def go_to(page, step):
    name = re.compile(rf"^{step}( \(done\))?$")
    page.get_by_role("navigation").get_by_role("link", name=name).click()


def tab_to(page, name):
    """Press Tab until the control whose label or text begins with `name` has the focus."""
    focused = """() => { const e = document.activeElement;
        return e?.matches('a, button, input, select, summary')
            ? (e.ariaLabel ?? e.labels?.[0]?.innerText ?? e.innerText) : ''; }"""

    def arrived():
        page.keyboard.press("Tab")
        return page.evaluate(focused).lstrip("✓12345678\n ").startswith(name)

    until(arrived, pause=0)


def enter(page, name):
    tab_to(page, name)
    page.keyboard.press("Enter")


def open_screen(page, *, microphone, start="Start"):
    go_to(page, "Sound and screen")
    with page.context.expect_page() as opened:
        press(page, "Open in a window")
    screen = opened.value
    screen.get_by_role("checkbox").set_checked(microphone)
    press(screen, start)
    expect(page.get_by_text("Ready", exact=True)).to_be_visible()
    return screen
