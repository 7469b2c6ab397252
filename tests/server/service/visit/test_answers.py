"""What is stored of a spoken answer. Each trial's past is laid into a real microphone buffer."""

import asyncio
import contextlib
import struct

import numpy as np
import pytest
import soundfile

from wordloop.session.folder import SessionHeader
from wordloop.session.writer import create_session
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.lsl_config import local_clock
from wordloop_acquisition.profiles import SourceChoice
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.naming_protocols import LONGEST_SHOWING
from wordloop_server.storage.store import Store
from wordloop_server.visit.microphone import Microphone
from wordloop_server.visit.responses import LEAD, TAIL, record_answer

RATE = 16_000


@pytest.fixture
def stored(tmp_path):
    """Records a trial that is `age` seconds old. Returns its latency, and its seconds of voice."""
    store = Store(DataDir(tmp_path))
    layout = Layout(250.0, (Channel("Cz", "eeg"),))
    header = SessionHeader(patient="P1", source=SourceChoice("test"), layout=layout)
    folder = store.data.session(header.id)
    create_session(folder, header)

    async def record(age, voice, scored, stopped):
        audio = np.random.default_rng(0).normal(0, 20, round((1 + age + 2 * TAIL) * RATE))
        audio[slice(*(round((1 + edge) * RATE) for edge in voice))] *= 200
        microphone, over, shown = Microphone(), asyncio.Event(), local_clock() - age
        stamp = struct.pack("<dI", shown + age + 2 * TAIL, RATE)
        microphone.hear(stamp + audio.astype("<i2").tobytes())
        if scored:
            over.set()
        task = asyncio.create_task(record_answer(store, microphone, header.id, 1, shown, over))
        if stopped:
            await asyncio.sleep(0)
            task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            async with asyncio.timeout(20):
                await task

    def run(age, voice, *, scored=True, stopped=False, typed=None):
        with store.sessions.labelling(header.id, 1) as label:
            label.response_time = typed
        asyncio.run(record(age, voice, scored, stopped))
        clip, rate = soundfile.read(folder.response_file(1))
        loud = np.flatnonzero(np.abs(clip) > 0.02) / rate - LEAD
        return store.sessions.trial(header.id, 1).response_time, np.ptp(loud) if len(loud) else 0

    return run


def test_a_quick_score_does_not_cut_the_word_short(stored):
    assert stored(2.0, voice=(1.8, 2.7)) == pytest.approx((1.8, 0.9), abs=0.02)


def test_a_voice_after_the_score_is_kept_but_is_no_onset(stored):
    assert stored(2.0, voice=(2.7, 2.95)) == (None, pytest.approx(0.25, abs=0.02))


def test_an_answer_is_stored_though_its_score_never_comes(stored):
    found = stored(LONGEST_SHOWING, voice=(3.0, 3.5), scored=False)
    assert found == pytest.approx((3.0, 0.5), abs=0.02)


def test_ending_the_block_stores_the_answer_and_a_typed_onset_stays(stored):
    found = stored(2.0, voice=(1.0, 1.5), scored=False, stopped=True, typed=1.23)
    assert found == pytest.approx((1.23, 0.5), abs=0.02)
