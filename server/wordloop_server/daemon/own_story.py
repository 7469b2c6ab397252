"""Follows a story that a lab's own software plays, from the markers at its parts' onsets."""

import math
import re
from collections.abc import Sequence
from pathlib import Path

from wordloop.errors import InputError, check_pattern
from wordloop.session.events import MarkerSeen
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import ListeningLog, PlayedPart
from wordloop.tracking.speech import FeatureCache, Speech
from wordloop_server.daemon import messages
from wordloop_server.daemon.story_parts import keep_part
from wordloop_stimuli.speech.features import Language

_SAME_ONSET = 0.25
"""Seconds. An actiCHamp sends each code twice, in its trigger channel and as text."""


class OwnStory:
    def __init__(self, sounds: Sequence[Path], start_marker: str, stop_marker: str | None) -> None:
        """It reads every sound now, so that a faulty one is found before the patient listens."""
        for pattern in (start_marker, stop_marker):
            check_pattern(pattern or "")
        self._paths, self._start, self._stop = list(sounds), start_marker, stop_marker
        self._features = FeatureCache(Language("en"))
        self._speech = [Speech(path) for path in sounds]
        self._seconds = [self._features.get(own, "envelope").duration for own in self._speech]
        self._next, self._last_onset = 0, -math.inf

    def command_for(self, marker: MarkerSeen, folder: SessionFolder) -> messages.Command | None:
        if self._stop and re.search(self._stop, marker.label):
            return messages.StopStory()
        found = re.search(self._start, marker.label)
        if not found or abs(marker.time - self._last_onset) < _SAME_ONSET:
            return None
        index = self._index_of(found.groupdict().get("part"), marker.label)
        self._next, self._last_onset, speech = index + 1, marker.time, self._speech[index]
        played = PlayedPart(
            title=self._paths[0].stem,
            preset=None,
            condition="story",
            place=index + 1,
            seconds=self._seconds[index],
            sound=ListeningLog(folder).keep_sound(speech.read()),
            textgrid=None,
        )
        command = keep_part(folder, played, speech, self._features)
        return command.model_copy(update={"time": marker.time})

    def _index_of(self, name: str | None, label: str) -> int:
        if name is None and self._next < len(self._paths):
            return self._next
        named = [n for n, path in enumerate(self._paths) if name in (path.name, path.stem)]
        if len(named) == 1:
            return named[0]
        why = f"{len(named)} sounds are called {name!r}" if name else "every sound has been played"
        raise InputError(f"The marker {label!r} starts no part, because {why}.")
