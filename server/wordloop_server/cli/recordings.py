"""Commands on one recording or session."""

import contextlib
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

import wordloop
from wordloop_acquisition.wording import counted
from wordloop_server.cli.terminal import AsJson, Cap, XdfStream, report, tell, working


def play(
    recording: Path,
    name: Annotated[str, typer.Option(help="The stream's name.")] = "wordloop-play",
    loop: Annotated[bool, typer.Option("--loop", help="Start again at the end.")] = False,
    wait: Annotated[float, typer.Option(min=0, help="Seconds to wait for a reader.")] = 15.0,
    xdf_stream: XdfStream = None,
    as_json: AsJson = False,
) -> None:
    """Stream a recording and its markers over LSL."""
    from wordloop.session.folder import SessionFolder
    from wordloop_acquisition.player import FilePlayer

    path = SessionFolder(recording).eeg_header if recording.is_dir() else recording
    player = FilePlayer(path, name, loop=loop, wait=wait, stream=xdf_stream)
    for note in player.notes:
        tell(note)
    markers = f", its markers as {player.marker_stream!r}" if player.marker_stream else ""
    tell(f"Playing {player.duration:.0f} s of EEG as {name!r}{markers}. Ctrl+C stops it.")
    with contextlib.suppress(KeyboardInterrupt):
        player.play()
    report({"stream": name, "markers": player.marker_stream}, ["Stopped."], as_json=as_json)


def inspect(
    recording: Path, cap: Cap = None, xdf_stream: XdfStream = None, as_json: AsJson = False
) -> None:
    """Describe a recording or a session."""
    from wordloop.recordings import open_recorded
    from wordloop_acquisition.profiles import Rig

    opened = open_recorded(recording, Rig(cap=cap, stream=xdf_stream))
    layout, markers = opened.layout, opened.markers()
    result = {
        "sfreq": layout.sfreq,
        "n_samples": opened.n_samples,
        "channels": [{"name": c.name, "role": c.role} for c in layout.channels],
        "events": [{"onset": m.sample / layout.sfreq, "label": m.label} for m in markers],
        "simulated": layout.simulated,
        "notes": layout.notes,
    }
    simulated = ", simulated" if layout.simulated else ""
    lines = [f"{recording.name}: {opened.duration:.1f} s at {layout.sfreq:g} Hz{simulated}"]
    for role in dict.fromkeys(channel.role for channel in layout.channels):
        names = [layout.names[column] for column in layout.columns(role)]
        lines.append(f"{len(names)} {role}: {' '.join(names)}")
    counts = Counter(marker.label for marker in markers)
    listed = ", ".join(f"{label} ({count})" for label, count in counts.most_common(20))
    report(
        result,
        [*lines, f"{counted(len(markers), 'event')}: {listed}", *layout.notes],
        as_json=as_json,
    )


def replay(
    session: Path,
    verify: Annotated[bool, typer.Option("--verify", help="Exit 1 on any difference.")] = False,
    model: Annotated[Path | None, typer.Option(help="Predict with this model instead.")] = None,
    as_json: AsJson = False,
) -> None:
    """Run a session again, with no amplifier, LSL or browser."""
    recorded = wordloop.session.read_session(session)
    with working("Replaying") as progress:
        again = recorded.replay(model, progress=progress)
    report(again.to_dict(), [str(again)], as_json=as_json)
    if verify and again.differences:
        raise typer.Exit(1)
