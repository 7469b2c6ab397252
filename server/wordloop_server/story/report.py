"""An analysis as tidy tables, MNE Evoked files and figures."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from wordloop_acquisition import electrodes
from wordloop_server.exchange.trial_table import as_text
from wordloop_server.story.figures import figures
from wordloop_server.story.results import Results


def write_report(results: Results, folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    models = [*results.bands.values(), *results.models]
    tables: dict[str, Iterable[Mapping[str, Any]]] = {
        "scores": (m.model_dump(exclude={"r_by_electrode", "peaks", "features"}) for m in models),
        "electrodes": (
            {"condition": m.condition, "model": m.model, "electrode": e, "r": r}
            for m in models
            for e, r in m.r_by_electrode.items()
        ),
        "peaks": (
            {"condition": m.condition, "model": m.model, **p.model_dump()}
            for m in models
            for p in m.peaks
        ),
        "backward": (
            {"condition": c, **score.model_dump()} for c, score in results.backward.items()
        ),
        "contrasts": (each.model_dump() for each in results.contrasts),
        "coherence": (
            {"condition": c, "frequency": f, "coherence": v}
            for c, s in results.coherence.items()
            for f, v in zip(s.frequencies, s.coherence, strict=True)
        ),
        "reliability": (
            {"minutes": minutes, "reliability": value} for minutes, value in results.reliability
        ),
        "tones": ({"condition": c, **tones.model_dump()} for c, tones in results.tones.items()),
        "behaviour": results.behaviour,
    }
    for name, rows in tables.items():
        write_table(
            folder / f"{name}.csv",
            [flattened(row) | {"simulated": results.simulated} for row in rows],
        )
    _write_evoked(results, folder / "responses-ave.fif")
    for name, figure in figures(results):
        figure.suptitle(results.title + " (simulated data)" * results.simulated, fontsize=10)
        figure.savefig(folder / f"{name}.png", dpi=110)
    (folder / "summary.json").write_text(results.model_dump_json(indent=1), encoding="utf-8")


def flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        flat |= (
            dict(zip((f"{key}_from", f"{key}_to"), value, strict=True))
            if isinstance(value, tuple)
            else {key: value}
        )
    return flat


def write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    path.unlink(missing_ok=True)
    if rows:
        with path.open("w", newline="", encoding="utf-8") as file:
            columns = list(dict.fromkeys(name for row in rows for name in row))
            cells = ([as_text(row.get(name)) for name in columns] for row in rows)
            csv.writer(file).writerows([columns, *cells])


def _write_evoked(results: Results, path: Path) -> None:
    """Each is named `condition/model/feature`. A TRF is in volts for one unit of its feature."""
    import mne

    info = mne.create_info(results.electrodes, results.rate, "eeg")
    if places := electrodes.positions(results.electrodes):
        info.set_montage(
            mne.channels.make_dig_montage(places, coord_frame="head"), on_missing="ignore"
        )
    curves = [(name, tones.times, tones.evoked) for name, tones in results.tones.items()]
    curves += [
        (f"{m.condition}/{m.model}/{feature}", m.times, kernel)
        for m in (*results.bands.values(), *results.models)
        for feature, kernel in zip(m.features, m.kernel, strict=True)
    ]
    evoked = [
        mne.EvokedArray(values.T * 1e-6, info, times[0], name, verbose="error")
        for name, times, values in curves
    ]
    if evoked:
        mne.write_evokeds(path, evoked, overwrite=True, verbose="error")
