"""The command for a group of participants."""

import os
from pathlib import Path
from typing import Annotated

import typer

import wordloop
from wordloop_acquisition.wording import counted
from wordloop_server.cli import story
from wordloop_server.cli.rigs import chosen
from wordloop_server.cli.terminal import AsJson, Cap, DataDir, RigName, Unit, report, tell, working


def _repeatable(purpose: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(help=f"{purpose} It may be repeated.")
    return option


def cohort(
    participants: Annotated[Path, typer.Argument(help="A table with the column `participant`.")],
    out: Annotated[
        Path, typer.Option(help="A folder for the results and the cache.", file_okay=False)
    ],
    sessions: Annotated[
        list[Path] | None, typer.Argument(help="Sessions, or folders of them.", exists=True)
    ] = None,
    preset: story.PresetName = "standard",
    group: Annotated[
        str | None, typer.Option(help="The column of group labels.", show_default="group")
    ] = None,
    control: Annotated[str, typer.Option(help="The label of the control group.")] = "control",
    covariate: Annotated[list[str] | None, _repeatable("A column to adjust for.")] = None,
    score: Annotated[list[str] | None, _repeatable("A column of severity or gain.")] = None,
    case: Annotated[
        list[str] | None, _repeatable("A participant to compare with the controls.")
    ] = None,
    conditions: Annotated[
        tuple[str, str] | None, typer.Option(help="Two conditions to compare within people.")
    ] = None,
    answers: Annotated[
        Path | None, typer.Option(help="A table of trials scored elsewhere.")
    ] = None,
    probes: Annotated[list[Path] | None, _repeatable("A table of a course's probes.")] = None,
    classify: Annotated[
        bool, typer.Option("--classify", help="Test how well patients are told from controls.")
    ] = False,
    story_name: Annotated[
        str, typer.Option("--story", help="The story's name, for the norms to state.")
    ] = "unnamed",
    tfce: Annotated[
        bool, typer.Option("--tfce", help="Use TFCE in place of cluster mass.")
    ] = False,
    permutations: Annotated[int, typer.Option(min=100)] = 1000,
    nulls: story.Nulls = None,
    seed: Annotated[int, typer.Option(min=0, max=2**32 - 1)] = 0,
    workers: Annotated[int | None, typer.Option(min=1, show_default="one a core")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask scheduler's address.")] = None,
    language: story.LanguageCode = "en",
    dictionary: story.Dictionary = None,
    frequencies: story.FrequencyList = None,
    language_model: story.LanguageModel = None,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Analyse each participant's story, then test the group. Run it again to resume."""
    spoken = wordloop.tracking.Language(language, dictionary, frequencies, language_model)
    with working("Analysing") as progress:
        result = wordloop.cohort.analyze(
            participants,
            sessions or (),
            group=group,
            control=control,
            covariates=covariate or (),
            scores=score or (),
            cases=case or (),
            conditions=conditions,
            answers=answers,
            probes=probes or (),
            classify=classify,
            story=story_name,
            tfce=tfce,
            permutations=permutations,
            preset=preset,
            nulls=nulls,
            seed=seed,
            cache=out / "cache",
            workers=workers or os.cpu_count() or 1,
            scheduler=scheduler,
            language=spoken,
            rig=chosen(rig, data_dir, cap=cap, unit=unit).rig,
            progress=progress,
        )
        result.save(out)
    if result.failed:
        failed = counted(len(result.failed), "recording is", "recordings are")
        tell(f"{failed} left out; {out / 'failed.csv'} says why.")
    report(result.to_dict(), [str(result), f"Figures and tables are in {out}."], as_json=as_json)
