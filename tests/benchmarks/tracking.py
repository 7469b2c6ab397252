"""The tracking figures in docs/performance.md: `python deploy/run.py bench tracking`."""

import time
from dataclasses import replace

import numpy as np

from tests.support.data import SHARED_DATA
from wordloop.threads import use_one_blas_thread
from wordloop.tracking.following import follow
from wordloop.tracking.parts import read_parts
from wordloop_acquisition.profiles import Rig
from wordloop_models.tracking.preparation import Envelope
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.envelope import RATE, gammatone_envelope
from wordloop_stimuli.stories import BUNDLED

N_MISMATCHES = 20


def main():
    use_one_blas_thread()
    other_story, rng = gammatone_envelope(read_sound(BUNDLED)), np.random.default_rng(0)
    ever = at_end = 0
    for listener in ("S2", "S7", "S13"):
        parts = read_parts(SHARED_DATA / "listening" / f"{listener}_parts.csv", Rig())
        updates, times = [], [time.process_time()]
        for update in follow(parts):
            updates.append(update)
            times.append(time.process_time())
        band, costs = updates[-1].bands["broadband"], 1000 * np.diff(times)
        since = max(u.time for u in updates if not u.bands["broadband"].significant) + 2
        print(
            f"{listener}: r {band.r:.3f}, null {band.null_95:.3f}, p {band.p_value:.2g}, "
            f"significant "
            f"from {since:.0f} s; {costs[:50].mean():.0f} ms an update at first, "
            f"{costs[-50:].mean():.0f} ms at last",
            flush=True,
        )
        for start in rng.integers(len(other_story) - 50 * RATE, size=N_MISMATCHES):
            wrong = Envelope(other_story[start : start + 50 * RATE], RATE)
            looks = follow([replace(part, envelope=wrong) for part in parts])
            flags = [any(band.significant for band in look.bands.values()) for look in looks]
            ever, at_end = ever + any(flags), at_end + flags[-1]
    print(
        f"Of {3 * N_MISMATCHES} mismatches, {ever} were ever significant in any band; "
        f"{at_end} at the end"
    )


if __name__ == "__main__":
    main()
