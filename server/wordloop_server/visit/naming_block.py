"""Shows a block of pictures, at the pace of the clinician's scoring."""

import asyncio
import contextlib
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel

from wordloop.errors import Conflict
from wordloop.outcomes import PictureKind
from wordloop.words import with_frequency, word_of
from wordloop_acquisition.lsl_config import local_clock
from wordloop_models.naming.words import Word
from wordloop_server.daemon import messages
from wordloop_server.storage.naming_protocols import SHORTEST_SHOWING, BlockSettings
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.storage.store import Store
from wordloop_server.visit import responses
from wordloop_server.visit.consoles import Consoles
from wordloop_server.visit.daemon_link import DaemonLink
from wordloop_server.visit.screen import Screen

FIXATION = (1.2, 1.6)
"""Longer than the EEG that a prediction reads before its picture, and than an answer's tail."""
LONGEST_STALL = 0.1
"""A screen that freezes for longer as a picture appears has spoilt that trial's timing."""
_POLL_SECONDS = 0.03
_DECISION_MARGIN = 0.3

BlockAction = Literal["pause", "resume", "skip", "repeat"]


class BlockPlan(BaseModel):
    """Stored after each picture, so that a restart goes on where the block was."""

    version: Literal[1] = 1
    settings: BlockSettings
    remaining: list[ListedPicture]
    n_done: int = 0
    language: str = "en"

    def words(self) -> dict[str, Word | None]:
        """They are looked up here and journalled, so that the daemon needs no word list."""
        return {
            picture.id: with_frequency(word_of(picture.target, picture.difficulty), self.language)
            for picture in self.remaining
        }


class NamingProgress(BaseModel):
    kind: Literal["naming"] = "naming"
    phase: Literal["paused", "fixation", "picture", "awaiting score"] = "fixation"
    pausing: bool = False
    n_done: int
    n_total: int
    trial: int | None = None
    picture: ListedPicture | None = None


@dataclass(frozen=True)
class Stage:
    """The parts of the service that a block or story uses."""

    store: Store
    daemon: DaemonLink
    screen: Screen
    consoles: Consoles
    trial_changed: Callable[[str, int], None]
    state_changed: Callable[[], None]

    async def end_trials(self, cause: str, *, halt: bool = True) -> None:
        """Once this returns, no picture shown so far gets a permit. Without a daemon none does."""
        with contextlib.suppress(Conflict):
            await self.daemon.ask(messages.EndTrials(cause=cause, halt=halt))


class NamingBlock:
    def __init__(
        self, stage: Stage, session: str, plan: BlockPlan, *, paused: bool = False
    ) -> None:
        self._stage, self.session, self._plan = stage, session, plan
        total = plan.n_done + len(plan.remaining)
        self.progress = NamingProgress(n_done=plan.n_done, n_total=total, pausing=paused)
        self._moving_on = False
        self._scored: set[int] = set()
        self._decided_by = 0.0
        self._preloaded_on = 0
        self._recording: asyncio.Task[None] | None = None
        self._words: dict[str, Word | None] = {}

    async def steer(self, action: BlockAction) -> None:
        progress = self.progress
        if action == "resume":
            self._stage.screen.check_ready()
        if action in ("pause", "resume"):
            progress.pausing = action == "pause"
        elif progress.picture is None or self._moving_on:
            raise Conflict(f"No picture is showing, so there is none to {action}.")
        else:
            self._moving_on = True
            if action == "repeat":
                self._plan.remaining.insert(0, progress.picture)
                progress.n_total += 1
        if action != "resume":
            await self._stage.end_trials(f"the clinician chose {action}")

    async def note_score(self, trial: int, *, scored: bool) -> None:
        """A score ends the trial, but does not halt a delivery that has begun."""
        if scored and trial == self.progress.trial and local_clock() < self._decided_by:
            await self._stage.end_trials("it was scored", halt=False)
        (self._scored.add if scored else self._scored.discard)(trial)

    async def run(self) -> None:
        try:
            await self._present_all()
            self._enter("fixation")
            await self._stage.screen.tell("rest")
            await self._finish_recording()
        finally:
            if self._recording:
                self._recording.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await self._finish_recording()

    async def _present_all(self) -> None:
        stage, plan = self._stage, self._plan
        self._words = await asyncio.to_thread(plan.words)
        while plan.remaining:
            if self.progress.pausing:
                self._enter("paused")
                await stage.screen.tell("rest")
                await self._until(lambda: not self.progress.pausing)
            try:
                await self._present(plan.remaining[0])
            except Conflict as error:
                self.progress.pausing = True
                stage.consoles.notice(f"The block is paused. {error}")

    async def _present(self, picture: ListedPicture) -> None:
        stage, plan, kind = self._stage, self._plan, picture.kind
        self._enter("fixation")
        if self._preloaded_on != stage.screen.generation:
            images, words = [p.image for p in plan.remaining], [p.target for p in plan.remaining]
            await stage.screen.do("preload", patience=60, images=images, words=words)
            self._preloaded_on = stage.screen.generation
        await stage.screen.do("cross")
        await self._until(lambda: not (s := stage.daemon.status.session) or not s.masked)
        await asyncio.sleep(random.uniform(*FIXATION))
        await self._finish_recording()
        if self.progress.pausing:
            return
        status = stage.daemon.status
        if not status.session or not status.has_signal:
            raise Conflict("No EEG is arriving. Check the amplifier, then resume.")
        shown, trial = await self._show(picture)
        self._decided_by = shown + (status.session.deadline or 0.0) + _DECISION_MARGIN
        listening = asyncio.create_task(
            responses.listen_for_speech(stage.screen, stage.daemon, trial, shown)
        )
        watching = asyncio.create_task(self._watch_screen(trial))
        del plan.remaining[0]
        plan.n_done += 1
        stage.store.sessions.update_trial(self.session, trial, item=picture.id, kind=kind)
        stage.store.sessions.export_labels(self.session)
        stage.store.sessions.keep_block(self.session, plan.model_dump_json())
        self._enter("picture", trial, picture)
        over = asyncio.Event()
        if kind != "abstract":
            self._recording = asyncio.create_task(self._record(trial, shown, over))
        try:
            await self._await_answer(trial, kind, shown)
        finally:
            listening.cancel()
            watching.cancel()
            over.set()

    async def _record(self, trial: int, shown: float, over: asyncio.Event) -> None:
        store, microphone = self._stage.store, self._stage.screen.microphone
        try:
            await responses.record_answer(store, microphone, self.session, trial, shown, over)
        finally:
            self._stage.trial_changed(self.session, trial)

    async def _finish_recording(self) -> None:
        recording, self._recording = self._recording, None
        if recording:
            await recording

    async def _show(self, picture: ListedPicture) -> tuple[float, int]:
        """Returns its onset on the LSL clock, and its trial's number."""
        screen, daemon = self._stage.screen, self._stage.daemon
        drawn = await screen.perform("picture", image=picture.image, tone=self._plan.settings.tone)
        trial = await daemon.ask(
            messages.ShowPicture(
                time=drawn.time,
                item=picture.id,
                kind=picture.kind,
                image=picture.image,
                dropped_frames=drawn.dropped_frames,
                word=self._words.get(picture.id),
            )
        )
        if self.progress.pausing:  # while the picture was on its way
            await self._stage.end_trials("the clinician chose pause")
        if drawn.stalled > LONGEST_STALL:
            cause = f"it froze for {drawn.stalled:.1f} s"
            await daemon.ask(messages.SpoilTrial(trial=trial, cause=cause))
        return drawn.time, trial

    async def _watch_screen(self, trial: int) -> None:
        screen, progress = self._stage.screen, self.progress
        page = screen.generation
        await self._until(lambda: not screen.ready or screen.generation != page)
        if progress.phase == "picture" and trial not in self._scored:
            cause = "it was hidden or closed"  # a tab that closes says first that it is hidden
            progress.pausing = self._moving_on = True
            self._stage.consoles.notice(
                f"The patient's screen failed during trial {trial}: {cause}. The trial is marked "
                "and the block is paused."
            )
            await self._stage.end_trials("the patient's screen failed")
            with contextlib.suppress(Conflict):
                await self._stage.daemon.ask(messages.SpoilTrial(trial=trial, cause=cause))

    async def _await_answer(self, trial: int, kind: PictureKind, shown: float) -> None:
        settings, self._moving_on = self._plan.settings, False
        longest = settings.abstract_seconds if kind == "abstract" else settings.picture_seconds

        def answered() -> bool:
            return self._moving_on or trial in self._scored

        await asyncio.sleep(max(shown + SHORTEST_SHOWING, self._decided_by) - local_clock())
        await self._until(lambda: answered() or local_clock() > shown + longest)
        if kind != "abstract" and not answered():
            # The next picture waits, so that a late key press cannot score the wrong trial.
            self._enter("awaiting score", trial, self.progress.picture)
            with contextlib.suppress(Conflict):
                await self._stage.screen.do("cross")
            await self._until(answered)

    def _enter(
        self,
        phase: Literal["paused", "fixation", "picture", "awaiting score"],
        trial: int | None = None,
        picture: ListedPicture | None = None,
    ) -> None:
        progress = self.progress
        progress.phase, progress.trial, progress.picture = phase, trial, picture
        progress.n_done = self._plan.n_done
        self._stage.state_changed()

    @staticmethod
    async def _until(condition: Callable[[], bool]) -> None:
        while not condition():
            await asyncio.sleep(_POLL_SECONDS)
