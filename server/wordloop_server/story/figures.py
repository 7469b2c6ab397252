"""The figures of a story analysis."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wordloop_acquisition import electrodes
from wordloop_models.tracking.inference import field_power
from wordloop_models.tracking.reliability import ENOUGH
from wordloop_models.tracking.tone_check import RESPONSE
from wordloop_server.story.results import Results

_LAG = "Milliseconds after the sound"


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    drawn = {
        "tones": results.tones and _tones,
        "bands": results.bands and _bands,
        "models": results.models and _models,
        "coherence": results.coherence and _coherence,
    }
    yield from ((name, draw(results)) for name, draw in drawn.items() if callable(draw))


def _panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((max(7, 3.6 * columns), 0.5 + 2.7 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def _tones(results: Results) -> Figure:
    figure, panels = _panels(len(results.tones), 2)
    for axes, (name, tones) in zip(panels, results.tones.items(), strict=True):
        axes.axvspan(*(1000 * edge for edge in RESPONSE), color="0.92")
        axes.plot(1000 * tones.times, tones.evoked, color="C0", linewidth=0.5)
        axes.set(
            title=f"{tones.n_tones} {name}: {'pass' if tones.passed else 'fail'}",
            xlabel=_LAG,
            ylabel="µV",
        )
    return figure


def _bands(results: Results) -> Figure:
    figure, (bars, response, scalp, course) = _panels(4, 2)
    bands, broadband = results.bands, results.bands["broadband"]
    bars.bar(
        list(bands),
        [b.r for b in bands.values()],
        color=["C0" if b.significant else "0.75" for b in bands.values()],
    )
    bars.plot(list(bands), [b.null_95 for b in bands.values()], "k_", markersize=30)
    bars.set(title="Tracking; lines mark the null's 95%", ylabel="Held-out r, 5 best")
    response.plot(1000 * broadband.times, broadband.kernel[0], color="C0", linewidth=0.5)
    response.set(title="Broadband TRF, each electrode", xlabel=_LAG, ylabel="µV per unit")
    places = electrodes.positions(results.electrodes)
    if len(places) > 3:
        import mne

        info = mne.create_info(list(places), results.rate, "eeg")
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        values = [broadband.r_by_electrode[name] for name in places]
        figure.colorbar(
            mne.viz.plot_topomap(values, info, axes=scalp, show=False, contours=0)[0], ax=scalp
        )
        scalp.set_title("Broadband r")
    else:
        scalp.set_axis_off()
    course.plot(*np.reshape(results.reliability, (-1, 2)).T, "o-", markersize=3)
    course.axhline(ENOUGH, color="0.4", linestyle=":")
    course.set(title="Reliability of the TRF", xlabel="Minutes recorded", ylim=(0, 1))
    return figure


def _models(results: Results) -> Figure:
    shown = list(
        dict.fromkeys(
            (model.model, feature) for model in results.models for feature in model.features
        )
    )
    figure, panels = _panels(len(shown), 3)
    for axes, (name, feature) in zip(panels, shown, strict=True):
        own = [model for model in results.models if model.model == name]
        index = own[0].features.index(feature)
        floor = np.quantile(np.vstack([model.null_power[:, index] for model in own]), 0.95, axis=0)
        axes.fill_between(1000 * own[0].times, floor, color="0.88", label="mismatched, 95%")
        for model in own:
            axes.plot(
                1000 * model.times,
                field_power(model.kernel[index]),
                label=model.condition.replace("$", r"\$"),
            )
        axes.set(title=feature.capitalize(), xlabel=_LAG, ylabel="Field power")
    panels[0].legend(fontsize=7)
    return figure


def _coherence(results: Results) -> Figure:
    figure, (axes,) = _panels(1, 1)
    for condition, spectrum in results.coherence.items():
        axes.plot(spectrum.frequencies, spectrum.coherence, label=condition.replace("$", r"\$"))
    axes.set(xlabel="Hz", ylabel="Coherence, mean over electrodes")
    axes.legend(fontsize=7)
    return figure
