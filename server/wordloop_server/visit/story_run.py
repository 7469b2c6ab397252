"""Runs a listening protocol: plays its parts, asks its questions, and stores the answers."""

import asyncio
import contextlib
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from wordloop.errors import Conflict, InputError, NotFound
from wordloop.session.listening import Answer, ListeningLog, PlayedPart
from wordloop.tracking.cleaning import clean_eeg
from wordloop.tracking.material import read_passage, read_questions
from wordloop.tracking.parts import read_parts
from wordloop.tracking.preset import Analysis
from wordloop.tracking.speech import FeatureCache, Speech
from wordloop.tracking.tones import tone_results
from wordloop_acquisition.lsl_config import local_clock
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.wording import counted
from wordloop_server.daemon import messages
from wordloop_server.daemon.story_parts import keep_part
from wordloop_server.storage.listening_protocols import Presets
from wordloop_server.visit.consoles import PAUSE
from wordloop_server.visit.screen import ScreenFault
from wordloop_server.visit.screen_commands import AskQuestion, LoadSound, PlaySound, Rest
from wordloop_server.visit.stage import Stage
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.speech.features import Feature, Language
from wordloop_stimuli.speech.preparation import MOST_GAIN, at_level, ear_gain
from wordloop_stimuli.speech.programme import TONES, Question, SoundPart, Step, programme
from wordloop_stimuli.speech.transcript import read_textgrid
from wordloop_stimuli.stories import Story, find_stories

Threshold = Annotated[float, Field(ge=-10, le=120)]
StoryPhase = Literal["instructions", "loading", "waiting", "playing", "asking", "paused"]
_TAIL_SECONDS = 0.5
_ENDING_SECONDS = 2.0
"""A delivery with more than this left is one that spans several parts."""


class Audiogram(BaseModel):
    """dB HL at 0.25, 0.5 and 1 kHz."""

    left: tuple[Threshold, Threshold, Threshold]
    right: tuple[Threshold, Threshold, Threshold]
    ceiling: float = Field(MOST_GAIN, ge=0, le=MOST_GAIN, description="The most gain, in dB.")


class StorySettings(BaseModel):
    model_config = ConfigDict(extra="forbid")

    story: str
    preset: str | None = Field(None, description="With none, the story is played straight through.")
    order: int = Field(1, ge=1, description="The control order, or the Latin square's row.")
    first_part: int = Field(1, ge=1, description="To go on after a stop.")
    feature: Feature = Field("envelope", description="What the live tracker follows.")
    language: str | None = Field(None, description="With none, the story's own in the library.")
    audiogram: Audiogram | None = None
    pause_on_lapse: bool = Field(False, description="After the part in which tracking lapses.")
    template: str | None = Field(
        None, description="A saved one, for the headline test to start from."
    )


class StoryProgress(BaseModel):
    kind: Literal["story"] = "story"
    phase: StoryPhase = "loading"
    pausing: bool = False
    title: str
    part: int = 0
    n_parts: int = 0
    condition: str = ""
    seconds: float = 0.0
    duration: float = 0.0
    question: Question | None = None
    n_asked: int = 0
    seconds_after: float = 0.0
    """The length of the parts that follow this one."""


class StoryRun:
    course = None

    def __init__(self, stage: Stage, session: str, settings: StorySettings) -> None:
        stories = find_stories(stage.store.data.stories)
        if settings.story not in stories:
            raise NotFound(f"There is no story {settings.story!r}.")
        self._stage, self.session, self._settings = stage, session, settings
        self._story: Story = stories[settings.story]
        self._folder = stage.store.data.session(session)
        self._log, self._language = (
            ListeningLog(self._folder),
            Language(settings.language or self._story.language),
        )
        self._features = FeatureCache(self._language)
        self._template: str | None = None
        self._steps: list[Step] = []
        self._next_part = settings.first_part
        self._last_played: int | None = None
        self._lapsed = False
        self._answered: asyncio.Future[tuple[int | None, str]] | None = None
        self.progress = StoryProgress(title=self._story.title)

    def plan(self) -> None:
        """Prepare the steps. This is slow and raises if the story is unusable, so call it before
        `run`."""
        story, settings = self._story, self._settings
        if settings.template:
            template = self._stage.store.templates.read(settings.template)
            template.on(self._folder.header.layout.electrodes, np.zeros(1))  # refuses another cap
            self._template = self._folder.keep_template(template)
        if settings.preset:
            questions = read_questions(story.questions) if story.questions.is_file() else []
            presentation, passage = (
                Presets(self._stage.store.data).get(settings.preset).presentation,
                read_passage(story.path, story.textgrid if story.textgrid.is_file() else None),
            )
            steps = programme(presentation, passage, questions, settings.order - 1, self._language)
        else:
            sound, timed = (
                read_sound(story.path),
                read_textgrid(story.textgrid) if story.textgrid.is_file() else None,
            )
            steps = [
                SoundPart(
                    "story",
                    1,
                    lambda: at_level(sound.samples.astype(float), sound.rate),
                    timed,
                    sound.duration,
                )
            ]
        places = [index for index, step in enumerate(steps) if isinstance(step, SoundPart)]
        if settings.first_part > len(places):
            raise InputError(f"This protocol has {counted(len(places), 'part')}.")
        if settings.pause_on_lapse and len(places) == 1:
            raise InputError(
                "A story can pause only between parts. Choose a protocol with several."
            )
        self._steps = steps[places[settings.first_part - 1] if settings.first_part > 1 else 0 :]
        self.progress.part, self.progress.n_parts = settings.first_part - 1, len(places)

    def answer(self, question: int, choice: int | None, by: str) -> None:
        """`question` counts those asked, so that a late press cannot answer the next."""
        asked, waiting = self.progress.question, self._answered
        if asked is None or waiting is None or waiting.done() or question != self.progress.n_asked:
            raise Conflict("That question is no longer being asked.")
        if choice is not None and not 0 <= choice < len(asked.choices):
            raise InputError(f"That question has the choices 0 to {len(asked.choices) - 1}.")
        waiting.set_result((choice, by))

    async def run(self) -> None:
        self.progress.seconds_after = sum(
            s.seconds for s in self._steps if isinstance(s, SoundPart)
        )
        for step, following in zip(self._steps, [*self._steps[1:], None], strict=True):
            if isinstance(step, Question):
                await self._ask(step)
                continue
            await self._wait_until_ready()
            await self._instruct(step)
            await self._play(step)
            self._next_part += 1
            if step.condition in TONES and not (
                isinstance(following, SoundPart) and following.condition in TONES
            ):
                await self._judge_tones()

    def keep(self, step: SoundPart) -> messages.StartStory:
        """Store the part with the session. The command lacks only the sound's onset."""
        log, settings, heard = self._log, self._settings, self._settings.audiogram
        played = PlayedPart(
            title=self._story.title,
            preset=settings.preset,
            condition=step.condition,
            place=self._next_part,
            seconds=step.seconds,
            sound=log.keep_sound(step.make_sound()),
            textgrid=log.keep_transcript(step.transcript) if step.transcript else None,
            language=self._language.code,
            ear_gains=(ear_gain(heard.left, heard.ceiling), ear_gain(heard.right, heard.ceiling))
            if heard
            else None,
        )
        speech = Speech(
            log.file(played.sound), textgrid=log.file(played.textgrid) if played.textgrid else None
        )
        command = keep_part(self._folder, played, speech, self._features, settings.feature)
        return command.model_copy(update={"template": self._template})

    def notice_lapse(self, lapsed: bool) -> None:
        began, self._lapsed, progress = lapsed and not self._lapsed, lapsed, self.progress
        if began and self._settings.pause_on_lapse and progress.part < progress.n_parts:
            progress.pausing = True
            self._stage.consoles.notice(
                "Tracking has lapsed, so the story pauses after this part.", PAUSE
            )

    def rest(self) -> StorySettings | None:
        """Return the settings that would play the parts not yet heard to their end."""
        unheard = self._next_part <= self.progress.n_parts
        return (
            self._settings.model_copy(update={"first_part": self._next_part}) if unheard else None
        )

    def first_part(self) -> SoundPart:
        return next(step for step in self._steps if isinstance(step, SoundPart))

    async def _wait_until_ready(self) -> None:
        """Wait for EEG, because a part can be heard for the first time only once."""
        progress = self.progress
        while progress.pausing or not self._stage.daemon.status.has_signal:
            if not progress.pausing:
                progress.pausing = True
                self._stage.consoles.notice(
                    "The story is paused. No EEG is arriving. Check the amplifier, then resume.",
                    PAUSE,
                )
            if progress.phase != "paused":
                self._enter("paused")
                await self._stage.screen.tell(
                    Rest(message="take_break", progress=progress.part / progress.n_parts)
                )
            await asyncio.sleep(0.05)
        self._stage.consoles.withdraw(PAUSE)

    async def _wait_for_the_gate(self) -> None:
        """A part that came within the refractory period would go unstimulated."""
        while (status := self._stage.daemon.status).gate.timing == "story":
            running, now = status.gate.running, local_clock()
            if now >= status.rested_at or (running and running.ends > now + _ENDING_SECONDS):
                return
            if self.progress.phase != "waiting":
                self._enter("waiting")
            await asyncio.sleep(0.05)

    async def _instruct(self, step: SoundPart) -> None:
        messages = ["listen"]
        if step.condition in TONES:
            messages = ["hear_beeps"]
        elif any(isinstance(later, Question) for later in self._steps):
            messages.append("touch_answer")
        if due := self._stage.instructions.due(messages):
            self._enter("instructions")
            await self._stage.instructions.give(due)
            await self._wait_until_ready()

    async def _play(self, step: SoundPart) -> None:
        screen, daemon, progress = self._stage.screen, self._stage.daemon, self.progress
        progress.part, progress.condition, progress.seconds, progress.duration = (
            progress.part + 1,
            step.condition,
            0,
            0,
        )
        self._enter("loading")
        command = await asyncio.to_thread(self.keep, step)
        await screen.do(
            LoadSound(
                address=f"/api/sessions/{self.session}/parts/{command.part}/sound",
                progress=(progress.part - 1) / progress.n_parts,
            )
        )
        await self._wait_for_the_gate()
        page = screen.generation
        began = (await screen.do(PlaySound())).time
        try:
            await daemon.ask(command.model_copy(update={"time": began}))
            self._last_played, progress.duration = command.part, command.duration
            progress.seconds_after = max(0.0, progress.seconds_after - step.seconds)
            self._enter("playing")
            while (seconds := local_clock() - began) < command.duration + _TAIL_SECONDS:
                progress.seconds = min(max(seconds, 0.0), command.duration)
                status = screen.status()
                if screen.generation != page or not status.connected:
                    raise ScreenFault(f"The patient's screen was closed in part {progress.part}.")
                if not status.sound_running:
                    raise ScreenFault(
                        f"The patient's device interrupted the sound in part {progress.part}. "
                        "Touch its screen to switch the sound on again."
                    )
                await asyncio.sleep(0.1)
        finally:
            with contextlib.suppress(Conflict):
                await daemon.ask(messages.StopStory())

    async def _ask(self, question: Question) -> None:
        progress, screen = self.progress, self._stage.screen
        self._answered = asyncio.get_running_loop().create_future()
        progress.question, progress.n_asked = question, progress.n_asked + 1
        self._enter("asking")
        with contextlib.suppress(ScreenFault):  # the clinician can still ask it aloud
            await screen.do(
                AskQuestion(
                    number=progress.n_asked,
                    kind=question.kind,
                    text=question.text,
                    choices=question.choices,
                    ends=question.ends,
                    language=self._language.code,
                    images=self._stage.store.picture_sets.images_for(
                        question.pictures or question.choices, self._language.code
                    ),
                )
            )
        choice, by = await self._answered
        progress.question = None
        with self._log.changing() as listening:
            given = None if choice is None else question.choices[choice]
            listening.answers.append(
                Answer(
                    after_part=self._last_played,
                    kind=question.kind,
                    question=question.text,
                    right=question.right,
                    answer=given,
                    by=by,
                    scale=question.scale,
                )
            )
        await screen.tell(Rest())

    async def _judge_tones(self) -> None:
        def judge() -> bool:
            parts = [part for part in read_parts(self._folder.path, Rig()) if part.is_tones]
            eeg = clean_eeg(parts, Analysis())
            return any(
                result.passed for result in tone_results(parts, eeg.parts, eeg.rate).values()
            )

        if await asyncio.to_thread(judge):
            self._stage.consoles.notice("The tone check has passed: the tones evoke a response.")
        else:
            self.progress.pausing = True
            self._stage.consoles.notice(
                "The tone check has failed: no response was seen. Check the sound and the "
                "cap, then resume or stop."
            )

    def _enter(self, phase: StoryPhase) -> None:
        self.progress.phase = phase
        self._stage.state_changed()
