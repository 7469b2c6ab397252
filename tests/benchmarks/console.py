"""64 live traces in Chromium without a GPU: frame times and the page's memory. `bench console`."""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support.browser import chromium, go_to
from tests.support.processes import serving, until

FRAMES = """seconds => new Promise((done) => {
    const stamps = [];
    const tick = (now) => stamps.push(now) && now - stamps[0] < 1000 * seconds
        ? requestAnimationFrame(tick) : done(stamps);
    requestAnimationFrame(tick);
})"""


def main(minutes=2):
    with (
        tempfile.TemporaryDirectory() as data,
        serving("demo", Path(data), "--amplifier", "biosemi") as demo,
        chromium() as (context, errors),
    ):
        page = context.new_page()
        page.goto(demo.fresh_link())
        go_to(page, "Signal check")
        until(page.get_by_role("img", name="Live EEG of 64 electrodes").is_visible)
        page.wait_for_timeout(15_000)
        tools, periods = context.new_cdp_session(page), []
        for minute in range(minutes + 1):
            tools.send("HeapProfiler.collectGarbage")
            heap = tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6
            print(
                f"Minute {minute}: heap {heap:.2f} MB,",
                json.dumps(tools.send("Memory.getDOMCounters")),
            )
            if minute < minutes:
                periods += list(np.diff(page.evaluate(FRAMES, 60)))
        print(
            f"{1000 / np.mean(periods):.1f} frames a second; "
            f"{np.mean(np.array(periods) > 25):.1%} late"
        )
        print(f"Frame time: 99% within {np.quantile(periods, 0.99):.0f} ms")
        assert not errors, errors


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
