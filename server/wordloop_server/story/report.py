"""An analysis as words, tidy tables, MNE Evoked files and figures."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from wordloop_acquisition import electrodes
from wordloop_server.exchange.trial_table import as_text
from wordloop_server.story.figures import figures
from wordloop_server.story.results import Results, Score


def _verdict(score: Score) -> str:
    shown = "significant" if score.significant else "not shown"
    return f"r {score.r:.3f}, null 95% {score.null_95:.3f}, p {score.p_value:.3f}: {shown}"


def _span(window: tuple[float, float]) -> str:
    return f"{1000 * window[0]:.0f} to {1000 * window[1]:.0f} ms"


def summary_lines(results: Results) -> list[str]:
    lines = [
        f"{results.title}: {results.minutes:.1f} minutes of {'simulated ' * results.simulated}EEG"
    ]
    for name, tones in results.tones.items():
        verdict = (
            "pass" if tones.passed else "FAIL: no response was seen; check the sound and the cap"
        )
        lines.append(
            f"Tone check ({tones.n_tones} {name}), peak at {1000 * tones.latency:.0f} ms, p "
            f"{tones.p_value:.3f}: {verdict}"
        )
    lines += [f"{band.capitalize()}: {_verdict(score)}" for band, score in results.bands.items()]
    lines += [
        f"Backward, {condition}: {_verdict(score)}" for condition, score in results.backward.items()
    ]
    for model in results.models:
        unique = "" if model.unique is None else f"; unique r {model.unique:+.4f}"
        lines.append(f"Model {model.model}, {model.condition}: {_verdict(model)}{unique}")
        lines += [
            f"  {p.feature} peaks above its noise floor at {1000 * p.latency:.0f} ms"
            for p in model.peaks
            if p.significant
        ]
    for each in results.contrasts:
        low, high = each.interval
        verdict = (
            f"{each.estimate:+.2f} ({low:+.2f} to {high:+.2f}), p {each.p_value:.2g}: "
            f"{'significant' if each.significant else 'not shown'}"
            if each.has_response
            else "no response to compare"
        )
        lines.append(f"Contrast {each.contrast}, {each.feature} at {_span(each.window)}: {verdict}")
    lines += [
        f"{row['kind'].capitalize()}, {row['condition']}: mean {row['mean']:.2f} of "
        f"{row['n']} answers"
        for row in results.behaviour
    ]
    if results.reliability:
        lines.append(
            f"The TRF's reliability is {results.reliability[-1][1]:.2f}: "
            f"{'enough data' if results.enough else 'more data would help'}."
        )
    return lines + results.notes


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
        _write_table(
            folder / f"{name}.csv",
            [_flattened(row) | {"simulated": results.simulated} for row in rows],
        )
    _write_evoked(results, folder / "responses-ave.fif")
    for name, figure in figures(results):
        figure.suptitle(results.title + " (simulated data)" * results.simulated, fontsize=10)
        figure.savefig(folder / f"{name}.png", dpi=110)
    (folder / "summary.json").write_text(results.model_dump_json(indent=1), encoding="utf-8")


def _flattened(row: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        flat |= (
            dict(zip((f"{key}_from", f"{key}_to"), value, strict=True))
            if isinstance(value, tuple)
            else {key: value}
        )
    return flat


def _write_table(path: Path, rows: list[dict[str, Any]]) -> None:
    path.unlink(missing_ok=True)
    if rows:
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(
                [list(rows[0]), *(map(as_text, row.values()) for row in rows)]
            )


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
