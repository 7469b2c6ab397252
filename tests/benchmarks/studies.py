"""Each preset on simulated listeners, with its effect and without: `bench studies [PRESET...]`."""

import sys
import tempfile
from pathlib import Path

from tests.support import listener
from tests.support.listener import Study
from wordloop.threads import use_one_blas_thread


def any_contrast(results):
    return any(contrast.significant for contrast in results.contrasts)


def contrast_at(feature, start):
    return lambda results: any(
        c.significant and (c.feature, c.window[0]) == (feature, start) for c in results.contrasts
    )


def theta(results):
    return results.bands["theta"].significant


def words(results):
    return any(m.significant for m in results.models if m.model.startswith("word"))


# Contrasts need no nulls, so those presets skip them.
STUDIES = {
    "quique2023": (39, (listener.quique(3), theta), (listener.quique(0), theta)),
    "kries2024": (19, (listener.kries(4, words=6), words), (listener.kries(4), words)),
    "karunathilake2023": (
        1,
        (listener.karunathilake(0.9), contrast_at("word onsets", 0.33)),
        (listener.karunathilake(0), any_contrast),
    ),
    "chen2022": (
        1,
        (listener.chen(graded=True), contrast_at("hilbert envelope", 0.175)),
        (listener.chen(graded=False), any_contrast),
    ),
}


def main(names):
    use_one_blas_thread()
    for name in names:
        nulls, *cases = STUDIES[name]
        n_seeds = 40 if name == "chen2022" else 5  # the others are slow
        with tempfile.TemporaryDirectory() as folder:
            study = Study(Path(folder), name, nulls, n_tones=0)
            planted, absent = (
                sum(shows(study.analyse(responses, seed)) for seed in range(1, n_seeds + 1))
                for responses, shows in cases
            )
        print(f"{name}: of {n_seeds}, {planted} found when planted, {absent} when not", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or STUDIES)
