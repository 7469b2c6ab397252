"""The figures and tables of `naming explore`."""

import csv
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from wordloop_models.arrays import Floats
from wordloop_models.naming.published import BURN_IN, CELLS, STEP
from wordloop_models.naming.wavelets import BANDS
from wordloop_server import about
from wordloop_server.offline.explore import Exploration

CAUTION = (
    "These figures come from the trials that chose the ETE, so they are not its performance. "
    "Compare the accuracy with the chance ceiling; `naming calibrate` gives held-out figures."
)


def summary(found: Exploration) -> dict[str, Any]:
    search, kept = found.search, found.search.chain[BURN_IN:]
    return {
        "best_ete": search.best_ete.model_dump(),
        "accuracy": search.best_accuracy,
        "chance_ceiling": search.chance_ceiling,
        "p_search": search.p_search,
        "p_raw": search.best_p_raw,
        "p_fdr": search.best_p_fdr,
        "metrics": {
            **asdict(search.classification),
            "auroc": search.auroc,
            "time": search.best_time,
        },
        "coefficient": {
            "mean": kept.mean(),
            "interval": np.quantile(kept, [0.025, 0.975]).tolist(),
        },
        "n_trials": found.n_correct + found.n_incorrect,
        "n_correct": found.n_correct,
        "left_out": found.left_out,
        "bad_electrodes": found.bad_electrodes,
        "simulated": found.simulated,
        "caution": CAUTION,
        "notice": about.NOTICE,
    }


def write_report(found: Exploration, folder: Path) -> None:
    for name, figure in _figures(found):
        simulated = "Simulated data. " if found.simulated else ""
        figure.supxlabel(f"{simulated}{CAUTION}", fontsize=7, wrap=True)
        figure.savefig(folder / f"{name}.png", dpi=130)
    search, bands = found.search, list(BANDS)
    with (folder / "etes.csv").open("w", newline="", encoding="utf-8") as file:
        table = csv.writer(file)
        table.writerow(["electrode", "band", "time", "accuracy", "p_raw", "p_fdr"])
        for (row, cell), accuracy in np.ndenumerate(search.accuracy):
            figures = (accuracy, search.p_raw[row, cell], search.p_fdr[row, cell])
            place = [found.electrodes[row], bands[CELLS.bands[cell]], CELLS.times[cell]]
            table.writerow([*place, *(f"{value:.4g}" for value in figures)])


def _figures(found: Exploration) -> Iterator[tuple[str, Figure]]:
    search = found.search
    title = (
        f"Leave-one-out accuracy: best {search.best_accuracy:.2f}, "
        f"chance ceiling {search.chance_ceiling:.2f}"
    )
    scale = Normalize(0.5, max(0.8, float(search.accuracy.max())))
    yield "accuracy", _heat_map(found, search.accuracy, title, "viridis", scale)
    for name, values, title in (
        ("p_raw", search.p_raw, "p, uncorrected"),
        ("p_fdr", search.p_fdr, "p, corrected for false discovery within electrode and band"),
    ):
        yield name, _heat_map(found, np.maximum(values, 1e-4), title, "magma_r", LogNorm(1e-4, 1))
    figure = Figure((10, 3.8), layout="constrained")
    chain, luck = figure.subplots(1, 2)
    chain.plot(search.chain, linewidth=1)
    chain.axvspan(0, BURN_IN, color="0.9", label="Burn-in")
    chain.set(title="Metropolis-Hastings chain", xlabel="Step", ylabel="Coefficient (per µV)")
    chain.legend()
    luck.hist(search.permuted_best, color="0.7", label="Shuffled outcomes")
    luck.axvline(search.chance_ceiling, color="0.2", linestyle="--", label="Chance ceiling")
    luck.axvline(search.best_accuracy, color="C3", label="True outcomes")
    luck.set(title="Best accuracy of the whole search", xlabel="Accuracy", ylabel="Permutations")
    luck.legend()
    yield "best_ete", figure


def _heat_map(
    found: Exploration, values: Floats, title: str, colours: str, scale: Normalize
) -> Figure:
    names, best = found.electrodes, found.search.best_ete
    figure = Figure((11, 2 + 0.16 * len(names)), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(1, len(BANDS), sharey=True)
    for index, (band, axes) in enumerate(zip(BANDS, panels, strict=True)):
        own = CELLS.bands == index
        rows = np.arange(len(names))
        mesh = axes.pcolormesh(CELLS.times[own], rows, values[:, own], cmap=colours, norm=scale)
        axes.set(title=band.capitalize(), xlabel="Seconds after the picture")
        axes.set_yticks(rows, names, fontsize=7)
        if band == best.band:
            corner = (best.start - STEP, names.index(best.electrode) - 0.5)
            width = best.end - best.start + 2 * STEP
            axes.add_patch(Rectangle(corner, width, 1, fill=False, edgecolor="red", linewidth=1.5))
    panels[0].invert_yaxis()
    figure.colorbar(mesh, ax=panels)
    return figure
