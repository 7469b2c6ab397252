"""Presents a course's sentences. Each is heard, and then said alone or in unison with its model."""

import asyncio
import contextlib
from typing import Literal
from urllib.parse import quote

from pydantic import BaseModel

from wordloop.errors import Conflict
from wordloop_server.daemon import messages
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.visit import responses
from wordloop_server.visit.background import until
from wordloop_server.visit.block_plan import BlockPlan, CourseBlock
from wordloop_server.visit.consoles import PAUSE
from wordloop_server.visit.screen import ScreenFault
from wordloop_server.visit.screen_commands import LoadSound, PlaySound, Rest, ShowSentence
from wordloop_server.visit.stage import Stage
from wordloop_stimuli.scripts import Beats, scored_words

SentencePhase = Literal["instructions", "paused", "listening", "speaking"]
_BREATH = 1.0
"""Seconds between the model's end and its start again, in unison."""


class SentenceSettings(BaseModel):
    script: str
    beats: Beats


class SentenceProgress(BaseModel):
    kind: Literal["sentences"] = "sentences"
    phase: SentencePhase = "listening"
    pausing: bool = False
    n_done: int = 0
    n_total: int
    trial: int | None = None
    words: list[str] = []
    course: CourseBlock


class SentenceBlock:
    """After a crash it is not resumed by itself. Its step stays due, with the sentences left."""

    def __init__(
        self, stage: Stage, session: str, plan: BlockPlan, settings: SentenceSettings
    ) -> None:
        assert plan.course is not None
        self._stage, self._plan, self._settings = stage, plan, settings
        self.session, self.course = session, plan.course
        self.progress = SentenceProgress(n_total=len(plan.remaining), course=plan.course)

    def rest(self) -> None:
        """The course knows what is left."""

    async def steer(self, action: str) -> None:
        progress = self.progress
        if action == "resume":
            self._stage.clearance.check(self)
            self._stage.consoles.withdraw(PAUSE)
        if action in ("pause", "resume"):
            progress.pausing = action == "pause"
        elif action != "skip" or progress.trial is None:
            raise Conflict(f"There is no sentence to {action}.")
        else:
            self._stage.store.sessions.skip(self.session, progress.trial)
            self._stage.trial_changed(self.session, progress.trial)

    async def run(self) -> None:
        stage, progress = self._stage, self.progress
        while self._plan.remaining:
            if progress.pausing:
                self._enter("paused")
                await stage.screen.tell(Rest(message="take_break"))
                await until(lambda: not progress.pausing)
            try:
                await self._instruct()
                await self._present(self._plan.remaining[0])
            except Conflict as error:
                progress.pausing = True
                stage.consoles.notice(f"The block is paused. {error}", PAUSE)

    async def _instruct(self) -> None:
        told = ["hear_sentence", "say_together" if self.course.treating else "say_alone"]
        if due := self._stage.instructions.due(told):
            self._enter("instructions")
            await self._stage.instructions.give(due)

    async def _present(self, sentence: ListedPicture) -> None:
        stage, screen = self._stage, self._stage.screen
        script, beats = self._settings.script, self._settings.beats
        stage.session.check_it_can_show_pictures()
        stage.clearance.check(self)
        seconds, page = stage.store.scripts.sentence(script, sentence.id).seconds, screen.generation
        text = (sentence.target or "") if self.course.treating else ""  # a probe gives no help
        self._enter("listening", words=scored_words(sentence.target or ""))
        address = f"/api/scripts/{quote(script)}/sentences/{sentence.id}/sound?beats={beats}"
        await screen.do(
            LoadSound(address=address, progress=self.progress.n_done / self.progress.n_total)
        )
        await screen.do(ShowSentence(text=text, turn="listen"))
        await screen.do(PlaySound())
        await asyncio.sleep(seconds)
        if screen.generation != page or not screen.status().sound_running:
            raise ScreenFault("The patient's screen interrupted the sentence.")
        began = (await screen.do(ShowSentence(text=text, turn="speak"))).time
        if self.course.treating:
            await asyncio.sleep(_BREATH)
            began = (await screen.do(PlaySound())).time
        trial = await self._note(sentence, began)
        self._enter("speaking", trial, self.progress.words)
        over = asyncio.Event()
        clip = responses.record_answer(
            stage.store, screen.microphone, self.session, trial, began, over
        )
        recording = asyncio.create_task(clip)
        try:
            await asyncio.sleep(seconds * self.course.treating)
            await until(lambda: stage.store.sessions.trial(self.session, trial).answered, pause=0.1)
            self.progress.n_done += 1
            over.set()
            await recording
        finally:
            recording.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await recording
            stage.trial_changed(self.session, trial)

    async def _note(self, sentence: ListedPicture, began: float) -> int:
        stage, plan, course = self._stage, self._plan, self.course
        trial = await stage.session.note_picture(
            messages.ShowPicture(
                time=began,
                item=sentence.id,
                kind="sentence",
                word_list=course.word_list,
                step=course.step,
            )
        )
        with stage.store.sessions.labelling(self.session, trial) as label:
            label.item, label.kind, label.target = sentence.id, "sentence", sentence.target
            label.course, label.step = course.course, course.step
            label.attempt = "repeat" if sentence.id in plan.shown else "first"
        plan.shown.append(plan.remaining.pop(0).id)
        stage.trial_changed(self.session, trial)
        return trial

    def _enter(
        self, phase: SentencePhase, trial: int | None = None, words: list[str] | None = None
    ) -> None:
        self.progress.phase, self.progress.trial, self.progress.words = phase, trial, words or []
        self._stage.state_changed()
