"""An analysis as tidy tables, MNE Evoked files and figures."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from wordloop.mne_objects import as_evoked, eeg_info
from wordloop.tables.writing import flattened, write_table
from wordloop.tracking.results import Results


def result_tables(results: Results) -> dict[str, list[dict[str, Any]]]:
    models = [*results.bands.values(), *results.models]
    tables: dict[str, Iterable[Mapping[str, Any]]] = {
        "scores": (
            m.model_dump(
                exclude={
                    "r_by_electrode",
                    "peaks",
                    "features",
                    "unique_by_feature",
                    *["mutual_information"] * (m.mutual_information is None),
                }
            )
            for m in models
        ),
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
        "unique": (
            {"condition": m.condition, "model": m.model, "feature": feature, "unique": r}
            for m in models
            for feature, r in m.unique_by_feature.items()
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
        "behaviour": (
            row | {"scale": row.get("scale") or (None, None)} for row in results.behaviour
        ),
    }
    return {
        name: [flattened(row) | {"simulated": results.simulated} for row in rows]
        for name, rows in tables.items()
    }


def write_results(results: Results, folder: Path) -> None:
    import mne

    from wordloop.tracking.figures import figures

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, rows in result_tables(results).items():
        write_table(folder / f"{name}.csv", rows)
    if evoked := evoked_responses(results):
        mne.write_evokeds(folder / "responses-ave.fif", evoked, overwrite=True, verbose="error")
    for name, figure in figures(results):
        figure.suptitle(results.title + " (simulated data)" * results.simulated, fontsize=10)
        figure.savefig(folder / f"{name}.png", dpi=110)
    (folder / "summary.json").write_text(results.model_dump_json(indent=1), encoding="utf-8")


def evoked_responses(results: Results) -> list[Any]:
    """Each is named `condition/model/feature`. A TRF is in volts for one unit of its feature."""
    info = eeg_info(results.electrodes, results.rate)
    curves = [(name, tones.times, tones.evoked) for name, tones in results.tones.items()]
    curves += [
        (f"{m.condition}/{m.model}/{feature}", m.times, kernel)
        for m in (*results.bands.values(), *results.models)
        for feature, kernel in zip(m.features, m.kernel, strict=True)
    ]
    return [as_evoked(values, info, times[0], name) for name, times, values in curves]
