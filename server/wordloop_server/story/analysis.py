"""From a table of parts or a session to a study's results."""

from pathlib import Path

from wordloop_acquisition.profiles import Rig
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.errors import InputError
from wordloop_server.storage.listening import ListeningLog
from wordloop_server.storage.session_folder import SessionFolder
from wordloop_server.story.cleaning import clean_eeg
from wordloop_server.story.parts import SHORTEST_PART, StoryPart, read_parts
from wordloop_server.story.pipeline import Pipeline
from wordloop_server.story.preset import Preset
from wordloop_server.story.results import (
    Results,
)
from wordloop_server.story.speech import Features
from wordloop_server.story.tones import tone_results
from wordloop_stimuli.speech.features import Language


def analyse_source(
    source: Path,
    rig: Rig,
    preset: Preset,
    language: Language,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Results:
    """`source` is a table of parts or a session folder."""
    features = Features(language)
    results = analyse(read_parts(source, rig, features), preset, features, seed, progress)
    if source.is_dir():
        results.behaviour = ListeningLog(SessionFolder(source)).read().behaviour()
    return results


def analyse(
    parts: list[StoryPart],
    preset: Preset,
    features: Features,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Results:
    usable = [part for part in parts if part.is_long_enough]
    if not usable:
        raise InputError(
            f"No part has {SHORTEST_PART:g} s of both EEG and sound. Check the onsets."
        )
    for part in usable:  # before the slow steps, so that a missing TextGrid shows at once
        for name in () if part.is_tones else preset.analysis.features:
            features.get(part.speech, name)
    eeg = clean_eeg(usable, preset.analysis)
    told = (note for part in parts for note in (*part.recording.layout.notes, part.note) if note)
    results = Results(
        title=preset.title,
        simulated=any(part.recording.layout.simulated for part in parts),
        rate=eeg.rate,
        electrodes=eeg.electrodes,
        tones=tone_results(usable, eeg.parts, eeg.rate),
        notes=[*dict.fromkeys(told), *eeg.notes],
    )
    if len(usable) < len(parts):
        results.notes.append(f"{len(parts) - len(usable)} parts were too short to use.")
    if speech := [
        (part, values) for part, values in zip(usable, eeg.parts, strict=True) if not part.is_tones
    ]:
        Pipeline(speech, preset, features, results, seed, progress).run()
    return results
