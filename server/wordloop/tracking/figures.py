"""The figures of a story analysis."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from wordloop.figures import LAG, draw_scalp, panels
from wordloop.tracking.results import Results
from wordloop_models.tracking.inference import field_power
from wordloop_models.tracking.reliability import ENOUGH
from wordloop_models.tracking.tone_check import RESPONSE


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    drawn = {
        "tones": results.tones and _tones,
        "bands": results.bands and _bands,
        "models": results.models and _models,
        "coherence": results.coherence and _coherence,
    }
    yield from ((name, draw(results)) for name, draw in drawn.items() if callable(draw))


def _tones(results: Results) -> Figure:
    figure, grid = panels(len(results.tones), 2)
    for axes, (name, tones) in zip(grid, results.tones.items(), strict=True):
        axes.axvspan(*(1000 * edge for edge in RESPONSE), color="0.92")
        axes.plot(1000 * tones.times, tones.evoked, color="C0", linewidth=0.5)
        axes.set(
            title=f"{tones.n_tones} {name}: {'pass' if tones.passed else 'fail'}",
            xlabel=LAG,
            ylabel="µV",
        )
    return figure


def _bands(results: Results) -> Figure:
    figure, (bars, response, scalp, course) = panels(4, 2)
    bands, broadband = results.bands, results.bands["broadband"]
    bars.bar(
        list(bands),
        [b.r for b in bands.values()],
        color=["C0" if b.significant else "0.75" for b in bands.values()],
    )
    bars.plot(list(bands), [b.null_95 for b in bands.values()], "k_", markersize=30)
    bars.set(title="Tracking, and chance (95%)", ylabel="Held-out r, 5 best electrodes")
    bars.tick_params("x", labelsize=8)
    response.plot(1000 * broadband.times, broadband.kernel[0], color="C0", linewidth=0.5)
    response.set(title="Broadband TRF, each electrode", xlabel=LAG, ylabel="µV per unit")
    draw_scalp(scalp, broadband.r_by_electrode, "Broadband r", "Correlation (r)")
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
    figure, grid = panels(len(shown), 3)
    for axes, (name, feature) in zip(grid, shown, strict=True):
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
        axes.set(title=feature.capitalize(), xlabel=LAG, ylabel="Field power")
    grid[0].legend(fontsize=7)
    return figure


def _coherence(results: Results) -> Figure:
    figure, (axes,) = panels(1, 1)
    for condition, spectrum in results.coherence.items():
        axes.plot(spectrum.frequencies, spectrum.coherence, label=condition.replace("$", r"\$"))
    axes.set(xlabel="Hz", ylabel="Coherence, mean over electrodes")
    axes.legend(fontsize=7)
    return figure
