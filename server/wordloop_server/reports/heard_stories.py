"""What a session's patient really heard, and its tracking without the excluded parts."""

from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from pydantic import TypeAdapter

from wordloop.files import sha256, write_whole
from wordloop.session import events
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import Listening, ListeningLog
from wordloop.session.story_engine import summarise
from wordloop.tracking.parts import read_parts, shared_electrodes, track_parts
from wordloop_acquisition.profiles import Rig
from wordloop_models.tracking.tracker import StoryTracker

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
    """The updates of each story. They are the live ones, unless a part of it is excluded."""
    entries, excluded = list(folder.entries()), set(excluded_parts(folder))
    stories: list[list[events.StoryStarted]] = []
    for entry in entries:
        if isinstance(entry, events.StoryStarted) and entry.tracked:
            stories += [] if entry.continues and stories else [[]]
            stories[-1].append(entry)
    updates = [entry for entry in entries if isinstance(entry, events.Tracking)]
    ends = [story[0].at for story in stories[1:]] + [float("inf")]
    return [
        _tracked_again(folder, [part for part in story if part.part not in excluded])
        if any(part.part in excluded for part in story)
        else [update for update in updates if story[0].at < update.at <= end]
        for story, end in zip(stories, ends, strict=False)
    ]


def _tracked_again(folder: SessionFolder, kept: list[events.StoryStarted]) -> list[events.Tracking]:
    """It takes seconds, so the result is stored for as long as the same EEG goes into it."""
    onsets = {story.onset for story in kept}
    parts = (
        [part for part in read_parts(folder.path, Rig()) if part.onset in onsets] if kept else []
    )
    if not parts:
        return []
    name = sha256(str([(part.start, part.stop) for part in parts]).encode())
    if not (path := ListeningLog(folder).analyses / f"tracking-{name[:16]}.json").exists():
        names, first = shared_electrodes(parts), kept[0]
        template = folder.template(first.template) if first.template else None
        tracker = StoryTracker(folder.header.layout.sfreq, names, template, headline=first.headline)
        updates = [
            summarise(update, names, tracker.lags, parts[0].start + tracker.heard)
            for update in track_parts(tracker, parts)
        ]
        write_whole(path, _UPDATES.dump_json(updates))
    return _UPDATES.validate_json(path.read_bytes())
