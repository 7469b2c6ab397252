"""The command for a course of treatment."""

from pathlib import Path
from typing import Annotated

import typer

import wordloop
from wordloop_server.cli.terminal import AsJson, report


def progress(
    probes: Annotated[
        Path, typer.Argument(help="A table of patient, list, phase, visit, item and outcome.")
    ],
    untreated: Annotated[
        list[str] | None,
        typer.Option(help="An untreated list, or a word in such lists' names. It may be repeated."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for the table and the charts.", file_okay=False)
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compute the effect sizes of a course of treatment: d, Tau, Tau-U and the gain."""
    result = wordloop.treatment.progress(probes, untreated=untreated or ())
    if out:
        result.save(out)
    report(result.to_dict(), [str(result)], as_json=as_json)
