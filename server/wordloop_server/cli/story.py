"""Commands on stories and their recorded parts."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from wordloop import tracking
from wordloop.errors import InputError
from wordloop_acquisition.wording import counted
from wordloop_server.cli.rigs import chosen
from wordloop_server.cli.terminal import (
    AsJson,
    Cap,
    DataDir,
    RigName,
    Unit,
    XdfStream,
    report,
    working,
)
from wordloop_server.overhead import keep_freed_memory

Parts = Annotated[Path, typer.Argument(help="A table or a session folder.")]
PresetName = Annotated[
    str,
    typer.Option(
        help="standard, quique2023, kries2024, karunathilake2023, chen2022, or a .toml file."
    ),
]
Nulls = Annotated[int | None, typer.Option(min=19, max=10_000, show_default="the preset's")]
LanguageCode = Annotated[str, typer.Option(help="The story's language, such as en, nl, es or de.")]
Dictionary = Annotated[Path | None, typer.Option(exists=True, help="A pronunciation dictionary.")]
FrequencyList = Annotated[
    Path | None, typer.Option(exists=True, help="A list of words and their counts.")
]
LanguageModel = Annotated[
    str | None, typer.Option(help="A transformer's Hugging Face name or folder, or an ARPA file.")
]
Template = Annotated[
    Path | None, typer.Option(exists=True, dir_okay=False, help="A file from `story template`.")
]


class Inverse(StrEnum):
    MNE = "mne"
    DSPM = "dspm"
    SLORETA = "sloreta"
    LCMV = "lcmv"


def follow(
    parts: Parts,
    feature: Annotated[
        str | None,
        typer.Option(help="The feature to follow, such as 'word onsets'.", show_default="envelope"),
    ] = None,
    template: Template = None,
    language: LanguageCode = "en",
    dictionary: Dictionary = None,
    frequencies: FrequencyList = None,
    language_model: LanguageModel = None,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Run the streaming tracker over recorded parts."""
    told = chosen(rig, data_dir, cap=cap, unit=unit, stream=xdf_stream).rig
    spoken = tracking.Language(language, dictionary, frequencies, language_model)
    with working("Following") as progress:
        course = tracking.follow(
            parts, feature=feature, template=template, language=spoken, rig=told, progress=progress
        )
    report(course.to_dict(), [str(course)], as_json=as_json)


def analyze(
    parts: Parts,
    out: Annotated[
        Path | None, typer.Option(help="A folder for figures and tables.", file_okay=False)
    ] = None,
    preset: PresetName = "standard",
    nulls: Nulls = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    template: Template = None,
    norms: Annotated[
        Path | None, typer.Option(exists=True, dir_okay=False, help="A cohort's norms.json.")
    ] = None,
    age: Annotated[
        float | None, typer.Option(min=0, max=120, help="In years, for the norms.")
    ] = None,
    language: LanguageCode = "en",
    dictionary: Dictionary = None,
    frequencies: FrequencyList = None,
    language_model: LanguageModel = None,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Clean the EEG, fit TRFs on held-out folds, and test them against mismatched speech."""
    keep_freed_memory()
    told = chosen(rig, data_dir, cap=cap, unit=unit, stream=xdf_stream).rig
    spoken = tracking.Language(language, dictionary, frequencies, language_model)
    from wordloop.tracking.norms import read_norms

    if age is not None and not norms:
        raise InputError("--age is used only with --norms.")
    controls = read_norms(norms) if norms else None
    if out:
        out.mkdir(parents=True, exist_ok=True)  # before the slow work, in case it is not allowed
    with working("Analysing") as progress:
        result = tracking.analyze(
            parts,
            preset=preset,
            nulls=nulls,
            seed=seed,
            template=template,
            language=spoken,
            rig=told,
            progress=progress,
        )
        if out:
            result.save(out)
    found, lines = result.to_dict(), [str(result)]
    if norms and controls:
        found["percentiles"] = result.percentiles(norms, age=age)
        lines += controls.describe(result._results, age)
    report(found, lines + [f"Figures and tables are in {out}."] * bool(out), as_json=as_json)


def make_template(
    listeners: Annotated[
        list[Path], typer.Argument(help="A table or a session for each listener.")
    ],
    out: Annotated[Path, typer.Option(help="The JSON file to write.", dir_okay=False)],
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Average earlier listeners' responses, so that a new listener's test can start from them."""
    if out.resolve() in {path.resolve() for path in listeners}:
        raise InputError(f"{out} is one of the inputs. Give the template a file of its own.")
    told = chosen(rig, data_dir, cap=cap, unit=unit).rig
    with working("Averaging") as progress:
        tracking.make_template(listeners, out=out, rig=told, progress=progress)
    lines = [f"The template of {counted(len(listeners), 'listener')} is in {out}."]
    report({"n_listeners": len(listeners)}, lines, as_json=as_json)


def source_space(
    parts: Parts,
    forward: Annotated[
        Path, typer.Option(help="MNE's forward model.", exists=True, dir_okay=False)
    ],
    out: Annotated[Path, typer.Option(help="A folder for the estimate.", file_okay=False)],
    inverse: Inverse = Inverse.SLORETA,
    feature: Annotated[str | None, typer.Option(show_default="the preset's")] = None,
    preset: PresetName = "standard",
    nulls: Nulls = None,
    language: LanguageCode = "en",
    rig: RigName = None,
    cap: Cap = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Fit a TRF to EEG or MEG, and project it into source space."""
    from wordloop.tracking.parts import read_parts
    from wordloop.tracking.preset import find_preset
    from wordloop.tracking.source_space import read_forward, source_response
    from wordloop.tracking.speech import FeatureCache, feature_named

    analysis, features = find_preset(preset, nulls).analysis, FeatureCache(language)
    if feature:
        analysis = analysis.model_copy(update={"feature": feature_named(feature)})
    told, model = chosen(rig, data_dir, cap=cap).rig, read_forward(forward)
    story = [
        p
        for p in read_parts(parts, told, features, needs_eeg=False)
        if not p.is_tones and p.is_long_enough
    ]
    if not story:
        raise InputError(f"{parts}: no part has two seconds of speech. Check the onsets.")
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    with working("Fitting"):
        found = source_response(story, features, analysis, model, inverse)
    found.estimate.save(out / inverse, overwrite=True, verbose="error")
    simulated = any(part.recording.layout.simulated for part in story)
    lines = [
        f"On {found.n_sensors} {'simulated ' * simulated}sensors, held-out r is "
        f"{found.sensor_r:.3f} (p {found.p_value:.3f}).",
        f"The peak is at {1000 * found.peak_time:.0f} ms and {found.peak_place} mm. Even noise has "
        "a peak, so trust it only if r is significant.",
        f"The estimate is in {out}, for mne.read_source_estimate.",
    ]
    result = {name: value for name, value in vars(found).items() if name != "estimate"}
    report(result | {"simulated": simulated}, lines, as_json=as_json)


def align(
    audio: Path,
    transcript: Annotated[
        Path, typer.Argument(help="The text as it was read: plain text or .docx.")
    ],
    out: Annotated[Path, typer.Option(help="The TextGrid to write.", dir_okay=False)],
    language: LanguageCode = "en",
    as_json: AsJson = False,
) -> None:
    """Find when each word and phone of a text was spoken."""
    from wordloop.files import read_bytes
    from wordloop_stimuli.audio import read_sound
    from wordloop_stimuli.documents import read_prose
    from wordloop_stimuli.errors import StimulusError
    from wordloop_stimuli.speech import align as aligning
    from wordloop_stimuli.speech.transcript import write_textgrid

    if out.resolve() in (audio.resolve(), transcript.resolve()):
        raise InputError(f"{out} is one of the inputs. Give the TextGrid a file of its own.")
    sound, text = read_sound(audio), read_prose(transcript, read_bytes(transcript, "a transcript"))
    try:
        with working("Aligning") as progress:
            aligned = aligning.align(sound, text, progress, language)
    except StimulusError as error:
        raise InputError(f"{transcript}: {error}") from error
    out.parent.mkdir(parents=True, exist_ok=True)
    write_textgrid(aligned.transcript, out)
    result = {
        "n_words": len(aligned.transcript.words),
        "guessed": aligned.guessed,
        "left_out": aligned.left_out,
        "doubtful": [s._asdict() for s in aligned.doubtful],
    }
    report(result, aligned.remarks(), as_json=as_json)


def prepare(
    audio: Path,
    out: Annotated[Path, typer.Option(help="A new folder.", file_okay=False)],
    textgrid: Annotated[
        Path | None, typer.Argument(help="Without one, the parts are cut at pauses.", exists=True)
    ] = None,
    words_tier: Annotated[str | None, typer.Option(help="The TextGrid's tier of words.")] = None,
    phones_tier: Annotated[str | None, typer.Option(help="The TextGrid's tier of phones.")] = None,
    preset: PresetName = "standard",
    order: Annotated[int, typer.Option(min=1, help="The control order, or Latin square row.")] = 1,
    questions: Annotated[Path | None, typer.Option(help="A table of questions.")] = None,
    language: LanguageCode = "en",
    as_json: AsJson = False,
) -> None:
    """Write a preset's sounds and questions as files, to present with your own software."""
    from wordloop.tracking import material
    from wordloop.tracking.preset import find_preset
    from wordloop_stimuli.speech.features import Language
    from wordloop_stimuli.speech.programme import SoundPart, programme

    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out} is not empty. Give a new folder.")
    asked = material.read_questions(questions) if questions else []
    steps = programme(
        find_preset(preset).presentation,
        material.read_passage(audio, textgrid, (words_tier, phones_tier)),
        asked,
        order - 1,
        Language(language),
    )
    out.mkdir(parents=True, exist_ok=True)
    material.write_programme(steps, out)
    lengths = [step.seconds for step in steps if isinstance(step, SoundPart)]
    lines = [
        f"Wrote {counted(len(lengths), 'part')}, {sum(lengths) / 60:.1f} minutes in all, to {out}."
    ]
    report({"n_parts": len(lengths), "seconds": sum(lengths)}, lines, as_json=as_json)
