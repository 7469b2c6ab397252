"""The streaming tracker, over recorded story parts."""

from collections.abc import Iterator, Sequence

from wordloop_models.tracking.tracker import StoryTracker, TrackingUpdate
from wordloop_server.engine.events import Tracking
from wordloop_server.engine.story import summarise
from wordloop_server.errors import InputError
from wordloop_server.offline.parts import StoryPart


def follow(parts: Sequence[StoryPart]) -> Iterator[Tracking]:
    first = parts[0].recording
    names, sfreq = first.layout.electrodes, first.layout.sfreq
    for part in parts:
        layout = part.recording.layout
        if layout.sfreq != sfreq or set(layout.electrodes) != set(names):
            raise InputError(
                f"{part.recording.path} has another rate or other electrodes than "
                f"{first.path.name}. Follow it in a table of its own."
            )
    tracker = StoryTracker(sfreq, len(names))

    def updates(part: StoryPart) -> Iterator[TrackingUpdate]:
        columns = [part.recording.layout.names.index(name) for name in names]
        tracker.start(part.envelope, part.start - part.onset)
        for piece in part.recording.pieces(part.start, part.stop):
            yield from tracker.process(piece[:, columns])
        yield from tracker.stop()

    for part in parts:
        for update in updates(part):
            yield summarise(update, names, tracker.lags, round(update.time * sfreq))
