"""Layout and scalp maps for Matplotlib figures."""

import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from wordloop.mne_objects import eeg_info
from wordloop_acquisition import electrodes

LAG = "Time after the sound (ms)"
MAIN, SECOND, FAINT = "#0b6470", "#b4530a", "0.85"


def panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((max(7, 3.6 * columns), 0.5 + 2.7 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def wrapped(title: str) -> str:
    """To a panel's width. A dollar sign would start a formula."""
    return textwrap.fill(title, 36).replace("$", r"\$")


def draw_scalp(axes: Any, values: Mapping[str, float], title: str, unit: str, **look: Any) -> None:
    """The axes are left blank if the electrodes have no known positions."""
    places = electrodes.positions(list(values))
    if len(places) <= 3:
        axes.set_axis_off()
        return
    import mne

    info = eeg_info(list(places), 1.0)
    shown = [values[name] for name in places]
    image = mne.viz.plot_topomap(shown, info, axes=axes, show=False, contours=0, **look)[0]
    axes.figure.colorbar(image, ax=axes, label=unit, shrink=0.8)
    axes.set_title(wrapped(title), size=10)


def presented(figure: Figure, *, show: bool, simulated: bool = False) -> Figure:
    """Hand a figure to pyplot, so that it appears in a notebook or a window."""
    from matplotlib import pyplot

    if simulated:
        figure.suptitle(f"{figure.get_suptitle()} (simulated data)".strip(), fontsize=10)
    pyplot.figure(FigureClass=lambda **_: figure)  # type: ignore[arg-type]
    if show and figure.canvas.required_interactive_framework:
        pyplot.show()
    return figure
