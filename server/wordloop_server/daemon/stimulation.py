"""Connects the gate to the clock, the journal and the devices. It decides nothing itself."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

from wordloop.session.events import GateStep
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.stop_latch import StopLatch
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.gate import Gate, is_held_out
from wordloop_stimuli.neuromodulation.refusals import INELIGIBLE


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
        self._send, self._halt, self._tell = send, halt, tell
        self._latch = StopLatch(data.stop_latch)
        self._lock = threading.RLock()
        self._gate = Gate()
        self._journal: Journal | None = None
        self._blinded = False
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
        self.notice_latch("someone before the restart")

    @property
    def arming(self) -> gate.Arming | None:
        return self._gate.arming

    def follow(self, journal: Journal | None) -> None:
        """Each session has a gate of its own. Only a latched Stop carries over."""
        with self._lock:
            self.handle(gate.Disarm(reason="the session ended"))
            before, self._gate, self._journal = self._gate.status, Gate(), journal
            self._blinded, self._n_permits, self._n_delivered = False, 0, 0
            self.microphone_heard, self.voice_heard, self.armed_under = None, False, set()
            if before.state == "stopped":
                self.handle(gate.Stop(by=before.reason.removeprefix("stopped by ")))

    def handle(self, message: gate.Input) -> list[gate.Output]:
        with self._lock:
            now = local_clock()
            vitals = self._vitals(message.arming if isinstance(message, gate.Arm) else self.arming)
            outputs = self._gate.handle(message, now, vitals)
            if arming := self.arming:
                self._blinded, self._device = arming.blinded, arming.protocol.device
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
                    vitals=vitals,
                    input=message,
                    outputs=tuple(outputs),
                )
                self._journal.record_step(step, dispatch)
            return outputs

    def decide(self, trial: gate.Decide, word_list: str | None) -> gate.Arming | None:
        """Returns the arming if the EEG from now on must be masked."""
        with self._lock:
            if self.arming and self.arming.word_list != word_list:
                self.handle(gate.Disarm(reason="it was not armed for these pictures"))
            answer, arming = self.handle(trial)[-1], self.arming
            if arming:
                self._tell(_decision(arming, trial.trial, answer))
        if arming is None or arming.shadow:
            return None
        # Blinded, every trial is masked alike: which ones were would give the arm away.
        return arming if arming.blinded or isinstance(answer, gate.Permit) else None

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
        self._latch.if_newly_set(lambda: self.handle(gate.Stop(by=by)))

    def keep_latch(self) -> None:
        """Store whether Stop is latched. A full disk must not make Stop look as if it failed."""
        try:
            self._latch.store(lambda: self._gate.status.state == "stopped")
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
                blinded=self._blinded,
                arm=arming.arm if arming and not self._blinded else None,
                n_permits=None if self._blinded else self._n_permits,
                n_delivered=None if self._blinded else self._n_delivered,
                bench_test=bool(arming and arming.bench_test),
                needs_microphone=bool(arming and arming.protocol.needs_microphone),
                word_list=arming.word_list if arming else None,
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
            storage=bool(self._journal and self._journal.writable),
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


def _decision(arming: gate.Arming, trial: int, answer: gate.Output) -> messages.GateAnswer:
    permitted = "shadow permit" if arming.shadow else "permit"
    told = answer.reason if isinstance(answer, gate.Refusal) else permitted
    return messages.GateAnswer(
        trial=trial,
        answer=told if told in INELIGIBLE or not arming.blinded else None,
        held_out=is_held_out(arming, trial),
    )
