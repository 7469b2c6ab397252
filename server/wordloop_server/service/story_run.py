"""Plays a story, and tells the daemon when its sound really began."""

import asyncio
import contextlib
from typing import Literal
from urllib.parse import quote

from pydantic import BaseModel

from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.errors import Conflict
from wordloop_server.service.naming_block import Stage
from wordloop_server.service.screen import ScreenFault
from wordloop_stimuli import envelope
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.stories import Story


class StoryProgress(BaseModel):
    kind: Literal["story"] = "story"
    phase: Literal["loading", "playing"] = "loading"
    title: str
    seconds: float = 0.0
    duration: float = 0.0


async def announce_story(stage: Stage, session: str, story: Story) -> messages.StartStory:
    """Store the envelope with the session. The command lacks only the sound's onset."""
    sound = await asyncio.to_thread(read_sound, story.path)
    values = await asyncio.to_thread(envelope.gammatone_envelope, sound)
    digest = await asyncio.to_thread(stage.store.data.session(session).keep_envelope, values)
    return messages.StartStory(
        time=0,
        envelope=digest,
        envelope_rate=envelope.RATE,
        duration=sound.duration,
        title=story.title,
    )


class StoryRun:
    def __init__(self, stage: Stage, session: str, story: Story) -> None:
        self._stage, self.session, self._story = stage, session, story
        self.progress = StoryProgress(title=story.title)

    async def run(self) -> None:
        screen, daemon, progress = self._stage.screen, self._stage.daemon, self.progress
        command = await announce_story(self._stage, self.session, self._story)
        await screen.do("load sound", patience=120, story=quote(self._story.id, safe=""))
        page, began = screen.generation, await screen.do("play")
        try:
            await daemon.ask(command.model_copy(update={"time": began}))
            progress.phase, progress.duration = "playing", command.duration
            while (seconds := local_clock() - began) < command.duration + 0.5:
                progress.seconds = min(max(seconds, 0.0), command.duration)
                if screen.generation != page or not screen.status().connected:
                    raise ScreenFault("The patient's screen was closed, so the story has stopped.")
                await asyncio.sleep(0.1)
        finally:
            with contextlib.suppress(Conflict):
                await daemon.ask(messages.StopStory())
