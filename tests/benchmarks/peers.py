"""Every speed target beside its peer, written into docs/performance.md: `bench peers [ROW ...]`.

All rows take about 35 minutes, on a machine that does nothing else.
"""

import os
import platform
import re
import sys
from pathlib import Path

import numpy as np
import psutil

from tests.benchmarks import endurance, estimators, growth, latency, prediction
from tests.support.data import ROOT
from tests.support.processes import wordloop
from wordloop.threads import use_one_blas_thread

PAGE = ROOT / "docs" / "performance.md"
HEAD = "| Row | wordloop | Peer | Target | Met |\n|---|---|---|---|---|\n"


def _spread(milliseconds):
    return "median {:.2f} ms, p99 {:.1f} ms".format(*np.quantile(milliseconds, [0.5, 0.99]))


def _latency(*, calibrating):
    found = latency.measure(calibrating=calibrating)
    above, tail = (
        np.median(found.ours) - np.median(found.relay),
        np.quantile(found.ours, 0.99) / np.quantile(found.relay, 0.99),
    )
    ours = f"{_spread(found.ours)}; {found.n_lost} samples lost"
    return ours, f"Relay: {_spread(found.relay)}", above, tail, found.n_lost


def quiet():
    ours, peer, above, tail, _ = _latency(calibrating=False)
    return (
        ours,
        peer,
        f"Median 1 ms above: {above:.2f}. p99 twice: {tail:.1f}×",
        above <= 1 and tail <= 2,
    )


def loaded():
    ours, peer, _, tail, n_lost = _latency(calibrating=True)
    return ours, peer, f"p99 twice: {tail:.1f}×. None lost", tail <= 2 and not n_lost


def _faster(ours, theirs, target):
    return f"{target}× faster: {theirs / ours:.0f}×", theirs / ours >= target


def compute():
    last, ahead, peer = prediction.compute()
    ours = f"{1000 * last:.2f} ms, and {1000 * ahead:.0f} ms beforehand"
    return ours, f"`pywt.cwt`: {1000 * peer:.0f} ms", *_faster(last, peer, 200)


def ridge():
    ours, theirs, nested, difference = estimators.ridge_beside_mtrf()
    target, met = _faster(ours, theirs, 40)
    ours = f"{ours:.3f} s (nested tuning: {nested:.2f} s)"
    return (
        ours,
        f"mTRFpy: {theirs:.1f} s",
        f"{target}. Same r: within {difference:.0e}",
        met and difference < 1e-6,
    )


def _boosting(error, factor):
    ours, theirs, our_r, their_r = estimators.boosting_beside_eelbrain(error)
    target, met = _faster(ours, theirs, factor)
    peer = f"Eelbrain: {theirs:.1f} s, r {their_r:.4f}"
    return f"{ours:.2f} s, r {our_r:.4f}", peer, f"{target}. r no worse", met and our_r >= their_r


def envelope():
    ours, theirs, r = estimators.envelope_beside_gammatone()
    target, met = _faster(ours, theirs, 5)
    return (
        f"{ours:.2f} s",
        f"`gammatone`: {theirs:.1f} s",
        f"{target}. r over 0.99: {r:.5f}",
        met and r > 0.99,
    )


def daemon():
    found = endurance.measure()
    print(found)
    early, most = found.megabytes[1], max(found.megabytes)
    ours = (
        f"{found.core_share:.0%} of a core; {early:.0f} MB by minute 12, "
        f"{found.megabytes[-1]:.0f} MB "
        f"at the end, {most:.0f} MB at most; {found.n_lost} samples lost"
    )
    met = (
        found.core_share <= 0.25
        and most <= 300
        and found.megabytes[-1] <= 1.05 * early
        and not found.n_lost
    )
    return ours, "Real time", "25%; 300 MB, flat within 5%; none lost", met


def replay():
    naming, story = (prediction.replay_speed(story=story) for story in (False, True))
    return (
        f"Naming {naming:.0f}×, story {story:.0f}×",
        "Real time",
        "50× faster",
        min(naming, story) >= 50,
    )


def tenfold():
    factors = growth.measure()
    ours = "; ".join(
        f"{name}: {time:.1f}×, {memory:.1f}×" for name, (time, memory) in factors.items()
    )
    flat = factors["live tracking, 2 min"][1] < 1.2
    met = flat and all(max(pair) <= 12 for pair in factors.values())
    return (
        f"Time, memory. {ours[0].upper()}{ours[1:]}",
        "The usual size",
        "Linear, within a fifth; live memory flat",
        met,
    )


def help_text():
    seconds = np.median([prediction.seconds_of(lambda: wordloop("--help"))[0] for _ in range(9)])
    return f"{seconds:.2f} s", "", "0.3 s", seconds <= 0.3


ROWS = {
    "latency": quiet,
    "calibrating": loaded,
    "compute": compute,
    "ridge": ridge,
    "l2": lambda: _boosting("l2", 20),
    "l1": lambda: _boosting("l1", 3),
    "envelope": envelope,
    "daemon": daemon,
    "replay": replay,
    "tenfold": tenfold,
    "help": help_text,
}


def hardware():
    described = Path("/proc/cpuinfo")
    named = described.exists() and re.search(r"model name\s*: (.*)", described.read_text())
    return (
        f"Measured on {os.cpu_count()} cores of {named[1] if named else platform.processor()} with "
        f"{psutil.virtual_memory().total / 2**30:.0f} GB, under {platform.system()} and Python "
        f"{platform.python_version()}."
    )


def write(name, cells):
    """Puts one row into the table, and leaves the others as they are."""
    before, _, rest = PAGE.read_text(encoding="utf-8").partition(HEAD)
    table, _, after = ("\n" + rest).partition("\n\n")
    rows = {line.split("`")[1]: line for line in table.splitlines() if line}
    rows[name] = f"| `{name}` | {' | '.join(cells)} |"
    listed = "\n".join(rows[each] for each in ROWS if each in rows)
    before = re.sub(r"(?m)^Measured on .*", hardware(), before)
    PAGE.write_text(f"{before}{HEAD}{listed}\n\n{after}", encoding="utf-8")
    print(rows[name], flush=True)


def main(names):
    if unknown := set(names) - set(ROWS):
        sys.exit(f"There is no row {', '.join(unknown)}. There are: {', '.join(ROWS)}.")
    use_one_blas_thread()
    for name in names or ROWS:
        *cells, met = ROWS[name]()
        write(name, [*cells, "Yes" if met else "**No**"])


if __name__ == "__main__":
    main(sys.argv[1:])
