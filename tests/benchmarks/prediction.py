"""The compute from a trial's last sample to its prediction, and the speed of replay."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pywt

from tests.benchmarks.latency import CHUNK, DEADLINE, PATIENT, SFREQ, prepare
from tests.support.recordings import everything
from wordloop.session import events
from wordloop.session.folder import SessionHeader
from wordloop.session.naming_engine import LoadedModel, NamingEngine
from wordloop.session.replaying import replay
from wordloop.session.writer import SessionWriter, create_session
from wordloop_acquisition.profiles import SourceChoice
from wordloop_models.naming.wavelets import FREQUENCIES


def seconds_of(action):
    began = time.perf_counter()
    result = action()
    return time.perf_counter() - began, result


def picture(number, trial):
    return events.PictureShown(at=trial.sample, trial=number, onset=trial.sample, time=0)


def compute():
    """Median seconds: after the last sample, ahead of it, and of `pywt.cwt` at its fastest."""
    with tempfile.TemporaryDirectory() as folder:
        _, model, trials = prepare(Path(folder))
    layout, samples = trials[0].recording.layout, everything(trials[0].recording)
    engine = NamingEngine(layout, lambda sha: LoadedModel(sha, model, layout))
    engine.apply(events.ModelChosen(at=0, sha256="model"))
    position, last, ahead = 0, [], []
    for number, trial in enumerate(trials):
        engine.feed(samples[position : trial.sample])
        engine.apply(picture(number, trial))
        position = trial.sample + DEADLINE
        engine.feed(samples[trial.sample : position - CHUNK])
        ahead.append(seconds_of(lambda: engine.work_ahead(CHUNK))[0])
        chunk = samples[position - CHUNK : position]
        seconds, (prediction,) = seconds_of(lambda chunk=chunk: engine.feed(chunk))
        last += [seconds] if prediction.p_correct is not None else []
    epoch, wavelet = samples[:1701, :64].T.astype(float), "cmor1.5-1.0"
    scales = pywt.frequency2scale(wavelet, FREQUENCIES / SFREQ)
    peer = min(
        np.median(
            [
                seconds_of(lambda m=m: pywt.cwt(epoch, scales, wavelet, method=m))[0]
                for _ in range(5)
            ]
        )
        for m in ("fft", "conv")
    )
    return np.median(last), np.median(ahead), peer


def replay_speed(*, story, repeats=1):
    """Times real time, for 4 minutes × `repeats` of pictures every 3 s, or of one story."""
    with tempfile.TemporaryDirectory() as scratch:
        store, _, trials = prepare(Path(scratch))
        recording = trials[0].recording
        header = SessionHeader(
            patient=PATIENT, source=SourceChoice("none"), layout=recording.layout
        )
        folder, seconds = store.data.session(header.id), repeats * recording.duration
        create_session(folder, header)
        writer = SessionWriter(folder)
        for _ in range(repeats):
            writer.write(everything(recording))
        if story:
            envelope = folder.keep_envelope(np.random.default_rng(0).random(round(128 * seconds)))
            told = {"envelope": envelope, "envelope_rate": 128, "title": "noise"}
            entries = [events.StoryStarted(at=0, onset=0, part=1, **told)]
        else:
            model = store.data.model_file(store.patients.models(PATIENT)[0].sha256)
            entries = [events.ModelChosen(at=0, sha256=folder.keep_model(model))]
            entries += [picture(number, trial) for number, trial in enumerate(trials)]
        for entry in (*entries, events.Ended(at=writer.n_samples)):
            writer.write(entry)
        writer.close()
        taken, again = seconds_of(lambda: replay(folder))
    assert len(again.tracking if story else again.predictions) >= len(trials)
    return seconds / taken
