"""`story analyze` on the public listeners, and on mismatched speech: `bench offline_tracking`."""

import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile

from tests.support.data import SHARED_DATA
from wordloop.threads import use_one_blas_thread
from wordloop.tracking.part_analysis import analyse_parts
from wordloop.tracking.parts import read_parts
from wordloop.tracking.preset import Analysis, bundled_preset
from wordloop.tracking.speech import FeatureCache, Speech
from wordloop_acquisition.profiles import Rig
from wordloop_stimuli.envelope import RATE
from wordloop_stimuli.stories import BUNDLED

N_MISMATCHES = 10


def main(folder):
    use_one_blas_thread()
    features, rng, passed = FeatureCache(), np.random.default_rng(0), Counter()
    standard, other_story = bundled_preset("standard"), features.get(Speech(BUNDLED), "envelope")
    quick = standard.model_copy(update={"analysis": Analysis(nulls=19)})
    for listener in ("S2", "S7", "S13"):
        parts = read_parts(SHARED_DATA / "listening" / f"{listener}_parts.csv", Rig())
        found = analyse_parts(parts, standard, features)
        for name, score in (
            ("forward", found.bands["broadband"]),
            ("back", found.backward["story"]),
        ):
            print(f"{listener} {name}: r {score.r:.3f}, p {score.p_value:.3f}", flush=True)
        bits = found.bands["broadband"].mutual_information
        print(f"{listener} whole head: z {found.z:.1f}, p {found.p_value:.3f}; {bits}")
        for start in rng.integers(len(other_story.values) - 50 * RATE, size=N_MISMATCHES):
            path = folder / f"{start}.wav"
            soundfile.write(path, other_story.values[start : start + 50 * RATE], RATE, "FLOAT")
            wrong = [replace(part, speech=Speech(path, is_envelope=True)) for part in parts]
            found = analyse_parts(wrong, quick, features, int(start))
            passed["whole head"] += found.significant
            passed["any band"] += any(band.significant for band in found.bands.values())
            passed["information"] += found.bands["broadband"].mutual_information.p_value <= 0.05
    print(f"Of {3 * N_MISMATCHES} mismatches, these were significant: {dict(passed)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
