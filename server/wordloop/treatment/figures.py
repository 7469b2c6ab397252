"""The multiple-baseline chart."""

from collections.abc import Sequence
from itertools import groupby

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wordloop.figures import MAIN, SECOND
from wordloop.treatment.effects import ListEffect

_MOST_TICKS = 12


def multiple_baseline(lists: Sequence[ListEffect]) -> Figure:
    """One patient's lists, one above the other, with a line at each change of phase."""
    labels = dict(sorted((probe.visit, probe.label) for own in lists for probe in own.probes))
    place = {visit: number for number, visit in enumerate(labels)}
    figure = Figure((7.5, 0.8 + 1.35 * len(lists)), layout="constrained")
    panels = figure.subplots(len(lists), sharex=True, squeeze=False)[:, 0]
    for axes, own in zip(panels, lists, strict=True):
        for number, (phase, run) in enumerate(groupby(own.probes, lambda probe: probe.phase)):
            x, y = zip(*((place[p.visit], p.n_correct / p.n_words) for p in run), strict=True)
            axes.plot(x, y, "o-", color=SECOND if own.untreated else MAIN, markersize=4)
            axes.text((x[0] + x[-1]) / 2, 1.08, phase, ha="center", fontsize=7, color="0.3")
            if number:
                axes.axvline(x[0] - 0.5, color="0.5", linestyle=":", linewidth=1)
        axes.set_title(own.list.replace("$", r"\$"), loc="left", fontsize=9)
        axes.set(ylim=(-0.06, 1.25), yticks=(0, 0.5, 1), xlim=(-0.5, len(labels) - 0.5))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    step = -(-len(labels) // _MOST_TICKS)
    shown = list(labels.values())[::step]
    panels[-1].set_xticks(range(0, len(labels), step), shown, rotation=30 * (len(shown[0]) > 4))
    panels[-1].set_xlabel("Probe")
    figure.supylabel("Named correctly", fontsize=10)
    return figure
