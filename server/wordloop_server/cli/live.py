"""`naming live` and `story live`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wordloop.errors import InputError
from wordloop.study_codes import check_study_code
from wordloop_server.cli.naming import Patient
from wordloop_server.cli.rigs import Markers, SourceId, Stream, chosen
from wordloop_server.cli.terminal import (
    AsJson,
    Cap,
    DataDir,
    LocalNetwork,
    Microphone,
    Peers,
    RigName,
    Unit,
    report,
    tell,
)

if TYPE_CHECKING:
    from wordloop_acquisition.profiles import SourceChoice

Once = Annotated[bool, typer.Option("--once", help="Exit when the stream ends.")]


def _with_stream(choice: "SourceChoice") -> "SourceChoice":
    if not choice.stream:
        raise InputError("Name the EEG with --stream, or give a --rig that does.")
    return choice


def live(
    picture_marker: Annotated[
        str, typer.Option(help="A regular expression, found anywhere in a picture's marker.")
    ],
    model: Annotated[Path, typer.Option(help="A model file from `naming calibrate`.")],
    outcome_marker: Annotated[
        str | None,
        typer.Option(
            help="One for the markers that score them, such as '^outcome/(?P<outcome>.+)'."
        ),
    ] = None,
    stream: Stream = None,
    markers: Markers = None,
    rig: RigName = None,
    data_dir: DataDir = None,
    patient: Patient = None,
    source_id: SourceId = None,
    microphone: Microphone = None,
    cap: Cap = None,
    unit: Unit = None,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="The port for subscribers.")
    ] = None,
    once: Once = False,
    lsl_peer: Peers = None,
    lsl_network: LocalNetwork = False,
    as_json: AsJson = False,
) -> None:
    """Record and predict without a browser, while your own software shows the pictures."""
    import asyncio

    from wordloop_acquisition import lsl_config
    from wordloop_server.daemon.messages import StartSession
    from wordloop_server.daemon.standalone import Standalone
    from wordloop_server.storage import data_dir as folders

    data = folders.DataDir(data_dir)
    lsl_config.widen(data.path, lsl_peer or [], local_network=lsl_network)
    streams = {"stream": stream, "source_id": source_id, "markers": markers}
    choice = _with_stream(chosen(rig, data_dir, streams, cap=cap, unit=unit, microphone=microphone))
    start = StartSession(
        patient=patient and check_study_code(patient),
        microphone=choice.rig.microphone,
        picture_marker=picture_marker,
        outcome_marker=outcome_marker,
    )
    tally = asyncio.run(Standalone(data, tell, once=once).predict(choice, start, model, port))
    lines = [f"{tally.n_predictions} predictions, {tally.n_withheld} withheld."]
    lines += [f"The session is in {tally.session}."] if tally.session else []
    counts = {"n_predictions": tally.n_predictions, "n_withheld": tally.n_withheld}
    report({"session": tally.session, **counts}, lines, as_json=as_json)


def live_story(
    sounds: Annotated[
        list[Path],
        typer.Argument(exists=True, dir_okay=False, help="The parts, as they are played."),
    ],
    story_marker: Annotated[
        str,
        typer.Option(help="A regular expression for the marker at a part's onset."),
    ],
    stop_marker: Annotated[
        str | None, typer.Option(help="One for the marker that says a part was cut off.")
    ] = None,
    stream: Stream = None,
    markers: Markers = None,
    rig: RigName = None,
    data_dir: DataDir = None,
    patient: Patient = None,
    source_id: SourceId = None,
    cap: Cap = None,
    unit: Unit = None,
    once: Once = False,
    lsl_peer: Peers = None,
    lsl_network: LocalNetwork = False,
    as_json: AsJson = False,
) -> None:
    """Record and track without a browser, while your own software plays the story."""
    import asyncio

    from wordloop_acquisition import lsl_config
    from wordloop_server.daemon.messages import StartSession
    from wordloop_server.daemon.own_story import OwnStory
    from wordloop_server.daemon.standalone import Standalone
    from wordloop_server.storage import data_dir as folders

    data = folders.DataDir(data_dir)
    lsl_config.widen(data.path, lsl_peer or [], local_network=lsl_network)
    streams = {"stream": stream, "source_id": source_id, "markers": markers}
    choice = _with_stream(chosen(rig, data_dir, streams, cap=cap, unit=unit))
    start = StartSession(patient=patient and check_study_code(patient))
    story = OwnStory(sounds, story_marker, stop_marker)
    tally = asyncio.run(Standalone(data, tell, once=once).track(choice, start, story))
    last, lines = tally.tracking, [f"No part was followed. Did a marker match {story_marker!r}?"]
    if last:
        verdict = "significant" if last.significant else "not significant"
        lines = [f"After {last.time:.0f} s, tracking is {verdict} (p = {last.p_value:.2g})."]
    lines += [f"The session is in {tally.session}."] if tally.session else []
    found = last and last.model_dump(exclude={"type", "at", "sha256"})
    report({"session": tally.session, "last_update": found}, lines, as_json=as_json)
