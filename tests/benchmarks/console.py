"""64 live traces in Chromium without a GPU: frame times and the page's memory.

`bench console [MINUTES]`. The first third is warm-up, while the browser compiles the code.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from tests.support.browser import chromium, go_to
from tests.support.processes import serving, until

LATE_MILLISECONDS = 25
FRAMES = """seconds => new Promise((done) => {
    const stamps = [];
    const tick = (now) => stamps.push(now) && now - stamps[0] < 1000 * seconds
        ? requestAnimationFrame(tick) : done(stamps);
    requestAnimationFrame(tick);
})"""


def memory_of(context, tools):
    """The heap misses canvases, images and the DOM, so the page's whole process is measured too."""
    tools.send("HeapProfiler.collectGarbage")
    processes = context.browser.new_browser_cdp_session().send("SystemInfo.getProcessInfo")
    renderers = [each["id"] for each in processes["processInfo"] if each["type"] == "renderer"]
    counts = tools.send("Memory.getDOMCounters")
    return {
        "heap (MB)": tools.send("Runtime.getHeapUsage")["usedSize"] / 1e6,
        "process (MB)": max(psutil.Process(pid).memory_full_info().uss for pid in renderers) / 1e6,
        "nodes": counts["nodes"],
        "listeners": counts["jsEventListeners"],
    }


def least_memory(context, tools):
    """A reading taken in the middle of drawing the spectrum holds that drawing's scratch space."""
    readings = [time.sleep(0.3) or memory_of(context, tools) for _ in range(3)]
    return {name: min(reading[name] for reading in readings) for name in readings[0]}


def main(minutes=30):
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
        tools, periods, readings = context.new_cdp_session(page), [], []
        for minute in range(minutes + 1):
            readings.append(least_memory(context, tools))
            print(minute, {name: round(value, 2) for name, value in readings[-1].items()})
            if minute < minutes:
                periods += list(np.diff(page.evaluate(FRAMES, 60)))
        assert not errors, errors

    late = np.mean(np.array(periods) > LATE_MILLISECONDS)
    print(f"{1000 / np.mean(periods):.1f} frames a second; {late:.1%} late")
    print(f"Frame time: 99% within {np.quantile(periods, 0.99):.0f} ms")
    warm = minutes // 3
    for name in readings[0]:
        values = [reading[name] for reading in readings[warm:]]
        slope = np.polyfit(np.arange(len(values)) / 60, values, 1)[0]
        print(
            f"{name} from minute {warm}: {values[0]:.1f} to {values[-1]:.1f}, {slope:+.2f} an hour"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
