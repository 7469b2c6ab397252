"""Runs the tracker over the stretches of a session in which a story was heard."""

import hashlib
import math
from collections.abc import Callable, Sequence
from itertools import groupby

import numpy as np

from wordloop.session.events import (
    BandSummary,
    ElectrodesExcluded,
    Ended,
    Event,
    Masked,
    SignalBroke,
    StoryStarted,
    StoryStopped,
    Tracking,
)
from wordloop_acquisition.layout import Layout, Samples
from wordloop_acquisition.ring import Ring
from wordloop_models.arrays import Floats
from wordloop_models.tracking.preparation import Envelope
from wordloop_models.tracking.template import ResponseTemplate
from wordloop_models.tracking.tracker import BandTracking, StoryTracker, TrackingUpdate

LOOK_BACK_SECONDS = 8.0
"""The screen reports a sound's onset after it has passed, and an audio copy later still."""


def goes_on(before: StoryStarted | None, story: StoryStarted) -> bool:
    """Whether the tracker keeps what it had learnt."""
    if before is None:
        return False
    return story.continues or (story.story is not None and story.story == before.story)


def tracker_for(
    story: StoryStarted,
    sfreq: float,
    electrodes: Sequence[str],
    load_template: Callable[[str], ResponseTemplate],
) -> StoryTracker:
    template = load_template(story.template) if story.template else None
    return StoryTracker(sfreq, electrodes, template, headline=story.headline, method=story.method)


def summarise(
    update: TrackingUpdate, names: Sequence[str], lags: Floats, at: int, part: int | None
) -> Tracking:
    digest = hashlib.sha256()
    for band in update.bands.values():
        digest.update(band.r_by_electrode.tobytes() + band.trf.tobytes())

    def summary(band: BandTracking) -> BandSummary:
        best = int(band.r_by_electrode.argmax())
        return BandSummary(
            r=band.r,
            null_95=band.null_95,
            threshold=band.threshold,
            p_value=band.p_value,
            significant=band.significant,
            r_by_electrode=dict(zip(names, band.r_by_electrode.round(4).tolist(), strict=True)),
            best_electrode=names[best],
            trf=band.trf[:, best].round(5).tolist(),
            trf_power=np.sqrt(np.mean(band.trf**2, axis=1)).round(5).tolist(),
        )

    return Tracking(
        at=at,
        time=update.time,
        lags=lags.round(4).tolist(),
        bands={name: summary(band) for name, band in update.bands.items()},
        **(vars(update.headline) if update.headline else {}),
        recent_z=update.recent_z,
        lapsed=update.lapsed,
        part=part,
        reliability=update.reliability,
        enough=update.enough,
        sha256=digest.hexdigest(),
    )


class StoryEngine:
    def __init__(
        self,
        layout: Layout,
        load: Callable[[str], Floats],
        load_template: Callable[[str], ResponseTemplate],
        first: int = 0,
    ) -> None:
        self._load_template = load_template
        self._layout, self._load, self._eeg = layout, load, layout.columns("eeg")
        self._ring = Ring(
            math.ceil(LOOK_BACK_SECONDS * layout.sfreq), len(self._eeg), np.float32, first
        )
        self._tracker: StoryTracker | None = None
        self._story: StoryStarted | None = None
        self._excluded = np.zeros(len(self._eeg), bool)
        self._segment_start = first
        self._next = 0
        """The first sample that the tracker has yet to hear."""
        self._heard_until = 0
        """No sample is learnt from twice, because r would then be scored on training data."""
        self._origin = 0
        """The sample at which the tracker's own count of heard samples would have been zero."""

    def feed(self, samples: Samples) -> list[Tracking]:
        eeg = samples[:, self._eeg]
        unheard = eeg[max(0, self._next - self._ring.count) :]
        self._ring.write(eeg)
        return self._summarise(self._tracker.process(unheard)) if self._tracker else []

    def apply(self, event: Event) -> list[Tracking]:
        if isinstance(event, ElectrodesExcluded):
            self._excluded = np.isin(self._layout.electrodes, event.names)
            if self._tracker:
                self._tracker.excluded = self._excluded
        if not isinstance(event, StoryStarted | StoryStopped | SignalBroke | Masked | Ended):
            return []
        results = self._summarise(self._tracker.stop()) if self._tracker else []
        if self._tracker:
            self._heard_until = self._origin + self._tracker.heard
        if isinstance(event, SignalBroke | Masked):
            clear_from = event.until if isinstance(event, Masked) else self._ring.count
            self._segment_start = max(self._segment_start, clear_from)
        elif isinstance(event, StoryStarted) and event.tracked:
            results += self._start(event)
        return results

    def _start(self, story: StoryStarted) -> list[Tracking]:
        if self._tracker is None or not goes_on(self._story, story):
            layout = self._layout
            self._tracker = tracker_for(story, layout.sfreq, layout.electrodes, self._load_template)
        self._story = story
        self._tracker.excluded = self._excluded
        self._next = max(story.onset, self._segment_start, self._ring.oldest, self._heard_until)
        self._origin = self._next - self._tracker.heard
        envelope = Envelope(self._load(story.envelope), story.envelope_rate)
        self._tracker.start(envelope, self._next - story.onset)
        missed = self._ring.read(min(self._next, self._ring.count), self._ring.count)
        return self._summarise(self._tracker.process(missed))

    def _summarise(self, updates: list[TrackingUpdate]) -> list[Tracking]:
        assert self._tracker is not None
        assert self._story is not None
        names, lags, sfreq = self._layout.electrodes, self._tracker.lags, self._layout.sfreq
        return [
            summarise(u, names, lags, self._origin + round(u.time * sfreq), self._story.place)
            for u in updates
        ]


def longest_story(entries: Sequence[Tracking]) -> list[Tracking]:
    """The updates of the story that was followed longest."""
    stories: list[list[Tracking]] = []
    for update in entries:
        if not stories or update.time <= stories[-1][-1].time:
            stories.append([])
        stories[-1].append(update)
    return max(stories, key=lambda updates: updates[-1].time, default=[])


def describe_lapses(updates: Sequence[Tracking]) -> str | None:
    runs = [list(run) for lapsed, run in groupby(updates, lambda update: update.lapsed) if lapsed]
    spans = ", ".join(f"{run[0].time:.0f} to {run[-1].time:.0f} s" for run in runs)
    return f"Tracking had lapsed at {spans}. A lapse excludes no data." if runs else None
