"""Connects the gate to the clock, the journal and the devices. The gate alone permits."""

import os
import threading
import time
from collections.abc import Callable
from typing import Protocol

from wordloop.session.events import GateStep
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.running_delivery import (
    RunningDelivery,
    interrupted_delivery,
    store_delivery,
)
from wordloop_server.daemon.stop_latch import StopLatch
from wordloop_server.daemon.uptime import uptime
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.gate import (
    ACKNOWLEDGEMENT_GRACE,
    DEVICE_TIMEOUT,
    STRAY_ECHO,
    Gate,
)
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.refusals import Declined

_OUTLASTS_A_RESTART = 3.0
"""Seconds. A shorter delivery is over before a console could be told of it again."""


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
        self._latch = StopLatch(data.stop_latch, self._stopped_by)
        self._folder_is_there = True
        self._running = interrupted_delivery(data.running_delivery)
        self.rested_at = 0.0
        self._alarm: str | None = None
        self._disarm_when_over: gate.Disarm | None = None
        self._lock = threading.RLock()
        self._gate = Gate()
        self._journal: Journal | None = None
        self._blinded = False
        """Whether any arming of this session was. Its counts then stay hidden."""
        self.last_arming: gate.Arming | None = None
        """The session's latest, whose device may still answer after the gate has disarmed."""
        self.last_receipt: gate.Receipt | None = None
        self._n_permits = self._n_delivered = 0
        self.signal_heard: float | None = None
        self.microphone_heard: float | None = None
        self.voice_heard = self.sounding = False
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
            stopped_by = self._stopped_by()
            self._gate = Gate()
            self._journal = journal
            self._blinded = self.voice_heard = self.sounding = False
            self.last_arming = self.last_receipt = self._alarm = None
            self._n_permits = self._n_delivered = 0
            self.microphone_heard = None
            self.armed_under = set()
            if stopped_by is not None:
                self.handle(gate.Stop(by=stopped_by))

    def leave(self, journal: Journal) -> None:
        if self._journal is journal:
            self.follow(None)

    def handle(self, message: gate.Input) -> list[gate.Output]:
        with self._lock:
            now = local_clock()
            vitals = self._vitals(message.arming if isinstance(message, gate.Arm) else self.arming)
            outputs = self._gate.handle(message, now, vitals)
            if arming := self.arming:
                self._blinded |= arming.blinded
                self.last_arming = arming
                if not arming.shadow:
                    self.armed_under.add(arming.study)
            dispatch = None
            for output in outputs:
                dispatch = self._act_on(output, message) or dispatch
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

    def check(self) -> None:
        with self._lock:
            if self._disarm_when_over and not self._under_way():
                self.handle(self._disarm_when_over)
            self.handle(gate.Check())

    def disarm_after_delivery(self, reason: str) -> None:
        with self._lock:
            running, disarm = self._under_way(), gate.Disarm(reason=reason)
            if self.arming and running and running.spans_trials:
                self._disarm_when_over = disarm
            else:
                self.handle(disarm)

    def decide(self, asked: gate.Decide | gate.Opportunity) -> tuple[gate.Output, float | None]:
        """The gate's answer, and for how many seconds the EEG must now be masked."""
        with self._lock:
            answer, arming = self.handle(asked)[-1], self.arming
            if arming is None or arming.shadow:
                return answer, None
            if isinstance(answer, gate.Permit):
                return answer, self._allow_for(arming, arming.protocol, answer.duration)
            if arming.protocol.is_long and answer != gate.Refusal(reason=Declined.WITHHELD):
                return answer, None  # it would be refused in every arm
            return answer, self.pretend(arming.protocol, asked)

    def pretend(
        self, protocol: StimulationProtocol, asked: gate.Decide | gate.Opportunity
    ) -> float | None:
        """While blinded, whatever might have had a permit is masked and timed as if it had."""
        with self._lock:
            arming, duration = self.arming, protocol.duration
            if arming is None or not arming.blinded:
                return None
            if isinstance(asked, gate.Decide):
                possible = asked.p_correct is not None
            else:
                possible, duration = not asked.passed_over, asked.duration(arming, protocol)
            return self._allow_for(arming, protocol, duration) if possible else None

    def acknowledge(self, device: str, message: gate.Acknowledge) -> None:
        with self._lock:
            if self.last_arming and device == self.last_arming.protocol.device:
                self._n_delivered += message.receipt == "delivered"
                self.last_receipt = message.receipt
                self.handle(message)

    def withdraw(self, message: gate.Withdraw, *, halt: bool) -> None:
        """A block's delivery is one dose, which a pause or a skipped picture does not cut short."""
        with self._lock:
            self.handle(message)
            if halt and self.arming and self.arming.protocol.timing != "block":
                self._end_delivery()

    def notice_latch(self, by: str = "someone who could not reach the recorder") -> None:
        """It reads the disk, as `keep_latch` does, so keep both off the event loop."""
        self._folder_is_there = os.path.isdir(self._data.path / "sessions")  # noqa: PTH112 (never raises)
        self._latch.compare(lambda author: self.handle(gate.Stop(by=author or by)))

    def keep_latch(self) -> None:
        """Store whether Stop is latched. A full disk must not make Stop look as if it failed."""
        try:
            self._latch.store()
        except OSError as error:
            told = f"The state of Stop could not be stored ({error}), so a restart may forget it."
            self._tell(messages.Notice(message=told))

    def status(self) -> messages.GateStatus:
        with self._lock:
            arming, now, running = self.arming, local_clock(), self._under_way()
            protocols = arming.candidates if arming else ()
            timings = {protocol.timing for protocol in protocols}
            return messages.GateStatus(
                state=self._gate.status.state,
                reason=self._gate.status.reason,
                protocol=protocols[0].name if len(protocols) == 1 else None,
                timing=timings.pop() if len(timings) == 1 else None,
                shadow=bool(arming and arming.shadow),
                blinded=arming.blinded if arming else self._blinded,
                arm=arming.arm if arming and not arming.blinded else None,
                n_permits=None if self._blinded else self._n_permits,
                n_delivered=None if self._blinded else self._n_delivered,
                bench_test=bool(arming and arming.bench_test),
                needs_microphone=any(protocol.needs_microphone for protocol in protocols),
                word_list=arming.scope.occasion.word_list if arming else None,
                delivering=running is not None,
                running=running
                if running and (running.spans_trials or running.unstoppable)
                else None,
                alarm=self._alarm,
                devices=sorted(
                    n for n, heard in dict(self.devices_heard).items() if now - heard < 1
                ),
            )

    def _stopped_by(self) -> str | None:
        status = self._gate.status
        return status.reason.removeprefix("stopped by ") if status.state == "stopped" else None

    def _under_way(self) -> RunningDelivery | None:
        return self._running if self._running and local_clock() < self._running.ends else None

    def _allow_for(
        self, arming: gate.Arming, protocol: StimulationProtocol, duration: float
    ) -> float:
        longest, occasion = (
            protocol.lifetime + ACKNOWLEDGEMENT_GRACE + duration,
            arming.scope.occasion,
        )
        ends = local_clock() + longest
        self.rested_at = ends + protocol.refractory
        if not self._running or self._running.ends < ends:
            self._running = RunningDelivery(
                ends=ends,
                session=occasion.session,
                word_list=occasion.word_list,
                spans_trials=protocol.is_long,
            )
        return longest + protocol.settling

    def _end_delivery(self) -> None:
        self._halt()
        if (running := self._under_way()) and not running.unstoppable:
            arming = self.last_arming
            heard = self.devices_heard.get(arming.protocol.device) if arming else None
            obeys = arming and arming.can_halt and heard and local_clock() - heard < DEVICE_TIMEOUT
            self._running = None if obeys else running.model_copy(update={"unstoppable": True})

    def _vitals(self, arming: gate.Arming | None) -> gate.Vitals:
        return gate.Vitals(
            signal=self.signal_heard,
            microphone=self.microphone_heard,
            voice_heard=self.voice_heard,
            sounding=self.sounding,
            console=self.consoles_heard.get(arming.clinician) if arming else None,
            device=self.devices_heard.get(arming.protocol.device) if arming else None,
            storage=bool(self._journal and self._journal.writable and self._folder_is_there),
        )

    def _act_on(self, output: gate.Output, cause: gate.Input) -> Callable[[], None] | None:
        """Returns what must wait until the step is on the disk."""
        match output:
            case gate.Permit():
                self._n_permits += 1
                if self.arming and not self.arming.shadow:
                    return lambda: self._dispatch(output)
            case gate.Send(permit=permit) if self.arming:
                self._send(self.arming.protocol.device, permit)
            case gate.Changed(state="armed"):
                self._alarm = None
            case gate.Changed(state=state, reason=reason):
                self._disarm_when_over = None
                self._end_delivery()
                asked = isinstance(cause, gate.Release) or cause == gate.Disarm(reason=reason)
                if state == "disarmed" and not asked:
                    self._alarm = reason
                    self._tell(messages.Notice(message=f"Stimulation is disarmed: {reason}."))
            case gate.Refusal(reason=reason) if reason == STRAY_ECHO:
                self._tell(messages.Notice(message=f"Check the stimulator: {reason}."))
        return None

    def _dispatch(self, permit: gate.Permit) -> None:
        with self._lock:  # which `decide` holds until it has noted the delivery
            arming, running = self.arming, self._running
        if arming and running and not arming.can_halt and permit.duration > _OUTLASTS_A_RESTART:
            store_delivery(self._data.running_delivery, running)
        self.handle(gate.Dispatch(permit=permit.id))
