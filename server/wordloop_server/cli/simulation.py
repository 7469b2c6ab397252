"""`simulate`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from wordloop.errors import InputError
from wordloop_server.cli.terminal import AsJson, report, working


class Paper(StrEnum):
    QUIQUE = "quique2023"
    KRIES = "kries2024"
    KARUNATHILAKE = "karunathilake2023"
    CHEN = "chen2022"
    WILMSKOETTER = "wilmskoetter2019"


def simulate(
    paper: Paper,
    out: Annotated[Path, typer.Option(help="A new folder.", file_okay=False)],
    no_effect: Annotated[
        bool, typer.Option("--no-effect", help="Leave the paper's effect out.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    as_json: AsJson = False,
) -> None:
    """Write simulated recordings with a paper's effect, to try its analysis on."""
    from wordloop_server.demo.papers import simulate_paper

    if out.exists() and any(out.iterdir()):
        raise InputError(f"{out} is not empty. Give a new folder.")
    with working("Simulating") as progress:
        command = simulate_paper(paper, out, planted=not no_effect, seed=seed, progress=progress)
    lines = [f"The simulated data is in {out}. To analyse it, run this in that folder:", command]
    report({"command": command, "simulated": True}, lines, as_json=as_json)
