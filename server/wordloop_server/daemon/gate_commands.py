"""Commands for the gate. None of them waits for the acquisition thread or for another command."""

import asyncio

from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.acquisition import Acquisition
from wordloop_server.daemon.dose_history import earlier_deliveries
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.daemon.subscribers import Subscribers
from wordloop_server.errors import Conflict
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate


class GateCommands:
    def __init__(
        self,
        data: DataDir,
        acquisition: Acquisition,
        stimulation: Stimulation,
        subscribers: Subscribers,
    ) -> None:
        self._data, self._acquisition = data, acquisition
        self._stimulation, self._subscribers = stimulation, subscribers

    async def run(self, command: messages.GateCommand) -> None:
        stimulation = self._stimulation
        match command:
            case messages.ConsoleAlive(user=user, time=time):
                stimulation.consoles_heard[user] = time
            case messages.MicrophoneQuiet(until=until):
                stimulation.microphone_heard = min(until, local_clock())
            case messages.DropDevice(device=device):
                self._subscribers.drop(device)
            case messages.ArmGate(arming=arming):
                await self._arm(arming)
            case gate.Stop() | gate.Release():
                stimulation.handle(command)
                await asyncio.to_thread(stimulation.keep_latch)
            case gate.Disarm():
                stimulation.handle(command)

    async def _arm(self, arming: gate.Arming) -> None:
        session, protocol = self._acquisition.recording(), arming.protocol
        earlier = await asyncio.to_thread(earlier_deliveries, self._data, session.header)
        model = session.model
        asked = (arming.session, arming.patient, arming.model)
        if (
            self._acquisition.session is not session
            or model is None
            or asked != (session.header.id, session.header.patient, model.sha256)
        ):
            raise Conflict("The session or its model has changed. Look again before you arm.")
        if not arming.shadow:
            offered = self._subscribers.settings_of(protocol.device)
            if offered is None:
                raise Conflict(f"The device {protocol.device} is not connected. Start it first.")
            # Both are demanded in every arm, or this refusal would tell which arm it is.
            for setting in filter(None, (protocol.setting, protocol.sham_setting)):
                if setting not in offered:
                    raise Conflict(
                        f"{protocol.device} has no setting {setting!r}. "
                        f"It offers: {', '.join(offered) or 'none'}."
                    )
        checked = arming.model_copy(update={"validated": model.validated})
        answer = self._stimulation.handle(gate.Arm(arming=checked, earlier=earlier))[-1]
        if isinstance(answer, gate.Refusal):
            raise Conflict(f"Stimulation cannot be armed: {answer.reason}.")
