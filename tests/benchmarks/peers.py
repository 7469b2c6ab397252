"""Every speed target beside its peer, written into docs/performance.md: `bench peers [ROW ...]`.

All rows take about 50 minutes, on a machine that does nothing else.
"""

import os
import platform
import re
import sys
from pathlib import Path

import numpy as np
import psutil

from tests.benchmarks import endurance, estimators, growth, latency, prediction, whole_analyses
from tests.benchmarks.timing import side_by_side
from tests.support.data import ROOT
from tests.support.processes import wordloop
from wordloop.threads import use_one_blas_thread

PAGE = ROOT / "docs" / "performance.md"
HEAD = "| Row | Figure | wordloop | Peer | Comparison | Target | Met |\n" + "|---" * 7 + "|\n"


def _faster(figure, ours, peer, theirs, target=None):
    times = theirs / ours
    cells = f"{ours:.3g} s", f"{peer}: {theirs:.3g} s", f"{times:.0f}× faster"
    return (figure, *cells, f"{target}×", times >= target) if target else (figure, *cells, "", None)


def _latency(*, calibrating):
    found = latency.measure(calibrating=calibrating)
    (median, tail), (relay, relay_tail) = np.quantile(
        [found.ours, found.relay], [0.5, 0.99], axis=1
    ).T
    above, times = median - relay, tail / relay_tail
    return [
        (
            "Median",
            f"{median:.2f} ms",
            f"Relay: {relay:.2f} ms",
            f"{above:.2f} ms more",
            "",
            None,
        ),
        (
            "99th percentile",
            f"{tail:.1f} ms",
            f"Relay: {relay_tail:.1f} ms",
            f"{times:.1f}× as long",
            "",
            None,
        ),
        ("Samples lost", found.n_lost, "", "", 0, not found.n_lost),
    ]


def compute():
    whole, last, peer = prediction.compute()
    return [
        _faster("All of one trial", whole, "`pywt.cwt`", peer, 20),
        ("The part after its last sample", f"{1000 * last:.2f} ms", "", "", "", None),
    ]


def ridge():
    ours, theirs, nested, difference = estimators.ridge_beside_mtrf()
    return [
        _faster("Time", ours, "mTRFpy", theirs),
        ("Time with nested tuning", f"{nested:.2f} s", "", "", "", None),
        ("Largest difference in r", "", "", f"{difference:.0e}", "1e-06", difference < 1e-6),
    ]


def _boosting(error, factor, *, real=False):
    ours, theirs, our_r, their_r = estimators.boosting_beside_eelbrain(error, real=real)
    cells = f"{our_r:.4f}", f"Eelbrain: {their_r:.4f}", f"{our_r - their_r:+.4f}", "No lower"
    return [
        _faster("Time", ours, "Eelbrain", theirs, factor),
        ("Held-out r", *cells, our_r >= their_r),
    ]


def analyze():
    ((clock, processor), (old_clock, old_processor)), difference = (
        whole_analyses.beside_the_release()
    )

    def row(figure, ours, theirs, target=None):
        cells = f"{ours:.1f} s", f"Release 89b8942: {theirs:.1f} s", f"{theirs / ours:.1f}× faster"
        return figure, *cells, f"{target}×" if target else "", target and theirs / ours >= target

    return [
        row("Time", clock, old_clock, 3),
        row("Processor time", processor, old_processor),
        ("Largest difference", "", "", f"{difference:.0e}", "1e-09", difference < 1e-9),
    ]


def kries():
    whole, every, ours, theirs, our_r, their_r = whole_analyses.kries_beside_eelbrain()
    cells = f"{our_r:.4f}", f"Eelbrain: {their_r:.4f}", f"{our_r - their_r:+.4f}"
    return [
        ("The whole command", f"{whole:.0f} s", "", "", "", None),
        ("Five models of 64 electrodes", f"{every:.2f} s", "", "", "", None),
        _faster("Five models of two electrodes", ours, "Eelbrain", theirs),
        ("The acoustic model's r", *cells, "", None),
    ]


def envelope():
    ours, theirs, r = estimators.envelope_beside_gammatone()
    return [
        _faster("Time", ours, "`gammatone`", theirs, 5),
        ("Correlation of the two", "", "", f"{r:.5f}", 0.99, r > 0.99),
    ]


def daemon():
    found = endurance.measure()
    most, growth = max(found.megabytes), found.megabytes[-1] / found.megabytes[1] - 1
    return [
        ("Share of one core", f"{found.core_share:.0%}", "", "", "25%", found.core_share <= 0.25),
        ("Peak memory", f"{most:.0f} MB", "", "", "300 MB", most <= 300),
        ("Its growth after minute 12", f"{growth:.0%}", "", "", "5%", growth <= 0.05),
        ("Samples lost", found.n_lost, "", "", 0, not found.n_lost),
    ]


def replay():
    speeds = {name: prediction.replay_speed(story=name == "Story") for name in ("Naming", "Story")}
    return [
        (name, "", "Real time", f"{times:.0f}× faster", "50×", times >= 50)
        for name, times in speeds.items()
    ]


def tenfold():
    rows = []
    for name, (time, memory) in growth.measure().items():
        most = 1.2 if name.startswith("live") else 12
        cells = f"{time:.1f}× the time, {memory:.1f}× the memory", f"12×, {most}×"
        rows.append((name.capitalize(), "", "", *cells, time <= 12 and memory <= most))
    return rows


def help_text():
    ((seconds, _),) = side_by_side(lambda: wordloop("--help"), repeats=9)
    return [("Time", f"{seconds:.2f} s", "", "", "0.3 s", seconds <= 0.3)]


ROWS = {
    "latency": lambda: _latency(calibrating=False),
    "calibrating": lambda: _latency(calibrating=True),
    "compute": compute,
    "ridge": ridge,
    "l2": lambda: _boosting("l2", 20),
    "l1": lambda: _boosting("l1", 3),
    "real-l1": lambda: _boosting("l1", 3, real=True),
    "analyze": analyze,
    "kries": kries,
    "envelope": envelope,
    "daemon": daemon,
    "replay": replay,
    "tenfold": tenfold,
    "help": help_text,
}
VERDICTS = {True: "Yes", False: "**No**", None: ""}


def hardware():
    described = Path("/proc/cpuinfo")
    named = described.exists() and re.search(r"model name\s*: (.*)", described.read_text())
    return (
        f"Measured on {os.cpu_count()} cores of {named[1] if named else platform.processor()} with "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, under {platform.system()} and Python "
        f"{platform.python_version()}."
    )


def write(name, figures):
    """Puts one row's figures into the table, and leaves the others as they are."""
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(HEAD)
    table, _, after = ("\n" + rest).partition("\n\n")
    kept = [line for line in table.splitlines() if line and line.split("`")[1] != name]
    new = [
        f"| `{name}` | {' | '.join(map(str, cells))} | {VERDICTS[met]} |" for *cells, met in figures
    ]
    listed = "\n".join(sorted(kept + new, key=lambda line: list(ROWS).index(line.split("`")[1])))
    before = re.sub(r"(?m)^Measured on .*", hardware(), before)
    PAGE.write_text(f"{before}{HEAD}{listed}\n\n{after}", encoding="utf-8")
    print(*new, sep="\n", flush=True)


def main(names):
    if unknown := set(names) - set(ROWS):
        sys.exit(f"There is no row {', '.join(unknown)}. There are: {', '.join(ROWS)}.")
    use_one_blas_thread()
    for name in names or ROWS:
        write(name, ROWS[name]())


if __name__ == "__main__":
    main(sys.argv[1:])
