"""The figure of a session's signal quality."""

import numpy as np
from matplotlib.figure import Figure

from wordloop.figures import FAINT, MAIN, draw_scalp, panels
from wordloop_server.reports.quality import SignalQuality


def quality_figure(signal: SignalQuality) -> Figure:
    figure, (spectrum, scalp) = panels(2, 2)
    spectrum.plot(signal.frequencies, signal.decibels, color=FAINT, linewidth=0.5)
    spectrum.plot(signal.frequencies, np.median(signal.decibels, axis=1), color=MAIN)
    spectrum.set(title="Spectrum", xlabel="Hz", ylabel="dB re 1 µV²/Hz")
    shares = {name: 100 * (1 - share) for name, share in signal.good_share.items()}
    draw_scalp(scalp, shares, "Noisy or flat", "% of the time", vlim=(0, 100), cmap="Oranges")
    return figure
