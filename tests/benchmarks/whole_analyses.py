"""Whole story analyses, beside the last release and beside Eelbrain."""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from tests.benchmarks.timing import seconds_of
from tests.support.data import ROOT, SHARED_DATA
from wordloop.tracking.cleaning import clean_eeg
from wordloop.tracking.parts import read_parts
from wordloop.tracking.pipeline import Pipeline
from wordloop.tracking.preset import bundled_preset
from wordloop.tracking.results import Results
from wordloop.tracking.speech import FeatureCache
from wordloop_acquisition import caps
from wordloop_acquisition.profiles import Rig
from wordloop_models.tracking import estimation
from wordloop_models.tracking.design import RegressionPart
from wordloop_server.demo.listeners import Listeners
from wordloop_server.demo.papers import envelope_listener

RELEASE, PACKAGES = "89b8942", ("server", "models", "stimuli", "acquisition")


def analyse(source, *arguments):
    """Seconds on the clock and on the processor, from start to exit, and the JSON."""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(str(source / own) for own in PACKAGES)}
    command = [sys.executable, "-m", "wordloop_server", "story", "analyze", *arguments, "--json"]
    before = sum(os.times()[2:4])
    seconds, done = seconds_of(
        lambda: subprocess.run(command, env=env, capture_output=True, check=True)
    )
    return seconds, sum(os.times()[2:4]) - before, json.loads(done.stdout)


def differences(old, new):
    """Of every number that the release gave. Anything else must be equal."""
    if isinstance(old, dict):
        return [d for key in old.keys() - {"software"} for d in differences(old[key], new[key])]
    if isinstance(old, list):
        return [d for pair in zip(old, new, strict=True) for d in differences(*pair)]
    return [abs(old - new) if isinstance(old, float) else float(old != new)]


def beside_the_release():
    """Medians as (ours and the release's, clock and processor), and the largest difference."""
    command = ["git", "archive", "--format=zip", RELEASE]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        tables = [SHARED_DATA / "listening" / f"{name}_parts.csv" for name in ("S2", "S7", "S13")]
        _, *runs = (
            [analyse(source, table) for source in (ROOT, Path(folder))]
            for table in [tables[0], *tables * 3]
        )
    times = np.median([[own[:2] for own in pair] for pair in runs], axis=0)
    return times, max(max(differences(old[2], new[2])) for new, old in runs)


def kries_beside_eelbrain():
    """Seconds for our whole command; for our five fits of all electrodes; and the seconds and
    the acoustic model's r of both sides' five fits of two electrodes."""
    import eelbrain

    preset, features = bundled_preset("kries2024"), FeatureCache()
    plan, method = preset.analysis, preset.analysis.method
    six_times = preset.presentation.model_copy(update={"orders": [["story"] * 6]})
    with tempfile.TemporaryDirectory() as folder:
        listeners = Listeners(Path(folder), six_times)
        table = listeners.record("eeg", envelope_listener(4), 0, caps.cap_names("biosemi64"))
        whole, _, found = analyse(ROOT, table, "--preset", "kries2024")
        parts = read_parts(table, Rig())
        eeg = clean_eeg(parts, plan)
        blank = Results(title="", simulated=True, rate=eeg.rate, electrodes=eeg.electrodes)
        pipeline = Pipeline(
            list(zip(parts, eeg.parts, strict=True)), preset, features, blank, 0, None
        )
    chosen = [eeg.electrodes.index(name) for name in ("Fz", "Cz")]
    eelbrain.configure(tqdm=False)
    rows = []
    for model in plan.models:
        residuals = pipeline._residuals(model)
        x, y = (np.vstack([getattr(part, side) for part in residuals]) for side in "xy")
        time = eelbrain.UTS(0, 1 / eeg.rate, len(x))
        every, two = ([RegressionPart(x, own, 0)] for own in (y, y[:, chosen]))
        estimation.fit(two, method, eeg.rate)
        all_seconds, _ = seconds_of(lambda own=every: estimation.fit(own, method, eeg.rate))
        ours, fit = seconds_of(lambda own=two: estimation.fit(own, method, eeg.rate))
        outputs = eelbrain.NDVar(y[:, chosen].T.copy(), (eelbrain.Scalar("channel", [0, 1]), time))
        inputs = [eelbrain.NDVar(own.copy(), time, name=str(n)) for n, own in enumerate(x.T)]
        how = {"error": "l2", "basis": method.basis, "partitions": method.n_folds, "test": 1}
        theirs, boosted = seconds_of(
            lambda y=outputs, x=inputs, how=how: eelbrain.boosting(y, x, *method.lags, **how)
        )
        rows.append((all_seconds, ours, theirs, fit.r.mean(), float(boosted.r.mean())))
        print(model.name, *np.round(rows[-1], 4), flush=True)
    print(f"{found['minutes']:.1f} minutes of {len(found['electrodes'])} electrodes")
    return whole, *np.sum(rows, axis=0)[:3], *rows[0][3:]
