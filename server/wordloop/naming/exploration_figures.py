"""The figures of the published ETE search."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from wordloop.naming.ete_search import EteSearch
from wordloop_models.arrays import Floats
from wordloop_models.naming.published import BURN_IN, CELLS, STEP
from wordloop_models.naming.wavelets import BANDS


def search_figures(found: EteSearch) -> Iterator[tuple[str, Figure]]:
    search = found.search
    title = (
        f"Leave-one-out accuracy: best {search.best_accuracy:.2f}, "
        f"chance ceiling {search.chance_ceiling:.2f}"
    )
    scale = Normalize(0.5, max(0.8, float(search.accuracy.max())))
    yield "accuracy", _heat_map(found, search.accuracy, title, "viridis", scale)
    corrected = "p, corrected for false discovery within electrode and band"
    for name, values, title in (
        ("p_raw", search.p_raw, "Accuracy in the whole sample: p, uncorrected"),
        ("p_fdr", search.p_fdr, f"Accuracy in the whole sample: {corrected}"),
        ("auroc_p_fdr", search.auroc_p_fdr, f"AUROC in the whole sample: {corrected}"),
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
    found: EteSearch, values: Floats, title: str, colours: str, scale: Normalize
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
    figure.colorbar(mesh, ax=panels, label="p" if isinstance(scale, LogNorm) else "Accuracy")
    return figure
