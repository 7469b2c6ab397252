"""Figures of what happened in a session: its trials, and the live tracker's updates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from wordloop.errors import InputError
from wordloop.figures import FAINT, LAG, MAIN, SECOND, draw_scalp, panels, presented
from wordloop.outcomes import OUTCOMES
from wordloop.session.counting import NOT_SCORED
from wordloop.session.events import Tracking
from wordloop.session.story_engine import longest_story

_MEASURES = {"response_time": "Voice onset (s)", "p_correct": "Predicted probability of success"}
_MARKS = {"correct": ("o", MAIN), "not correct": ("x", SECOND), "not scored": (".", "0.5")}


def trials_figure(trials: Sequence[Mapping[str, Any]]) -> Figure:
    """Each trial has the keys `trial`, `outcome`, `response_time` and `p_correct`."""
    measures = [name for name in _MEASURES if any(trial[name] is not None for trial in trials)]
    figure, (bars, *others) = panels(1 + len(measures), 3)
    counts = Counter(trial["outcome"] or "not scored" for trial in trials)
    seen = [outcome for outcome in ("not scored", *reversed(OUTCOMES)) if counts[outcome]]
    colours = [_MARKS[_group(outcome)][1] for outcome in seen]
    bars.bar_label(bars.barh(seen, [counts[o] for o in seen], color=colours), padding=2)
    bars.set(title="Answers", xlabel="Pictures")
    bars.margins(x=0.12)
    for axes, name in zip(others, measures, strict=True):
        known = [trial for trial in trials if trial[name] is not None]
        for label, (mark, colour) in _MARKS.items():
            if own := [(t["trial"], t[name]) for t in known if _group(t["outcome"]) == label]:
                axes.plot(*np.transpose(own), mark, color=colour, markersize=4, label=label)
        top = 1.03 if name == "p_correct" else 1.1 * max(trial[name] for trial in known) + 0.1
        axes.set(title=_MEASURES[name], xlabel="Trial", ylim=(0, top))
        axes.legend(fontsize=7)
    for axes in (bars, *others):
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _group(outcome: str | None) -> str:
    return "not correct" if outcome not in (None, *_MARKS) else outcome or "not scored"


def tracking_figure(updates: Sequence[Tracking]) -> Figure:
    figure, (course, response, scalp) = panels(3, 3)
    times, bands = [u.time for u in updates[1:]], [u.bands["broadband"] for u in updates[1:]]
    last = updates[-1].bands["broadband"]
    if updates[-1].z is None:  # recorded before there was a headline test
        course.fill_between(
            times, [b.null_95 for b in bands], color=FAINT, label="null, 95th percentile"
        )
        course.plot(times, [band.r for band in bands], color=MAIN, label="observed")
        course.set(title="Broadband r", xlabel="Seconds of story")
    else:
        needed = np.array([update.z_needed for update in updates[1:]], dtype=float)
        course.plot(times, needed, ":", color="0.4", label="needed for significance")
        course.plot(times, [update.z for update in updates[1:]], color=MAIN, label="observed")
        course.set(title="Tracking over the whole head", xlabel="Seconds of story", ylabel="z")
    course.legend(fontsize=7)
    response.plot(1000 * np.array(updates[-1].lags), last.trf, color=MAIN)
    response.set(title=f"TRF at {last.best_electrode}", xlabel=LAG, ylabel="µV")
    draw_scalp(scalp, last.r_by_electrode, "r at each electrode", "Correlation (r)")
    return figure


def session_figure(
    trials: Sequence[Mapping[str, Any]], updates: Sequence[Tracking], *, show: bool, simulated: bool
) -> Figure:
    named = [trial for trial in trials if trial["not_counted"] in (None, NOT_SCORED)]
    if not named and not updates:
        raise InputError("This session has no picture to name and no tracked story to plot.")
    figure = trials_figure(named) if named else tracking_figure(longest_story(updates))
    return presented(figure, show=show, simulated=simulated)
