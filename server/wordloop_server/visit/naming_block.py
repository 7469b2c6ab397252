"""Shows a block of pictures, at the pace of the clinician's scoring."""

import asyncio
import contextlib
import math
import random
from collections.abc import Iterator
from typing import Literal

from wordloop.errors import Conflict
from wordloop.outcomes import CUE_LEVELS, PictureKind
from wordloop.session.counting import stall
from wordloop.session.folder import TrialLabels
from wordloop_acquisition.lsl_config import local_clock
from wordloop_models.naming.guidance import Direction
from wordloop_models.naming.words import Word
from wordloop_server.daemon import messages
from wordloop_server.storage.naming_protocols import SHORTEST_SHOWING
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.visit import responses
from wordloop_server.visit.background import until
from wordloop_server.visit.block_plan import BlockPhase, BlockPlan, NamingProgress, UsableTrials
from wordloop_server.visit.block_timing import BlockTiming
from wordloop_server.visit.consoles import PAUSE
from wordloop_server.visit.cue import hint_for
from wordloop_server.visit.screen_commands import DrawPicture, Preload, Rest, ShowCross
from wordloop_server.visit.stage import Stage

FIXATION = (1.2, 1.6)
"""Longer than the EEG that a prediction reads before its picture, and than an answer's tail."""
LONGEST_STALL = 0.1
"""A screen that freezes for longer as a picture appears has spoilt that trial's timing."""
_DECISION_MARGIN = 0.3
_SHORTEST_LISTENING = 0.8

BlockAction = Literal["pause", "resume", "skip", "repeat", "cue"]


class NamingBlock:
    def __init__(
        self, stage: Stage, session: str, plan: BlockPlan, *, paused: bool = False
    ) -> None:
        self._stage = stage
        self._plan = plan
        self.session = session
        self.course = plan.course
        total = plan.n_done + len(plan.remaining)
        self.progress = NamingProgress(
            n_done=plan.n_done, n_total=total, pausing=paused, course=plan.course
        )
        self._timing = BlockTiming(stage, session, plan)
        self._moving_on = False
        self._scored: set[int] = set()
        self._shown_at = self._decided_by = 0.0
        self._treating = bool(plan.course and plan.course.treating)
        self._preloaded_on = 0
        self._recording: asyncio.Task[None] | None = None
        self._words: dict[str, Word | None] = {}

    async def steer(self, action: BlockAction) -> None:
        progress = self.progress
        if action == "cue":
            await self._give_cue()
            return
        if action == "resume":
            self._stage.clearance.check(self)
            self._stage.consoles.withdraw(PAUSE)
        if action in ("pause", "resume"):
            progress.pausing = action == "pause"
        elif progress.picture is None or self._moving_on:
            raise Conflict(f"No picture is showing, so there is none to {action}.")
        else:
            self._moving_on = True
            if action == "repeat":
                self._ask_again(progress.picture)
            elif progress.trial is not None and progress.trial not in self._scored:
                self._stage.store.sessions.skip(self.session, progress.trial)
                self._stage.trial_changed(self.session, progress.trial)
        if action != "resume":
            await self._stage.end_trials(f"the clinician chose {action}")
        if action == "pause":
            await self._timing.suspend()

    def rest(self) -> None:
        """A block that is cut short is stored instead."""

    def _ask_again(self, picture: ListedPicture) -> None:
        self._plan.remaining.insert(0, picture)
        self.progress.n_total += 1
        self._stage.store.sessions.keep_block(self.session, self._plan.model_dump_json())

    async def _give_cue(self) -> None:
        """Show the next level of the hierarchy, once the trial's EEG window has closed."""
        progress, trial = self.progress, self.progress.trial
        if not self._treating:
            raise Conflict("Cues belong to the treatment blocks of a course.")
        if self._stage.session.without_eeg is None:
            await asyncio.sleep(
                max(self._shown_at + SHORTEST_SHOWING, self._decided_by) - local_clock()
            )
        if (
            not progress.picture
            or trial is None
            or trial != progress.trial
            or trial in self._scored
        ):
            raise Conflict("No picture is waiting for an answer, so there is none to cue.")
        given = CUE_LEVELS.index(progress.cue) + 1 if progress.cue else 0
        level = progress.cue = CUE_LEVELS[min(given, len(CUE_LEVELS) - 1)]
        # It is stored even if the screen fails, since the clinician also speaks the cue.
        with self._labelling(trial) as label:
            label.cue = level
            if not given:
                label.cue_time = local_clock() - self._shown_at
        self._stage.state_changed()
        if self._stage.screen.can_instruct:
            await self._stage.screen.do(hint_for(progress.picture, level))

    @contextlib.contextmanager
    def _labelling(self, trial: int) -> Iterator[TrialLabels]:
        with self._stage.store.sessions.labelling(self.session, trial) as label:
            yield label
        self._stage.trial_changed(self.session, trial)

    def note_score(self, trial: int, *, scored: bool) -> None:
        (self._scored.add if scored else self._scored.discard)(trial)
        self._count()

    def _count(self) -> UsableTrials:
        tally = UsableTrials.of(self._stage.store.sessions.trials(self.session))
        if self.course is None and self._stage.session.without_eeg is None:
            self.progress.tally = tally
            self._stage.state_changed()
        return tally

    async def run(self) -> None:
        try:
            await self._present_all()
            self._enter("fixation")
            await self._stage.screen.tell(Rest())
            await self._finish_recording()
        finally:
            await self._timing.suspend()
            if self.course and self._stage.daemon.status.gate.word_list == self.course.word_list:
                with contextlib.suppress(Conflict):
                    over = messages.DisarmAfterDelivery(reason="its list has been treated")
                    await self._stage.daemon.ask(over)
            if self._recording:
                self._recording.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await self._finish_recording()

    async def _present_all(self) -> None:
        stage, plan = self._stage, self._plan
        self._words = await asyncio.to_thread(plan.words)
        plan.rank(self._words)
        self.progress.guided = bool(plan.difficulties)
        if plan.settings.guided and not plan.difficulties:
            stage.consoles.notice(
                "This block cannot be guided, because its pictures have no difficulty and the "
                "frequencies of their words are not known."
            )
        while plan.remaining:
            if self.progress.pausing:
                self._enter("paused")
                await self._timing.suspend()
                await stage.screen.tell(Rest())
                await self._finish_recording()  # so that no message is heard in an answer
                await stage.screen.tell(Rest(message="take_break", progress=self._share_done))
                await until(lambda: not self.progress.pausing)
            try:
                await self._await_stimulation()
                if self.progress.pausing:
                    continue
                await self._instruct()
                chosen_as = plan.steer_towards(self._count().wanted)
                await self._present(plan.remaining[0], chosen_as)
            except Conflict as error:
                self.progress.pausing = True
                stage.consoles.notice(f"The block is paused. {error}", PAUSE)

    @property
    def _share_done(self) -> float:
        return self._plan.n_done / self.progress.n_total

    async def _await_stimulation(self) -> None:
        """Offer the block to the gate, and wait for a delivery that must precede its pictures."""
        stage, plan, timing = self._stage, self._plan, self._timing
        if not plan.offered and stage.daemon.status.gate.timing == "block":
            stage.session.check_it_can_show_pictures()
            stage.clearance.check(self)
            if not self.progress.pausing:
                await timing.begin([self._described(p) for p in [*plan.remaining, *plan.spare]])
        if local_clock() < timing.first_picture:
            self.progress.waits_until = timing.first_picture
            self._enter("waiting")
            await stage.screen.tell(Rest())
            await until(
                lambda: (
                    self.progress.pausing
                    or local_clock() >= timing.first_picture
                    or not stage.daemon.status.armed_with
                )
            )
            if not stage.daemon.status.armed_with:
                timing.first_picture = 0.0
                raise Conflict("Stimulation was disarmed before the block's first picture.")

    async def _instruct(self) -> None:
        patterns = [p.image for p in self._plan.remaining if p.kind == "abstract"]
        messages = ["see_picture", "say_name"]
        if patterns:
            messages.append("stay_quiet")
        if self._treating:
            messages.append("we_help")
        if due := self._stage.instructions.due(messages):
            self._enter("instructions")
            await self._finish_recording()
            await self._stage.instructions.give(due, patterns[-1] if patterns else None)

    async def _present(self, picture: ListedPicture, chosen_as: Direction | None) -> None:
        stage, plan, kind = self._stage, self._plan, picture.kind
        self._enter("fixation")
        if self._preloaded_on != stage.screen.generation:
            ahead = [*plan.remaining, *plan.spare]
            images, words = [p.image for p in ahead], [p.target for p in ahead]
            await stage.screen.do(Preload(images=images, words=words))
            self._preloaded_on = stage.screen.generation
        await stage.screen.do(
            ShowCross(progress=self._share_done, word=picture.target, language=plan.language)
        )
        await until(lambda: not (s := stage.daemon.status.session) or not s.holds_pictures)
        await asyncio.sleep(random.uniform(*FIXATION))
        await self._finish_recording()
        if self.progress.pausing:
            return
        session = stage.session.check_it_can_show_pictures()
        stage.clearance.check(self)
        stage.clearance.check_picture(self, picture)
        if (appeared := await self._show_on_time(picture)) is None:
            return
        shown, trial = appeared
        self._shown_at = self._decided_by = shown
        if session.eeg:
            self._decided_by += self._timing.latest_decision(session.deadline) + _DECISION_MARGIN
        enough = max(self._decided_by, shown + _SHORTEST_LISTENING)
        listening = asyncio.create_task(
            responses.listen_for_speech(stage.screen, stage.daemon, trial, shown, enough)
        )
        watching = asyncio.create_task(self._watch_screen(trial, picture))
        del plan.remaining[0]
        plan.n_done += 1
        with self._labelling(trial) as label:
            label.item = picture.id
            label.kind = kind
            label.image = picture.image
            label.target = picture.target
            label.attempt = "repeat" if picture.id in plan.shown else "first"
            label.expected_difficulty = (plan.difficulties or {}).get(picture.id)
            label.chosen_as = chosen_as
            if plan.course:
                label.course = plan.course.course
                label.step = plan.course.step
                label.rehearsal = plan.course.rehearsal
        plan.shown.append(picture.id)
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

    def _described(self, picture: ListedPicture) -> messages.ShowPicture:
        return messages.ShowPicture(
            time=0.0,
            item=picture.id,
            kind=picture.kind,
            image=picture.image,
            word=self._words.get(picture.id),
            word_list=self.course.word_list if self.course else None,
            step=self.course.step if self.course else None,
        )

    async def _show_on_time(self, picture: ListedPicture) -> tuple[float, int] | None:
        """Where a permit precedes it, the picture is announced first. A pause may then come."""
        if not self._timing.lead:
            return await self._show(picture, None)
        trial, appeared = await self._timing.announce(self._described(picture)), None
        try:
            if not self.progress.pausing:
                appeared = await self._show(picture, trial)
        finally:
            if appeared is None:
                await asyncio.shield(self._spoil(trial, "its picture was never shown"))
        return appeared

    async def _show(self, picture: ListedPicture, announced: int | None) -> tuple[float, int]:
        """Returns its onset on the LSL clock, and its trial's number."""
        screen, session, asked = self._stage.screen, self._stage.session, local_clock()
        drawn = await screen.do(DrawPicture(image=picture.image, tone=self._plan.settings.tone))
        self._timing.drawing_takes = min(drawn.time - asked, LONGEST_STALL)
        seen = {"time": drawn.time, "dropped_frames": drawn.dropped_frames, "trial": announced}
        trial = await session.note_picture(self._described(picture).model_copy(update=seen))
        if self.progress.pausing:  # while the picture was on its way
            await self._stage.end_trials("the clinician chose pause")
        if drawn.stalled > LONGEST_STALL:
            await session.spoil(trial, stall(drawn.stalled))
        return drawn.time, trial

    async def _watch_screen(self, trial: int, picture: ListedPicture) -> None:
        screen, progress = self._stage.screen, self.progress
        page = screen.generation
        await until(lambda: not screen.ready or screen.generation != page)
        if progress.phase == "picture" and trial not in self._scored:
            # A tab that closes says first that it is hidden, so those two look alike.
            cause = "it froze or lost the network" if screen.silent else "it was hidden or closed"
            progress.pausing = True
            self._stage.consoles.notice(
                f"The patient's screen failed during trial {trial}: {cause}. The trial does not "
                "count, and the block is paused.",
                PAUSE,
            )
            if self.course and self._plan.remaining[:1] != [picture]:
                self._plan.shown.remove(picture.id)
                self._ask_again(picture)
            # Shielded, since the trial may end meanwhile and must be marked all the same.
            marking = asyncio.shield(self._spoil(trial, cause))
            self._moving_on = True
            await marking

    async def _spoil(self, trial: int, cause: str) -> None:
        await self._stage.end_trials("the patient's screen failed")
        with contextlib.suppress(Conflict):
            await self._stage.session.spoil(trial, cause)
            self._stage.trial_changed(self.session, trial)

    async def _await_answer(self, trial: int, kind: PictureKind, shown: float) -> None:
        settings, self._moving_on = self._plan.settings, False
        longest = settings.abstract_seconds if kind == "abstract" else settings.picture_seconds
        if self._treating:  # the picture stays for as long as the cueing takes
            longest = math.inf

        def answered() -> bool:
            return self._moving_on or trial in self._scored

        if self._stage.session.without_eeg is None:
            await asyncio.sleep(max(shown + SHORTEST_SHOWING, self._decided_by) - local_clock())
        await until(lambda: answered() or local_clock() > shown + longest)
        if kind != "abstract" and not answered():
            # The next picture waits, so that a late key press cannot score the wrong trial.
            self._enter("awaiting score", trial, self.progress.picture)
            with contextlib.suppress(Conflict):
                await self._stage.screen.do(ShowCross())
            await until(answered)

    def _enter(
        self,
        phase: BlockPhase,
        trial: int | None = None,
        picture: ListedPicture | None = None,
    ) -> None:
        progress = self.progress
        progress.phase, progress.trial, progress.picture = phase, trial, picture
        progress.n_done, progress.cue = self._plan.n_done, None
        self._stage.state_changed()
