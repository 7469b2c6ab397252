"""A test pulse: one permit, through the gate, while no session is under way."""

import asyncio
import os
from collections.abc import Callable
from pathlib import Path

from wordloop.errors import Conflict
from wordloop.session.events import GateStep
from wordloop.session.journal import encode
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.acquisition import Acquisition
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.daemon.worker import Worker
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate

_LONGEST_WAIT = 3.0
"""Seconds after which a test of a longer setting is halted."""


class _BenchJournal:
    count = 0

    def __init__(self, path: Path) -> None:
        self._path = path
        self.worker = Worker("The journal of test pulses", lambda _: None)

    @property
    def writable(self) -> bool:
        return self.worker.fault is None

    def record_step(self, step: GateStep, then: Callable[[], None] | None) -> None:
        def write() -> None:
            with self._path.open("ab") as file:
                file.write(encode(step))
                file.flush()
                os.fsync(file.fileno())
            if then:
                then()

        self.worker.submit(write)


async def send_test_pulse(
    arming: gate.Arming, data: DataDir, acquisition: Acquisition, stimulation: Stimulation
) -> messages.PulseTested:
    """The gate changes hands on the acquisition thread, so a session that starts takes it over."""
    journal = _BenchJournal(data.test_pulses)

    def begin() -> gate.Output:
        acquisition.check_idle()
        if stimulation.arming or stimulation.status().delivering:
            raise Conflict("The last delivery may still be running. Wait until it is over.")
        stimulation.follow(journal)
        if isinstance(answer := stimulation.handle(gate.Arm(arming=arming))[-1], gate.Refusal):
            return answer
        offer = gate.Opportunity(
            timing="block", name="pulse", due=local_clock(), occasion=arming.scope.occasion
        )
        return stimulation.decide(offer)[0]

    try:
        answer = await asyncio.wrap_future(acquisition.call(begin))
        if isinstance(answer, gate.Refusal):
            raise Conflict(f"No test pulse was sent: {answer.reason}.")
        while stimulation.arming is arming and stimulation.last_receipt is None:
            await asyncio.sleep(0.02)
        if (receipt := stimulation.last_receipt) is None:
            raise Conflict(f"The test pulse was not confirmed: {stimulation.status().reason}.")
        await asyncio.sleep(min(arming.protocol.duration, _LONGEST_WAIT))
        return messages.PulseTested(receipt=receipt)
    finally:
        await asyncio.wrap_future(acquisition.call(lambda: stimulation.leave(journal)))
        await asyncio.to_thread(journal.worker.finish)
