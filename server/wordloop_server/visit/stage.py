"""The parts of the service that a block or story uses."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from wordloop.errors import Conflict
from wordloop_server.daemon import messages
from wordloop_server.storage.store import Store
from wordloop_server.visit.clearance import Clearance
from wordloop_server.visit.consoles import Consoles
from wordloop_server.visit.daemon_link import DaemonLink
from wordloop_server.visit.instructions import Instructions
from wordloop_server.visit.open_session import OpenSession
from wordloop_server.visit.screen import Screen
from wordloop_stimuli.neuromodulation.gate_messages import Disarm


@dataclass(frozen=True)
class Stage:
    store: Store
    daemon: DaemonLink
    session: OpenSession
    screen: Screen
    clearance: Clearance
    instructions: Instructions
    consoles: Consoles
    trial_changed: Callable[[str, int], None]
    state_changed: Callable[[], None]

    async def end_trials(self, cause: str, *, halt: bool = True) -> None:
        """Once this returns, no picture shown so far gets a permit. Without a daemon none does."""
        with contextlib.suppress(Conflict):
            await self.daemon.ask(messages.EndTrials(cause=cause, halt=halt))

    async def note_score(self, session: str, trial: int, *, correct: bool) -> None:
        """A score ends its trial, unless it is the very event that the timing waits for."""
        if (live := self.daemon.status.session) and live.id == session:
            with contextlib.suppress(Conflict):
                await self.daemon.ask(messages.ScoreTrial(trial=trial, correct=correct))

    async def disarm(self, reason: str, *, unasked: bool = False) -> None:
        with contextlib.suppress(Conflict):
            await self.daemon.ask(Disarm(reason=reason, unasked=unasked))
