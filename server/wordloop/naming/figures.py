"""The figure of a calibrated model."""

import numpy as np
from matplotlib.figure import Figure

from wordloop.figures import MAIN, draw_scalp, panels
from wordloop_models.naming.model import Evidence


def model_figure(evidence: Evidence) -> Figure | None:
    test, etes = evidence.validation, evidence.ete_map
    if not (test and test.roc and etes):
        return None
    figure, (roc, *scalps) = panels(3, 3)
    roc.plot((0, 1), (0, 1), ":", color="0.4")
    roc.plot(*np.transpose(test.roc), color=MAIN)
    roc.set(title="ROC on held-out trials", xlabel="1 - specificity", ylabel="Sensitivity")
    limit = max(float(np.abs(band.correlations).max()) for band in etes.bands.values())
    for axes, (name, band) in zip(scalps, etes.bands.items(), strict=True):
        values = np.array(band.correlations)
        moment = int(np.abs(values).max(axis=0).argmax())
        draw_scalp(
            axes,
            dict(zip(etes.electrodes, values[:, moment], strict=True)),
            f"{name.capitalize()} at {band.times[moment]:.2f} s",
            vlim=(-limit, limit),
            cmap="RdBu_r",
        )
    return figure
