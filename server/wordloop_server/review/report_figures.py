"""The figures of a session's report."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wordloop_models.naming.model import Evidence
from wordloop_server.engine.events import Tracking
from wordloop_server.figures import LAG, draw_scalp, panels
from wordloop_server.outcomes import OUTCOMES
from wordloop_server.review.quality import SignalQuality
from wordloop_server.storage.sessions import Trial

_MAIN, _SECOND, _FAINT = "#0b6470", "#b4530a", "0.85"


def naming(answers: Sequence[Trial]) -> Figure:
    measures = {
        title: points
        for title, name in (("Voice onset (s)", "response_time"), ("Predicted chance", "p_correct"))
        if (points := [(t, getattr(t, name)) for t in answers if getattr(t, name) is not None])
    }
    figure, (bars, *others) = panels(1 + len(measures), 3)
    counts = Counter(trial.outcome for trial in answers)
    seen = [outcome for outcome in reversed(OUTCOMES) if counts[outcome]]
    colours = [_MAIN if outcome == "correct" else _SECOND for outcome in seen]
    bars.bar_label(bars.barh(seen, [counts[o] for o in seen], color=colours), padding=2)
    bars.set(title="Answers", xlabel="Pictures")
    bars.margins(x=0.12)
    for axes, (title, points) in zip(others, measures.items(), strict=True):
        for label, mark, colour in (("correct", "o", _MAIN), ("not correct", "x", _SECOND)):
            own = [(t.trial, y) for t, y in points if (t.outcome == "correct") == (mark == "o")]
            axes.plot(*np.reshape(own, (-1, 2)).T, mark, color=colour, markersize=4, label=label)
        top = 1.03 if "chance" in title else 1.1 * max(y for _, y in points) + 0.1
        axes.set(title=title, xlabel="Trial", ylim=(0, top))
        axes.legend(fontsize=7)
    for axes in (bars, *others):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def model(evidence: Evidence) -> Figure | None:
    test, etes = evidence.validation, evidence.ete_map
    if not (test and test.roc and etes):
        return None
    figure, (roc, *scalps) = panels(3, 3)
    roc.plot((0, 1), (0, 1), ":", color="0.4")
    roc.plot(*np.transpose(test.roc), color=_MAIN)
    roc.set(title="ROC, unseen trials", xlabel="1 - specificity", ylabel="Sensitivity")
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


def tracking(updates: Sequence[Tracking]) -> Figure:
    figure, (course, response, scalp) = panels(3, 3)
    times, bands = [u.time for u in updates[1:]], [u.bands["broadband"] for u in updates[1:]]
    last = updates[-1].bands["broadband"]
    course.fill_between(times, [band.null_95 for band in bands], color=_FAINT, label="chance")
    course.plot(times, [band.r for band in bands], color=_MAIN, label="patient")
    course.set(title="Broadband r", xlabel="Seconds of story")
    course.legend(fontsize=7)
    response.plot(1000 * np.array(updates[-1].lags), last.trf, color=_MAIN)
    response.set(title=f"Response at {last.best_electrode}", xlabel=LAG, ylabel="µV")
    draw_scalp(scalp, last.r_by_electrode, "r at each electrode")
    return figure


def quality(signal: SignalQuality) -> Figure:
    figure, (spectrum, scalp) = panels(2, 2)
    spectrum.plot(signal.frequencies, signal.decibels, color=_FAINT, linewidth=0.5)
    spectrum.plot(signal.frequencies, np.median(signal.decibels, axis=1), color=_MAIN)
    spectrum.set(title="Spectrum", xlabel="Hz", ylabel="dB re 1 µV²/Hz")
    shares = {name: 100 * (1 - share) for name, share in signal.good_share.items()}
    draw_scalp(scalp, shares, "Noisy or flat, % of the time", vlim=(0, 100), cmap="Oranges")
    return figure
