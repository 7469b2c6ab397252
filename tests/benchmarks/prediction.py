"""The compute from a trial's last sample to its prediction, and the speed of replay."""

import tempfile
from pathlib import Path

import numpy as np
import pywt

from tests.benchmarks.latency import DEADLINE, PATIENT, SFREQ, prepare
from tests.benchmarks.timing import seconds_of, side_by_side
from tests.support.recordings import everything
from wordloop.session import events
from wordloop.session.folder import SessionHeader
from wordloop.session.replaying import replay
from wordloop.session.writer import SessionWriter, create_session
from wordloop_acquisition.profiles import SourceChoice
from wordloop_models.naming.predictor import Predictor
from wordloop_models.naming.wavelets import FREQUENCIES


def picture(number, trial):
    return events.PictureShown(at=trial.sample, trial=number, onset=trial.sample, time=0)


def compute():
    """Median seconds for a trial: all of our work, that after its last sample, and `pywt.cwt`."""
    with tempfile.TemporaryDirectory() as folder:
        _, model, trials = prepare(Path(folder))
    predictor = Predictor(model, trials[0].recording.layout.electrodes, SFREQ)
    window, cut = trials[0].window(SFREQ, DEADLINE), predictor.cut.n_early
    epoch, wavelet = window.T.astype(float), "cmor1.5-1.0"
    scales, begun = (
        pywt.frequency2scale(wavelet, FREQUENCIES / SFREQ),
        predictor.begin(window[:cut]),
    )
    (whole, estimate), (last, _), *peers = side_by_side(
        lambda: predictor.process(window),
        lambda: predictor.finish(begun, window[cut:]),
        *(lambda m=m: pywt.cwt(epoch, scales, wavelet, method=m) for m in ("fft", "conv")),
        repeats=15,
    )
    assert estimate.p_correct is not None
    return whole, last, min(seconds for seconds, _ in peers)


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
