"""Listens for the patient's answer to a picture, and stores it with its latency."""

import asyncio
import contextlib

import numpy as np
from scipy.signal import resample_poly

from wordloop.errors import Conflict
from wordloop.files import write_whole
from wordloop.session.trial_record import TrialRecord
from wordloop_acquisition.lsl_config import local_clock
from wordloop_models.arrays import Floats
from wordloop_models.naming.voice import SUSTAINED, voice_onset
from wordloop_server.daemon import messages
from wordloop_server.storage.naming_protocols import LONGEST_SHOWING
from wordloop_server.storage.store import Store
from wordloop_server.visit.daemon_link import DaemonLink
from wordloop_server.visit.microphone import Microphone
from wordloop_server.visit.screen import Screen
from wordloop_stimuli.audio import Sound

LEAD = 0.5
"""Seconds of each clip before its picture."""
TAIL = 1.0
"""Seconds after its trial, so that a quick score does not cut the word short."""
STORED_RATE = 16_000
_LOOK_SECONDS = 0.03
_LOUDEST_ROOM = 0.01


async def listen_for_speech(
    screen: Screen, daemon: DaemonLink, trial: int, since: float, until: float
) -> None:
    """Tell the daemon whether the patient is still silent. It hears a little before `since`."""
    if (session := daemon.status.session) is None:
        return
    while local_clock() < until:
        microphone = screen.microphone
        clip, heard = microphone.clip(since - LEAD, until), microphone.heard_until
        if clip is not None and heard is not None:
            sounding = _holds_speech(microphone, clip, since, for_sure=False)
            if sounding and _holds_speech(microphone, clip, since, for_sure=True):
                with contextlib.suppress(Conflict):
                    await daemon.ask(messages.HearSpeech(trial=trial))
                return
            if not session.microphone:
                await daemon.tell(
                    messages.MicrophoneQuiet(
                        until=heard, voice_heard=microphone.voice_heard, sounding=sounding
                    )
                )
        await asyncio.sleep(_LOOK_SECONDS)


def _holds_speech(microphone: Microphone, clip: Floats, since: float, *, for_sure: bool) -> bool:
    # The second test knows of a voice before the room's own level has been learnt.
    return microphone.heard_speech(since, for_sure=for_sure) or bool(
        voice_onset(clip, microphone.rate, LEAD, "possible clicks" if for_sure else "clicks")
    )


async def record_answer(
    store: Store,
    microphone: Microphone,
    session: str,
    trial: int,
    shown: float,
    over: asyncio.Event,
) -> None:
    """Store it a little after its trial is over, or at once if this is cancelled.

    It does not wait for a score that is long in coming, since the microphone's memory is short.
    """
    ended = None
    try:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(shown + LONGEST_SHOWING - local_clock()):
                await over.wait()
        ended = local_clock() - shown
        await asyncio.sleep(TAIL)
    finally:
        latest = min(ended or local_clock() - shown, LONGEST_SHOWING)
        _keep(store, microphone, store.sessions.trial(session, trial), shown, latest)


def _keep(
    store: Store, microphone: Microphone, trial: TrialRecord, shown: float, latest: float
) -> None:
    """Store the answer from the session's AUX microphone, or else from the browser's."""
    folder, seconds = store.data.session(trial.session), min(local_clock() - shown, latest + TAIL)
    layout, clip = folder.header.layout, None
    if (column := layout.aux_column(folder.header.microphone, "microphone")) is None:
        clip, rate = microphone.clip(shown - LEAD, shown + seconds), microphone.rate
    elif trial.onset is not None and trial.onset >= LEAD:
        rate = round(layout.sfreq)
        start, stop = (round((trial.onset + s) * layout.sfreq) for s in (-LEAD, seconds))
        stop = max(start, min(stop, folder.count_samples()))
        clip = _made_audible(folder.read(start, stop)[:, column].astype(np.float64), rate)
    if clip is None or not clip.any():
        return
    stored = resample_poly(clip, STORED_RATE, rate).astype(np.float32)
    write_whole(folder.response_file(trial.trial), Sound(stored, STORED_RATE).as_wav())
    latency = trial.response_time  # the clinician may have given it already
    if latency is None:
        # A voice that begins after the score is no answer: it is usually the clinician's.
        latency = voice_onset(clip[: round((LEAD + latest + SUSTAINED) * rate)], rate, LEAD)
    with store.sessions.labelling(trial.session, trial.trial) as label:
        label.response_time = latency


def _made_audible(microvolts: Floats, rate: float) -> Floats:
    """Scale to full volume, unless that would make the room's noise before the picture loud."""
    if not len(microvolts):
        return microvolts
    n_lead, centred = round(LEAD * rate), np.nan_to_num(microvolts - microvolts[:1])
    centred -= centred[:n_lead].mean()
    full_scale = max(np.abs(centred).max() / 0.9, centred[:n_lead].std() / _LOUDEST_ROOM, 1e-9)
    return np.asarray(centred / full_scale)
