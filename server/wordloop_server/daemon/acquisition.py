"""The acquisition thread: the only one that touches the amplifier and the live session."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

from wordloop.errors import Conflict
from wordloop_acquisition.clock import Break
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.source import Inlets, Source
from wordloop_acquisition.timeline import Block, SignalProblem
from wordloop_server.daemon import messages
from wordloop_server.daemon.held_eeg import Holder
from wordloop_server.daemon.live_session import Audience, LiveSession
from wordloop_server.daemon.monitor import Monitor

logger = logging.getLogger(__name__)
Value = TypeVar("Value")
_POLL_SECONDS = 0.02
_REPEAT_SECONDS = 10.0


class Acquisition:
    def __init__(self, audience: Audience) -> None:
        self._audience = audience
        self.holder: Holder | None = None
        self._calls: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()
        self._choice: SourceChoice | None = None
        self._monitor: Monitor | None = None
        self._reported: dict[str, float] = {}
        self._running = True
        self.source: Source | None = None
        self.session: LiveSession | None = None
        self.refusal: AcquisitionError | None = None
        """Why the last amplifier was dropped."""
        self._thread = threading.Thread(target=self._run, name="acquisition", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def call(self, action: Callable[[], Value]) -> Future[Value]:
        """Run `action` between two chunks. Any thread may ask; the action must be quick."""
        future: Future[Value] = Future()

        def run() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(action())
                except Exception as error:
                    future.set_exception(error)

        self._calls.put(run)
        return future

    def finish(self) -> None:
        self._running = False
        self._thread.join()

    def amplifier_status(self) -> messages.AmplifierStatus | None:
        source, choice = self.source, self._choice
        if source is None or choice is None:
            return None
        return messages.AmplifierStatus(
            choice=choice,
            layout=source.layout,
            state="lost" if source.lost else "flowing" if source.flowing else "silent",
        )

    def health_status(self) -> messages.HealthStatus:
        source, session = self.source, self.session
        backlogs = session.backlogs() if session else {}
        return self._audience.health.status(
            inlet_backlog=source.backlog if source else 0, **backlogs
        )

    def connected(self) -> tuple[Source, SourceChoice]:
        if self.source is None or self._choice is None:
            raise Conflict("No amplifier is connected. Connect one first.")
        return self.source, self._choice

    def recording(self) -> LiveSession:
        if self.session is None:
            raise Conflict("No session is being recorded. Start one first.")
        return self.session

    def check_idle(self) -> None:
        if self.session:
            raise Conflict("A session is being recorded. End it first.")

    def connect(self, choice: SourceChoice, inlets: Inlets) -> None:
        self.disconnect()
        self.source, self._choice, self.refusal = Source(inlets), choice, None
        self._audience.health.note_new_amplifier()
        self._monitor = Monitor(self.source.layout, self._audience.tell, self._audience.notice)

    def disconnect(self) -> None:
        self.check_idle()
        if self._monitor:
            self._monitor.finish()
        self.source = self._choice = self._monitor = None

    def hold_with(self, holder: Holder | None) -> None:
        if self.holder:
            self.holder.close()
        self.holder = holder
        if holder and self.session:
            holder.follow(self.session.folder)

    def stop_story(self) -> None:
        if self.session:
            self.session.stop_story()

    def end_session(self) -> None:
        session, self.session = self.recording(), None
        if not session.end():
            self._audience.notice(
                "The session has ended but is not yet all on the disk. "
                "Free some disk space before you close wordloop."
            )
        if self.holder:
            self.holder.follow(None)

    def _run(self) -> None:
        try:
            while self._running:
                self._step()
        except Exception:
            logger.exception("Acquisition failed")
            if self.session:
                self.session.recorder.finish()  # left open, for the next daemon to resume
        else:
            if self.session:
                self.end_session()
            self.hold_with(None)

    def _step(self) -> None:
        while not self._calls.empty():
            self._calls.get()()
        if self.source is None:
            time.sleep(_POLL_SECONDS)
            return
        due = bool(self.session and self.session.work_ahead())
        wait = self.session.gating.offer_what_is_due() if self.session else _POLL_SECONDS
        try:
            items = self.source.poll(min(max(wait, 0.0), _POLL_SECONDS))
        except AcquisitionError as error:
            if self.session:
                self.end_session()
            self.disconnect()
            self.hold_with(None)
            self.refusal = error
            self._audience.notice(str(error))
            return
        self._audience.stimulation.signal_heard = (
            self.source.last_arrival if self.source.flowing else None
        )
        for item in items:
            if isinstance(item, SignalProblem):
                self._report(item.message)
                continue
            if self.session:
                self.session.take(item)
            if isinstance(item, Block | Break):
                self._audience.health.note(item, self.source.layout.sfreq)
            if isinstance(item, Block) and self._monitor:
                self._monitor.feed(item.samples, hidden=bool(self.session and self.session.masked))
        if self._monitor and not due:  # drawing would compete with a prediction for the GIL
            self._monitor.draw_if_ready()
        if self.session and self.session.recorder.overflowing:
            self.end_session()

    def _report(self, message: str) -> None:
        if time.monotonic() > self._reported.get(message, 0.0):
            self._reported[message] = time.monotonic() + _REPEAT_SECONDS
            self._audience.notice(message)
