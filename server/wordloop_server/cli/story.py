"""Commands on story parts."""

from pathlib import Path

from wordloop_server.cli.rigs import chosen
from wordloop_server.cli.terminal import (
    AsJson,
    Cap,
    DataDir,
    RigName,
    Unit,
    XdfStream,
    report,
    tell,
    working,
)
from wordloop_server.errors import InputError


def follow(
    parts: Path,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Run the streaming tracker over recorded parts."""
    from wordloop_server.offline import follow as following
    from wordloop_server.offline.parts import read_parts

    story = read_parts(parts, chosen(rig, data_dir, cap=cap, unit=unit, stream=xdf_stream).rig)
    notes = list(
        dict.fromkeys(n for part in story for n in (*part.recording.layout.notes, part.note) if n)
    )
    for note in notes:
        tell(note)
    total = sum((part.stop - part.start) / part.recording.layout.sfreq for part in story)
    updates = []
    with working("Following") as progress:
        for update in following.follow(story):
            updates.append(update)
            progress(update.time / total)
    if not updates:
        raise InputError(f"{parts}: no part has half a second of both EEG and sound. Check them.")
    simulated = any(part.recording.layout.simulated for part in story)
    lines = [
        f"After {updates[-1].time:.0f} s of {'simulated EEG' if simulated else 'story'}, "
        "on data not yet learnt from:",
        f"{'band':<10} {'r':>7} {'null 95%':>9} {'p':>8}  tracking",
    ]
    for name, band in updates[-1].bands.items():
        verdict = "significant" if band.significant else "not shown"
        lines.append(f"{name:<10} {band.r:7.3f} {band.null_95:9.3f} {band.p_value:8.2g}  {verdict}")
    lines.append("r is the mean of the 5 best electrodes. p allows for every look and all bands.")
    listed = [update.model_dump(include={"time", "lags", "bands"}) for update in updates]
    report({"updates": listed, "simulated": simulated, "notes": notes}, lines, as_json=as_json)
