"""The streaming tracker, over recorded story parts."""

from collections.abc import Iterator

import numpy as np

from wordloop_models.tracking.tracker import StoryTracker, TrackingUpdate
from wordloop_server.engine.events import Tracking
from wordloop_server.engine.story import summarise
from wordloop_server.story.parts import StoryPart, shared_electrodes


def follow(parts: list[StoryPart]) -> Iterator[Tracking]:
    names, sfreq = shared_electrodes(parts), parts[0].recording.layout.sfreq
    tracker = StoryTracker(sfreq, len(names))

    def updates(part: StoryPart) -> Iterator[TrackingUpdate]:
        columns = [part.recording.layout.names.index(name) for name in names]
        tracker.excluded = np.isin(names, [*part.excluded])
        tracker.start(part.envelope, part.start - part.onset)
        for piece in part.recording.pieces(part.start, part.stop):
            yield from tracker.process(piece[:, columns])
        yield from tracker.stop()

    for part in parts:
        for update in updates(part):
            yield summarise(update, names, tracker.lags, round(update.time * sfreq))
