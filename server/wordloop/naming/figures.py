"""The figure of a calibrated model."""

import numpy as np
from matplotlib.figure import Figure

from wordloop.figures import MAIN, draw_scalp, panels
from wordloop_models.naming.model import Evidence


def model_figure(evidence: Evidence) -> Figure | None:
    test, etes = evidence.validation, evidence.ete_map
    if not (test and test.roc and etes):
        return None
    weighty = sorted(evidence.families, key=evidence.family_shares.__getitem__, reverse=True)[:2]
    weighty = [name for name in weighty if evidence.family_shares[name] >= 0.05]
    figure, (roc, *others) = panels(3 + len(weighty) + bool(weighty), 3)
    scalps, by_family = others[:2], others[2:]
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
            "Correlation with success",
            vlim=(-limit, limit),
            cmap="RdBu_r",
        )
    for axes, name in zip(by_family[1:], weighty, strict=True):
        found, label = evidence.families[name], f"{name} ({evidence.family_shares[name]:.0%})"
        by_family[0].plot(found.times, found.course, "o-", markersize=3, label=label)
        draw_scalp(
            axes,
            found.electrodes,
            f"Evidence of {label}",
            "Share of the evidence",
            cmap="Oranges",
            vlim=(0, None),
        )
    if weighty:
        by_family[0].set(
            title="When the evidence lies", xlabel="Seconds after the picture", ylabel="Share"
        )
        by_family[0].legend(fontsize=7)
    return figure
