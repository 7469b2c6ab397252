"""What the printed figures share."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from wordloop_acquisition import electrodes

LAG = "Milliseconds after the sound"


def panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure((max(7, 3.6 * columns), 0.5 + 2.7 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, place + 1) for place in range(count)]


def draw_scalp(axes: Any, values: Mapping[str, float], title: str, **look: Any) -> None:
    """Left blank where the electrodes have no known places."""
    places = electrodes.positions(list(values))
    if len(places) <= 3:
        axes.set_axis_off()
        return
    import mne

    info = mne.create_info(list(places), 1.0, "eeg")
    info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    shown = [values[name] for name in places]
    image = mne.viz.plot_topomap(shown, info, axes=axes, show=False, contours=0, **look)[0]
    axes.figure.colorbar(image, ax=axes)
    axes.set_title(title)
