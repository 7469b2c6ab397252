"""A template of earlier listeners' responses: making, saving and checking one."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wordloop.calls import reproducible
from wordloop.errors import InputError
from wordloop.files import read_versioned, sha256, write_whole
from wordloop.inputs import PathLike, as_list, per_recording
from wordloop.tracking.given_parts import gather_parts
from wordloop.tracking.parts import StoryPart, shared_electrodes, track_parts
from wordloop.tracking.speech import FeatureCache
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording
from wordloop_models.arrays import Floats
from wordloop_models.naming.validation import Progress
from wordloop_models.tracking.matched_filter import LAGS
from wordloop_models.tracking.template import ResponseTemplate
from wordloop_models.tracking.tracker import StoryTracker

_LAGS = np.arange(LAGS[0], LAGS[1], 1 / 128)


@reproducible()
def make_template(
    listeners: Any,
    parts: Any = None,
    *,
    out: PathLike,
    rig: Rig | None = None,
    progress: Progress | None = None,
) -> None:
    """Average earlier listeners' responses, so that a new listener's test can start from them.

    A template that suits the listener makes tracking significant sooner, and one that does not
    makes it later. Neither raises the rate of false alarms, because the mismatches get it too.

    Parameters
    ----------
    listeners : list
        For each listener, a table of parts, a session folder, or a recording.
    parts : list of list of Part, optional
        For each recording, what was heard and when.
    out : path-like
        The JSON file to write, for the argument ``template`` of `follow` and `analyze`.
    rig : wordloop.Rig, optional
        The cap, unit, sensors and delays, where the recordings do not state them.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.
    """
    given, features, seen = as_list(listeners), FeatureCache(), dict[str, None]()
    curves = defaultdict[str, list[Floats]](list)
    for number, pair in enumerate(
        zip(given, per_recording(listeners, parts, "parts"), strict=True)
    ):
        story = [part for part in gather_parts(*pair, rig, features) if not part.is_tones]
        if not any(part.is_long_enough for part in story):
            raise InputError(f"Listener {number + 1} heard no story. Leave them out.")
        names = shared_electrodes(story)
        tracker = StoryTracker(story[0].recording.layout.sfreq, names)
        for _ in track_parts(tracker, story):
            pass
        assert tracker.matched is not None
        for name, curve in zip(names, tracker.matched.pattern.T, strict=True):
            if curve.any():
                curves[name].append(np.interp(_LAGS, tracker.matched_lags, curve))
        seen |= dict.fromkeys(_fingerprint(part.recording) for part in story)
        if progress:
            progress((number + 1) / len(given))
    template = ResponseTemplate(
        lags=_LAGS.tolist(),
        pattern={name: np.mean(own, axis=0).tolist() for name, own in curves.items()},
        n_listeners=len(given),
        recordings=list(seen),
    )
    write_whole(Path(out), template.model_dump_json().encode())


def read_template(path: PathLike) -> ResponseTemplate:
    return read_versioned(Path(path), ResponseTemplate, "a template from `wordloop story template`")


def template_for(path: PathLike | None, parts: Sequence[StoryPart]) -> ResponseTemplate | None:
    if path is None:
        return None
    template = read_template(path)
    for recording in {part.recording.path: part.recording for part in parts}.values():
        if _fingerprint(recording) in template.recordings:
            raise InputError(
                f"{path} was made from {recording.path.name}, so testing that recording with it "
                "would be circular. Make a template from other recordings."
            )
    return template


def _fingerprint(recording: Recording) -> str:
    """Of which way the EEG moves, which survives a change of format or unit."""
    eeg = np.vstack([*recording.spread_seconds()])[:, recording.layout.columns("eeg")]
    return sha256(np.packbits(np.diff(eeg, axis=0) > 0).tobytes())
