"""What commands share: their options, and how they print."""

import contextlib
import getpass
import json
import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
DataDir = Annotated[
    Path | None, typer.Option(help="Where data is kept.", show_default="your user data folder")
]
Cap = Annotated[
    str | None,
    typer.Option(
        help="For channels without 10-20 names: acticap32, acticap64, acticap64-iz, actichamp32 "
        "(an R-Net), biosemi32, biosemi64, biosemi128, biosemi256, a .bvef or electrodes.tsv "
        "file, or the electrodes in pin order with commas between them."
    ),
]
Unit = Annotated[str | None, typer.Option(help="The EEG's true unit (uV, mV, V), if mislabelled.")]
RigName = Annotated[str | None, typer.Option("--rig", help="A rig saved in the data folder.")]
XdfStream = Annotated[str | None, typer.Option(help="Which stream of an XDF file is the EEG.")]
Microphone = Annotated[str | None, typer.Option(help="The AUX channel with the patient's voice.")]
Peers = Annotated[
    list[str] | None, typer.Option("--lsl-peer", help="Also look for streams at this IPv4 address.")
]
LocalNetwork = Annotated[
    bool, typer.Option("--lsl-network", help="Look for streams on the whole local network.")
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")]


def user() -> str:
    """The user's name for the audit log."""
    return f"{getpass.getuser()} at the terminal"


def tell(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def report(result: Mapping[str, Any], lines: list[str], *, as_json: bool) -> None:
    print(json.dumps(result, allow_nan=False) if as_json else "\n".join(lines), flush=True)


@contextlib.contextmanager
def working(title: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and use one BLAS thread so that results equal the daemon's."""
    from rich.console import Console
    from rich.progress import Progress

    from wordloop.threads import use_one_blas_thread

    use_one_blas_thread()
    with Progress(console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=1.0)
        yield lambda done: bar.update(task, completed=done)
        bar.update(task, completed=1.0)
