"""What a session's patient really heard, and its tracking without the excluded parts."""

import math
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from pydantic import TypeAdapter

from wordloop.files import sha256, write_whole
from wordloop.session import events
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import Listening, ListeningLog
from wordloop.session.story_engine import goes_on, summarise, tracker_for
from wordloop.tracking.parts import read_parts, shared_electrodes, track_parts
from wordloop_acquisition.profiles import Rig

_UPDATES = TypeAdapter(list[events.Tracking])
EXCLUDED_THEN = ".excluded"
"""A file beside a stored analysis, which lists the parts that it left out."""


def as_heard(folder: SessionFolder) -> Listening:
    """The listening log, with each part's length cut to the time for which it played."""
    listening, heard = ListeningLog(folder).read(), defaultdict[int, float](float)
    if not listening.parts:
        return listening
    told = [e for e in folder.entries() if isinstance(e, events.StoryStarted | events.StoryStopped)]
    for story, after in pairwise([*told, events.StoryStopped(at=folder.count_samples())]):
        if isinstance(story, events.StoryStarted):
            heard[story.part] = max(0, after.at - story.onset) / folder.header.layout.sfreq
    for number, part in listening.parts.items():
        if heard[number] < part.seconds - 0.25:
            part.seconds, part.stopped_early = heard[number], True
    return listening


def excluded_parts(folder: SessionFolder) -> list[int]:
    return [number for number, part in ListeningLog(folder).read().parts.items() if part.excluded]


def is_outdated(folder: SessionFolder, analysis: Path) -> bool:
    """Whether other parts are excluded now than when the analysis was made."""
    then = analysis / EXCLUDED_THEN
    return (then.read_text("utf-8") if then.exists() else "[]") != str(excluded_parts(folder))


def tracked_stories(folder: SessionFolder) -> list[list[events.Tracking]]:
    """The updates of each story, with the latest last.

    They are the live ones, unless a part is excluded or the live tracker had to begin again.
    """
    entries, excluded = list(folder.entries()), set(excluded_parts(folder))
    starts = [e for e in entries if isinstance(e, events.StoryStarted) and e.tracked]
    updates = [entry for entry in entries if isinstance(entry, events.Tracking)]
    runs: list[list[events.StoryStarted]] = []
    for before, start in pairwise([None, *starts]):
        assert start is not None
        runs += [] if goes_on(before, start) else [[]]
        runs[-1].append(start)
    stories: dict[str | int, tuple[list[events.StoryStarted], list[events.Tracking]]] = {}
    for run, end in zip(runs, [*(run[0].at for run in runs[1:]), math.inf], strict=False):
        key = run[0].story or run[0].at
        parts, live = stories.pop(key, ([], []))
        stories[key] = parts + run, live + [u for u in updates if run[0].at < u.at <= end]
    return [
        _tracked_again(folder, [part for part in parts if part.part not in excluded])
        if any(part.part in excluded for part in parts)
        or any(later.time <= earlier.time for earlier, later in pairwise(live))
        else live
        for parts, live in stories.values()
    ]


def _tracked_again(folder: SessionFolder, kept: list[events.StoryStarted]) -> list[events.Tracking]:
    """It takes seconds, so the result is stored for as long as the same EEG goes into it."""
    places = {story.onset: story.place for story in kept}
    parts = (
        [part for part in read_parts(folder.path, Rig()) if part.onset in places] if kept else []
    )
    if not parts:
        return []
    name = sha256(str([(part.start, part.stop) for part in parts]).encode())
    if not (path := ListeningLog(folder).analyses / f"tracking-{name[:16]}.json").exists():
        names = shared_electrodes(parts)
        tracker = tracker_for(kept[0], folder.header.layout.sfreq, names, folder.template)
        updates = [
            summarise(
                update, names, tracker.lags, parts[0].start + tracker.heard, places[parts[n].onset]
            )
            for update, n in track_parts(tracker, parts)
        ]
        write_whole(path, _UPDATES.dump_json(updates))
    return _UPDATES.validate_json(path.read_bytes())
