"""A second Chromium for the patient's screen, driven without Playwright.

Playwright keeps every page that it knows visible, so only here can a tab be truly hidden.
"""

import contextlib
import itertools
import json
import os
import subprocess

from websockets.sync.client import connect

from tests.support.browser import FLAGS
from tests.support.processes import started, until


class Tablet:
    def __init__(self, link, address):
        self._link, self._numbers = link, itertools.count(1)
        self._tab = self._send("Target.createTarget", url="about:blank")
        self._session = self._send("Target.attachToTarget", **self._tab, flatten=True)
        self._send("Page.navigate", self._session, url=address)

    def _send(self, method, session=None, **params):
        number = next(self._numbers)
        self._link.send(
            json.dumps({"id": number, "method": method, "params": params, **(session or {})})
        )
        while (answer := json.loads(self._link.recv(30))).get("id") != number:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def run(self, script):
        answer = self._send("Runtime.evaluate", self._session, expression=script, userGesture=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def shows(self, selector):
        return self.run(f"document.querySelector({selector!r})?.checkVisibility()")

    def submit(self, form):
        self.run(f"document.querySelector('#{form} button').click()")

    def open_another_tab(self):
        self._other = self._send("Target.createTarget", url="about:blank")

    def close_the_other_tab(self):
        self._send("Target.closeTarget", **self._other)
        self._send("Target.activateTarget", **self._tab)


@contextlib.contextmanager
def tablet(playwright_browser, address, profile):
    program = os.environ.get("WORDLOOP_CHROMIUM") or playwright_browser.browser_type.executable_path
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = [*FLAGS, "--headless", "--remote-debugging-port=0", *["--no-sandbox"] * is_root]
    command = [program, *flags, f"--user-data-dir={profile}", "about:blank"]
    with started(*command, stderr=subprocess.DEVNULL):
        told = profile / "DevToolsActivePort"
        until(lambda: told.exists() and "devtools" in told.read_text(), 60)
        port, path = told.read_text().split()
        with connect(f"ws://127.0.0.1:{port}{path}", proxy=None) as link:
            yield Tablet(link, address)
