"""The tracking figures in docs/performance.md: `python deploy/run.py bench tracking [PART]`."""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from tests.support.data import SHARED_DATA
from tests.support.lapses import (
    follow_with_lapses,
    lapse_auc,
    listener_of_a_new_story,
    public_listener,
)
from wordloop.threads import use_one_blas_thread
from wordloop.tracking import follow, make_template
from wordloop.tracking.parts import read_parts, shared_electrodes, track_parts
from wordloop.tracking.templates import read_template
from wordloop_acquisition.profiles import Rig
from wordloop_models.tracking.preparation import Envelope
from wordloop_models.tracking.tracker import StoryTracker
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.envelope import RATE, gammatone_envelope
from wordloop_stimuli.stories import BUNDLED

TABLES = [SHARED_DATA / "listening" / f"{name}_parts.csv" for name in ("S2", "S7", "S13")]


def template_of_the_others(table, folder):
    make_template([other for other in TABLES if other != table], out=folder / "template.json")
    return folder / "template.json"


def _for_good(updates, passes):
    return max(update.time for update in updates if not passes(update)) + 2


def true(folder):
    """When tracking is first significant, and from when it stays so."""
    for table in TABLES:
        for template in (None, template_of_the_others(table, folder)):
            found = follow(table, template=template)
            band = found.bands["broadband"]
            print(
                f"{table.stem}, {'template' if template else 'alone'}: first at "
                f"{found.significant_at} s, "
                f"from {_for_good(found.updates, lambda u: u.significant):.0f} s. "
                f"Broadband r {band.r:.3f}, null {band.null_95:.3f}, from "
                f"{_for_good(found.updates, lambda u: u.bands['broadband'].significant):.0f} s",
                flush=True,
            )


def mismatched(folder):
    """201 whole runs against stretches of another story. Every other one has a template."""
    other_story, rng = gammatone_envelope(read_sound(BUNDLED)), np.random.default_rng(0)
    counts = Counter()
    for table in TABLES:
        parts, template = (
            read_parts(table, Rig()),
            read_template(template_of_the_others(table, folder)),
        )
        for number in range(67):
            # Half of the runs repeat one passage, as these listeners did, and half do not.
            starts = rng.integers(
                len(other_story) - 50 * RATE, size=len(parts) if number % 4 < 2 else 1
            )
            wrong = [
                replace(part, envelope=Envelope(other_story[start : start + 50 * RATE], RATE))
                for part, start in zip(parts, np.resize(starts, len(parts)), strict=True)
            ]
            tracker = StoryTracker(
                parts[0].recording.layout.sfreq,
                shared_electrodes(parts),
                template if number % 2 else None,
            )
            looks = [
                (u.headline.significant, any(b.significant for b in u.bands.values()))
                for u, _ in track_parts(tracker, wrong)
            ]
            headline, any_band = np.any(looks, axis=0).tolist()
            kind = "with a template" if number % 2 else "alone"
            counts.update({"runs": 1, f"headline {kind}": int(headline), "any band": int(any_band)})
        print("Ever significant so far:", dict(counts), flush=True)


def lapses(folder):
    """`recent_z` with three of the last five parts out of step, and notices with none."""
    rng = np.random.default_rng(1)
    for table in TABLES:
        for kind in ("public", "simulated"):
            make = (
                partial(listener_of_a_new_story, rng=rng) if kind != "public" else public_listener
            )
            runs = [follow_with_lapses(make(table), rng) for _ in range(3)]
            noticed = [any(u.lapsed for u in own) for run in runs for out, own in run if out]
            whole = [u for _, own in follow_with_lapses(make(table), rng, 0) for u in own]
            print(
                f"{table.stem}, {kind}: AUC {np.mean([*map(lapse_auc, runs)]):.3f}; "
                f"{sum(noticed)} of {len(noticed)} lapses noticed; "
                f"{sum(b.lapsed > a.lapsed for a, b in pairwise(whole))} false notices, "
                f"r {whole[-1].bands['broadband'].r:.3f}",
                flush=True,
            )


if __name__ == "__main__":
    use_one_blas_thread()
    with tempfile.TemporaryDirectory() as scratch:
        for part in (true, mismatched, lapses):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                print(part.__doc__)
                part(Path(scratch))
