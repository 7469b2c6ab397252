"""Cleans the EEG of some story parts, and runs a preset's fits and tests on it."""

from dataclasses import replace

from wordloop.errors import InputError
from wordloop.files import sha256
from wordloop.tracking.cleaning import clean_eeg
from wordloop.tracking.norms import outline
from wordloop.tracking.parts import SHORTEST_PART, StoryPart
from wordloop.tracking.pipeline import Pipeline
from wordloop.tracking.preset import Preset
from wordloop.tracking.results import Results
from wordloop.tracking.speech import FeatureCache
from wordloop.tracking.tones import tone_results
from wordloop_acquisition.wording import counted
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_models.tracking.template import ResponseTemplate
from wordloop_stimuli.speech.surprisal import has_transformers


def analyse_parts(
    parts: list[StoryPart],
    preset: Preset,
    features: FeatureCache,
    seed: int = 0,
    progress: Progress = no_progress,
    template: ResponseTemplate | None = None,
) -> Results:
    usable = [part for part in parts if part.is_long_enough]
    if not usable:
        raise InputError(
            f"No part has {SHORTEST_PART:g} s of both EEG and sound. Check the onsets."
        )
    preset, features, on_surprisal = _settle_surprisal(usable, preset, features)
    for part in usable:  # before the slow steps, so that a missing TextGrid shows at once
        for name in () if part.is_tones else preset.analysis.features:
            features.get(part.speech, name)
    eeg = clean_eeg(usable, preset.analysis)
    told = (note for part in parts for note in (*part.recording.layout.notes, part.note) if note)
    settings = preset.analysis.model_dump_json(exclude={"nulls"})
    results = Results(
        title=preset.title,
        simulated=any(part.recording.layout.simulated for part in parts),
        rate=eeg.rate,
        electrodes=eeg.electrodes,
        tones=tone_results(usable, eeg.parts, eeg.rate),
        passages=sorted({outline(part.envelope.values) for part in usable if not part.is_tones}),
        method=sha256(f"{settings} {preset.group.electrodes}".encode()),
        notes=[*dict.fromkeys(told), *eeg.notes, *on_surprisal, *preset.notes],
        measured_on=preset.group.electrodes,
    )
    if len(usable) < len(parts):
        short = counted(len(parts) - len(usable), "part was", "parts were")
        results.notes.append(f"{short} too short to use.")
    if speech := [
        (part, values) for part, values in zip(usable, eeg.parts, strict=True) if not part.is_tones
    ]:
        Pipeline(speech, preset, features, results, seed, progress).run(template)
    return results


def _settle_surprisal(
    parts: list[StoryPart], preset: Preset, features: FeatureCache
) -> tuple[Preset, FeatureCache, list[str]]:
    """Where the user has named no source of word surprisal, choose one and say which."""
    analysis, language = preset.analysis, features.language
    listed = any(part.speech.surprisal for part in parts)
    if "word surprisal" not in analysis.features or language.model or listed:
        return preset, features, []
    if language.code != "en":
        told = (
            f"Word surprisal is left out, because the language {language.code!r} has no built-in "
            "model. To include it, give a language model."
        )
        return (
            preset.model_copy(update={"analysis": analysis.without("word surprisal")}),
            features,
            [told],
        )
    if analysis.language_model is None:
        return preset, features, []
    if not has_transformers():
        told = (
            f"Word surprisal comes from a trigram model. To use {analysis.language_model}, as the "
            "study did, install the extra `transformer`."
        )
        return preset, features, [told]
    chosen = FeatureCache(replace(language, model=analysis.language_model))
    return preset, chosen, [f"Word surprisal comes from {analysis.language_model}."]
