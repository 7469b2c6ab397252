"""Listens for the patient's answer to a picture, and stores it with its latency."""

import asyncio
import contextlib

import numpy as np
from scipy.signal import resample_poly

from wordloop_acquisition.lsl_config import local_clock
from wordloop_models.arrays import Floats
from wordloop_models.naming.energy import DEADLINES
from wordloop_models.naming.voice import voice_onset
from wordloop_server.daemon import messages
from wordloop_server.errors import Conflict
from wordloop_server.service.daemon_link import DaemonLink
from wordloop_server.service.screen import Screen
from wordloop_server.storage.files import write_whole
from wordloop_server.storage.naming_protocols import LONGEST_SHOWING
from wordloop_server.storage.sessions import Trial
from wordloop_server.storage.store import Store
from wordloop_stimuli.audio import Sound

LEAD = 0.5
"""Seconds of each clip before its picture."""
STORED_RATE = 16_000
_LOOK_SECONDS = 0.03


async def listen_for_speech(screen: Screen, daemon: DaemonLink, trial: int, shown: float) -> None:
    """Tell the daemon, until the decision is past, whether the patient is still silent."""
    session = daemon.status.session
    until = shown + (session.deadline if session and session.deadline else DEADLINES[0]) + 0.3
    while local_clock() < until:
        microphone = screen.microphone
        clip, heard = microphone.clip(shown - LEAD, until), microphone.heard_until
        if clip is not None and heard is not None:
            if voice_onset(clip, microphone.rate, LEAD) is not None:
                with contextlib.suppress(Conflict):
                    await daemon.ask(messages.HearSpeech(trial=trial))
                return
            await daemon.tell(messages.MicrophoneQuiet(until=heard))
        await asyncio.sleep(_LOOK_SECONDS)


def keep_response(store: Store, screen: Screen, trial: Trial, shown: float) -> None:
    """From the session's AUX microphone if it has one, or else from the browser's."""
    folder, seconds = store.data.session(trial.session), min(local_clock() - shown, LONGEST_SHOWING)
    layout, clip = folder.header.layout, None
    if (column := layout.aux_column(folder.header.microphone, "microphone")) is None:
        clip, rate = screen.microphone.clip(shown - LEAD, shown + seconds), screen.microphone.rate
    elif trial.onset is not None and trial.onset >= LEAD:
        rate = round(layout.sfreq)
        start, stop = (round((trial.onset + s) * layout.sfreq) for s in (-LEAD, seconds))
        stop = max(start, min(stop, folder.count_samples()))
        clip = _at_full_scale(folder.read(start, stop)[:, column].astype(np.float64))
    if clip is None or not clip.any():
        return
    stored = resample_poly(clip, STORED_RATE, rate).astype(np.float32)
    write_whole(folder.response_file(trial.trial), Sound(stored, STORED_RATE).as_wav())
    latency = voice_onset(clip, rate, LEAD)
    store.sessions.update_trial(
        trial.session, trial.trial, response_time=latency, has_response=True
    )
    store.sessions.export_labels(trial.session)


def _at_full_scale(microvolts: Floats) -> Floats:
    centred = np.nan_to_num(microvolts - microvolts[:1])
    return np.asarray(0.9 * centred / max(float(np.abs(centred).max(initial=0)), 1e-9))
