"""Paces a block of pictures to suit the armed timing. The daemon decides on every permit."""

import asyncio
import contextlib

from wordloop.errors import Conflict
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.visit import responses
from wordloop_server.visit.block_plan import BlockPlan
from wordloop_server.visit.stage import Stage

_NOTICE = 0.15
"""Seconds by which a picture is announced before its permit is due."""


class BlockTiming:
    def __init__(self, stage: Stage, session: str, plan: BlockPlan) -> None:
        self._stage, self._session, self._plan = stage, session, plan
        self.first_picture = 0.0
        """No picture comes before this, so that a delivery can precede the block."""
        self.drawing_takes = 0.0

    @property
    def _delays(self) -> list[float]:
        return [p.delay for p in self._stage.daemon.status.armed_with if p.timing == "picture"]

    @property
    def lead(self) -> float:
        """How long before a picture its permit may be due."""
        return -min([0.0, *self._delays])

    def latest_decision(self, deadline: float | None) -> float:
        """Seconds after a picture."""
        return max([deadline or 0.0, *self._delays])

    async def begin(self, pictures: list[messages.ShowPicture]) -> None:
        """Offer the block to the gate. That is stored first, so a restart cannot repeat it."""
        daemon = self._stage.daemon
        if self._plan.offered or not any(p.timing == "block" for p in daemon.status.armed_with):
            return
        self._plan.offered = True
        self._stage.store.sessions.keep_block(self._session, self._plan.model_dump_json())
        begun = await daemon.ask_for(messages.BlockBegun, messages.BeginBlock(pictures=pictures))
        self.first_picture = begun.first_picture

    async def suspend(self) -> None:
        """A permit that is still to come is dropped, and offered anew if the block goes on."""
        if self._plan.offered:
            with contextlib.suppress(Conflict):
                told = await self._stage.daemon.ask_for(
                    messages.BlockSuspended, messages.SuspendBlock()
                )
                self._plan.offered = not told.dropped_a_permit

    async def announce(self, picture: messages.ShowPicture) -> int:
        """Tell the daemon when the picture will come, and wait until then. Returns its trial."""
        stage, due = self._stage, local_clock() + _NOTICE
        planned = picture.model_copy(update={"time": due + self.lead})
        expecting = messages.ExpectPicture(picture=planned)
        trial = (await stage.daemon.ask_for(messages.TrialNumbered, expecting)).trial
        listening = responses.listen_for_speech(
            stage.screen, stage.daemon, trial, due, planned.time
        )
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(planned.time - self.drawing_takes - local_clock()):
                await listening
                await asyncio.Event().wait()
        return trial
