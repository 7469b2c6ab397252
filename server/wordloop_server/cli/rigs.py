"""Commands that describe, check and time a rig."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wordloop.errors import InputError
from wordloop_server.cli import terminal
from wordloop_server.cli.terminal import (
    AsJson,
    Cap,
    DataDir,
    LocalNetwork,
    Peers,
    RigName,
    Unit,
    report,
)

if TYPE_CHECKING:
    from wordloop_acquisition.profiles import SourceChoice

Stream = Annotated[str | None, typer.Option(help="The EEG stream's name.")]
Markers = Annotated[
    str | None, typer.Option(help="The marker stream's name.", show_default="the trigger channel")
]
SourceId = Annotated[
    str | None, typer.Option(help="The LSL source id, if two streams share the name.")
]


def chosen(
    rig: str | None,
    data_dir: Path | None,
    streams: dict[str, str | None] | None = None,
    **told: Any,
) -> "SourceChoice":
    """Return the saved rig, if one is named, with the command's options overriding its values."""
    from wordloop_acquisition.profiles import SourceChoice
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.rigs import Rigs

    def given(options: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in options.items() if value is not None}

    saved = Rigs(folders.DataDir(data_dir)).get(rig) if rig else SourceChoice("")
    return replace(saved, **given(streams or {}), rig=replace(saved.rig, **given(told)))


def save(
    name: str,
    stream: Stream = None,
    markers: Markers = None,
    source_id: SourceId = None,
    cap: Cap = None,
    unit: Unit = None,
    mains: Annotated[int | None, typer.Option(help="The mains frequency: 50 or 60 Hz.")] = None,
    trigger_mask: Annotated[
        str | None, typer.Option(help="The trigger bits to read, such as 0xFF00.")
    ] = None,
    code: Annotated[list[str] | None, typer.Option(help="A trigger's label, as 5=picture.")] = None,
    trigger_steps: Annotated[
        str | None, typer.Option(help="rising, or any for a port that is never reset to 0.")
    ] = None,
    causal_filter: Annotated[
        bool | None, typer.Option(help="Whatever filtered the recordings read no later sample.")
    ] = None,
    microphone: terminal.Microphone = None,
    photodiode: Annotated[str | None, typer.Option(help="The photodiode's AUX channel.")] = None,
    audio_copy: Annotated[
        str | None, typer.Option(help="The AUX channel with a copy of the sound.")
    ] = None,
    screen_delay: Annotated[
        float | None, typer.Option(help="Seconds from a picture's marker to its appearance.")
    ] = None,
    sound_delay: Annotated[
        float | None, typer.Option(help="Seconds from a sound's reported onset to the true one.")
    ] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Save a rig, or change the options that you give in a saved one."""
    from wordloop_acquisition import caps
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.rigs import Rigs

    rigs = Rigs(folders.DataDir(data_dir))
    try:
        mask = int(trigger_mask, 0) if trigger_mask else None
        codes = {
            str(int(number, 0)): label for number, label in (c.split("=", 1) for c in code or ())
        }
    except ValueError:
        raise InputError("Write --trigger-mask as 0xFF, and each --code as 5=picture.") from None
    if cap:
        caps.cap_names(cap)
        if cap.lower().endswith(caps.FILE_SUFFIXES):
            cap = str(Path(cap).resolve())
    if trigger_steps not in (None, "rising", "any"):
        raise InputError("--trigger-steps is rising or any.")
    source = chosen(
        name if name in rigs.names() else None,
        data_dir,
        {"stream": stream, "markers": markers, "source_id": source_id},
        cap=cap,
        unit=unit,
        mains=mains,
        trigger_mask=mask,
        trigger_codes=codes or None,
        trigger_steps=trigger_steps,
        causal_filter=causal_filter,
        microphone=microphone,
        photodiode=photodiode,
        audio_copy=audio_copy,
        screen_delay=screen_delay,
        sound_delay=sound_delay,
    )
    rigs.save(name, source)
    report(
        asdict(source), [f"Saved. Use it with --rig {name}, or in the console."], as_json=as_json
    )


def show(data_dir: DataDir = None, as_json: AsJson = False) -> None:
    """List the saved rigs."""
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.rigs import Rigs

    rigs = Rigs(folders.DataDir(data_dir))
    saved = {name: asdict(rigs.get(name)) for name in rigs.names()}
    lines = [
        f"{name}: "
        + ", ".join(
            f"{k} {v}" for k, v in (*source.items(), *source["rig"].items()) if v and k != "rig"
        )
        for name, source in saved.items()
    ]
    report({"rigs": saved}, lines or ["No rig is saved."], as_json=as_json)


def timing(
    session: Path,
    save_to: Annotated[str | None, typer.Option(help="Store the delays with this rig.")] = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Report the screen's and the sound's delay, from a session that had sensors."""
    from wordloop.session.folder import SessionFolder
    from wordloop.session.timing import session_timing
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.rigs import Rigs

    folder = SessionFolder(session)
    measured, lines = session_timing(folder), []
    for name, found in (("Screen", measured.screen), ("Sound", measured.sound)):
        if found:
            drift = "unknown" if found.drift is None else f"{1000 * found.drift:+.2f} ms a minute"
            lines.append(
                f"{name}: delay {1000 * found.delay:.1f} ms, jitter "
                f"{1000 * found.jitter:.1f} ms, drift {drift}, from {found.n} measurements"
            )
    if not lines:
        raise InputError(
            f"{session}: no photodiode or audio copy gave an onset. Name their channels with "
            "`rig save`, check their wiring, and record a few pictures or a story."
        )
    if save_to:
        rigs = Rigs(folders.DataDir(data_dir))
        saved = rigs.get(save_to)
        rigs.save(save_to, replace(saved, rig=measured.applied_to(saved.rig)))
        lines.append(f"The delays are stored with {save_to}.")
    simulated = folder.header.layout.simulated
    report(
        asdict(measured) | {"simulated": simulated},
        lines + ["The data is simulated."] * simulated,
        as_json=as_json,
    )


def doctor(
    rig: RigName = None,
    stream: Stream = None,
    source_id: SourceId = None,
    cap: Cap = None,
    unit: Unit = None,
    seconds: Annotated[
        float, typer.Option(min=2, max=60, help="How many seconds of EEG to check.")
    ] = 5.0,
    data_dir: DataDir = None,
    lsl_peer: Peers = None,
    lsl_network: LocalNetwork = False,
    as_json: AsJson = False,
) -> None:
    """Check a rig, and say how to fix what is wrong. Exits 1 on a fault."""
    from wordloop_acquisition import lsl_config
    from wordloop_server.cli.rig_checks import examine
    from wordloop_server.storage import data_dir as folders

    data = folders.DataDir(data_dir)
    lsl_config.widen(data.path, lsl_peer or [], local_network=lsl_network)
    choice = chosen(rig, data_dir, {"stream": stream, "source_id": source_id}, cap=cap, unit=unit)
    findings = examine(choice, data.path, seconds)
    healthy = all(finding.status != "fault" for finding in findings)
    lines = [
        f"{f.status.upper():<8}{f.check}: {f.found}" + f"\n{'':<8}{f.mend}" * bool(f.mend)
        for f in findings
    ]
    report({"healthy": healthy, "findings": [asdict(f) for f in findings]}, lines, as_json=as_json)
    if not healthy:
        raise typer.Exit(1)
