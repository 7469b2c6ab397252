"""Connects the gate to the clock, the journal and the devices. The gate alone permits."""

import os
import threading
import time
from collections.abc import Callable
from typing import Protocol

from wordloop.session.events import GateStep
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.stop_latch import StopLatch
from wordloop_server.daemon.uptime import uptime
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.gate import ACKNOWLEDGEMENT_GRACE, Gate


class Journal(Protocol):
    """The live session, as far as the gate needs it."""

    count: int

    @property
    def writable(self) -> bool: ...

    def record_step(self, step: GateStep, then: Callable[[], None] | None) -> None:
        """Call `then`, on any thread, once the step is on the disk."""


class Stimulation:
    """Safe to call from any thread. Its lock is never held during I/O, so Stop never waits."""

    def __init__(
        self,
        data: DataDir,
        send: Callable[[str, gate.Permit], None],
        halt: Callable[[], None],
        tell: Callable[[messages.News], None],
    ) -> None:
        self._data = data
        self._send = send
        self._halt = halt
        self._tell = tell
        self._latch = StopLatch(data.stop_latch, lambda: self._gate.status.state == "stopped")
        self._folder_is_there = True
        self._delivery_ends = 0.0
        self._lock = threading.RLock()
        self._gate = Gate()
        self._journal: Journal | None = None
        self._blinded = False
        """Whether any arming of this session was. Its counts then stay hidden."""
        self._device: str | None = None
        self._n_permits = self._n_delivered = 0
        self.signal_heard: float | None = None
        self.microphone_heard: float | None = None
        self.voice_heard = False
        self.consoles_heard: dict[str, float] = {}
        """When each signed-in user's console last answered."""
        self.devices_heard: dict[str, float] = {}
        self.armed_under: set[str | None] = set()
        """The studies under which this daemon has armed the session, with None for outside any
        study."""
        uptime()  # its first call may take time, which no later one does
        self.notice_latch("someone before the restart")

    @property
    def arming(self) -> gate.Arming | None:
        return self._gate.arming

    def follow(self, journal: Journal | None) -> None:
        """Each session has a gate of its own. Only a latched Stop carries over."""
        with self._lock:
            self.handle(gate.Disarm(reason="the session ended"))
            before = self._gate.status
            self._gate = Gate()
            self._journal = journal
            self._blinded = self.voice_heard = False
            self._n_permits = self._n_delivered = 0
            self.microphone_heard = None
            self.armed_under = set()
            if before.state == "stopped":
                self.handle(gate.Stop(by=before.reason.removeprefix("stopped by ")))

    def handle(self, message: gate.Input) -> list[gate.Output]:
        with self._lock:
            now = local_clock()
            vitals = self._vitals(message.arming if isinstance(message, gate.Arm) else self.arming)
            outputs = self._gate.handle(message, now, vitals)
            if arming := self.arming:
                self._blinded |= arming.blinded
                self._device = arming.protocol.device
                if not arming.shadow:
                    self.armed_under.add(arming.study)
            dispatch = None
            for output in outputs:
                dispatch = self._act_on(output) or dispatch
            if self._journal and (outputs or not isinstance(message, gate.Check | gate.Disarm)):
                step = GateStep(
                    at=self._journal.count,
                    now=now,
                    unix_time=time.time(),
                    uptime=uptime(),
                    vitals=vitals,
                    input=message,
                    outputs=tuple(outputs),
                )
                self._journal.record_step(step, dispatch)
            return outputs

    def decide(self, trial: gate.Decide) -> float | None:
        """Ask the gate about a trial. Returns for how many seconds the EEG must now be masked."""
        with self._lock:
            answer = self.handle(trial)[-1]
            arming = self.arming
            if arming is None or arming.shadow or trial.p_correct is None:
                return None
            # Blinded, every trial is masked alike: which ones were would give the arm away.
            if not (arming.blinded or isinstance(answer, gate.Permit)):
                return None
            protocol = arming.protocol
            longest = protocol.lifetime + ACKNOWLEDGEMENT_GRACE + protocol.duration
            self._delivery_ends = max(self._delivery_ends, local_clock() + longest)
            return longest + protocol.settling

    def acknowledge(self, device: str, message: gate.Acknowledge) -> None:
        with self._lock:
            if device == self._device:
                self._n_delivered += message.receipt == "delivered"
                self.handle(message)

    def withdraw(self, message: gate.Withdraw, *, halt: bool) -> None:
        with self._lock:
            self.handle(message)
            if halt and self.arming:
                self._halt()

    def notice_latch(self, by: str = "someone who could not reach the recorder") -> None:
        """It reads the disk, as `keep_latch` does, so keep both off the event loop."""
        self._folder_is_there = os.path.isdir(self._data.path / "sessions")  # noqa: PTH112 (never raises)
        self._latch.compare(lambda: self.handle(gate.Stop(by=by)))

    def keep_latch(self) -> None:
        """Store whether Stop is latched. A full disk must not make Stop look as if it failed."""
        try:
            self._latch.store()
        except OSError as error:
            told = f"The state of Stop could not be stored ({error}), so a restart may forget it."
            self._tell(messages.Notice(message=told))

    def status(self) -> messages.GateStatus:
        with self._lock:
            arming, now = self.arming, local_clock()
            return messages.GateStatus(
                state=self._gate.status.state,
                reason=self._gate.status.reason,
                protocol=arming.protocol.name if arming else None,
                shadow=bool(arming and arming.shadow),
                blinded=arming.blinded if arming else self._blinded,
                arm=arming.arm if arming and not arming.blinded else None,
                n_permits=None if self._blinded else self._n_permits,
                n_delivered=None if self._blinded else self._n_delivered,
                bench_test=bool(arming and arming.bench_test),
                needs_microphone=bool(arming and arming.protocol.needs_microphone),
                word_list=arming.scope.occasion.word_list if arming else None,
                delivering=now < self._delivery_ends,
                devices=sorted(
                    n for n, heard in dict(self.devices_heard).items() if now - heard < 1
                ),
            )

    def _vitals(self, arming: gate.Arming | None) -> gate.Vitals:
        return gate.Vitals(
            signal=self.signal_heard,
            microphone=self.microphone_heard,
            voice_heard=self.voice_heard,
            console=self.consoles_heard.get(arming.clinician) if arming else None,
            device=self.devices_heard.get(arming.protocol.device) if arming else None,
            storage=bool(self._journal and self._journal.writable and self._folder_is_there),
        )

    def _act_on(self, output: gate.Output) -> Callable[[], None] | None:
        """Returns what must wait until the step is on the disk."""
        match output:
            case gate.Permit(id=issued):
                self._n_permits += 1
                if self.arming and not self.arming.shadow:
                    return lambda: self._dispatch(issued)
            case gate.Send(permit=permit) if self.arming:
                self._send(self.arming.protocol.device, permit)
            case gate.Changed(state="disarmed" | "stopped"):
                self._halt()
        return None

    def _dispatch(self, permit: str) -> None:
        self.handle(gate.Dispatch(permit=permit))
