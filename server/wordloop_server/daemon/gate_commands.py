"""Commands for the gate. None of them waits for the acquisition thread or for another command."""

import asyncio
from collections.abc import Callable, Sequence

from wordloop.errors import Conflict
from wordloop.session.trial_fates import armings_of
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.acquisition import Acquisition
from wordloop_server.daemon.bench import send_test_pulse
from wordloop_server.daemon.dose_history import earlier_deliveries
from wordloop_server.daemon.live_session import LiveSession
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.daemon.subscribers import Subscribers
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.caps import dose_is_used_up
from wordloop_stimuli.neuromodulation.scope import Delivery


class GateCommands:
    def __init__(
        self,
        data: DataDir,
        acquisition: Acquisition,
        stimulation: Stimulation,
        subscribers: Subscribers,
        notice: Callable[[str], None],
    ) -> None:
        self._notice = notice
        self._data, self._acquisition = data, acquisition
        self._stimulation, self._subscribers = stimulation, subscribers

    async def run(self, command: messages.GateCommand) -> messages.PulseTested | None:
        stimulation = self._stimulation
        match command:
            case messages.ConsoleAlive(user=user, time=time):
                stimulation.consoles_heard[user] = time
            case messages.MicrophoneQuiet(until=until, voice_heard=voice_heard):
                stimulation.microphone_heard = min(until, local_clock())
                stimulation.voice_heard, stimulation.sounding = voice_heard, command.sounding
            case messages.DropDevice(device=device):
                self._subscribers.drop(device)
            case messages.ArmGate(arming=arming):
                await self._arm(arming)
            case gate.Stop() | gate.Release():
                stimulation.handle(command)
                await asyncio.to_thread(stimulation.keep_latch)
            case gate.Disarm():
                stimulation.handle(command)
            case messages.DisarmAfterDelivery(reason=reason):
                stimulation.disarm_after_delivery(reason)
            case messages.SendTestPulse(arming=arming):
                await asyncio.to_thread(stimulation.notice_latch)
                arming = arming.model_copy(update={"can_halt": self._can_halt(arming)})
                return await send_test_pulse(arming, self._data, self._acquisition, stimulation)
        return None

    async def _arm(self, arming: gate.Arming) -> None:
        session = self._acquisition.recording()
        earlier = await asyncio.to_thread(earlier_deliveries, self._data, session.header)
        journalled = await asyncio.to_thread(lambda: armings_of(session.folder.entries()))
        await asyncio.to_thread(self._stimulation.notice_latch)
        model, occasion = session.model, arming.scope.occasion
        if (
            self._acquisition.session is not session
            or (occasion.session, occasion.patient) != (session.header.id, session.header.patient)
            or (arming.needs_model and (model is None or arming.model != model.sha256))
        ):
            raise Conflict("The session or its model has changed. Look again before you arm.")
        checked = arming.model_copy(update={"validated": bool(model and model.validated)})
        if not arming.shadow:
            studies = {a.study for a in journalled if not a.shadow} | self._stimulation.armed_under
            _check_one_plan(arming, studies)
            checked = checked.model_copy(update={"can_halt": self._can_halt(arming)})
            _check_it_can_deliver(arming, session)
            spent = any(dose_is_used_up(p, earlier, local_clock()) for p in arming.candidates)
            if arming.study and not studies and spent:
                raise Conflict(
                    "This patient has had all that the protocol allows for now, so the "
                    "session could deliver nothing. It has not been entered in the study."
                )
        answer = self._stimulation.handle(gate.Arm(arming=checked, earlier=earlier))[-1]
        if isinstance(answer, gate.Refusal):
            raise Conflict(f"Stimulation cannot be armed: {answer.reason}.")
        if arming.scope.share_left(earlier) <= 0 and not _has_had_any(arming, earlier):
            self._notice(
                "This list can have no permit today: too little of the patient's cap for four "
                "hours is left to share equally among the visit's stimulated lists."
            )

    def _can_halt(self, arming: gate.Arming) -> bool:
        """The settings of every arm are demanded, or a refusal would tell which arm it is."""
        offers = self._subscribers.offers()
        for protocol in arming.candidates:
            if (offer := offers.get(protocol.device)) is None:
                raise Conflict(f"The device {protocol.device} is not connected. Start it first.")
            for setting in protocol.settings:
                if setting not in offer.settings:
                    raise Conflict(
                        f"{protocol.device} has no setting {setting!r}. "
                        f"It offers: {', '.join(offer.settings) or 'none'}."
                    )
        can_halt = all(offers[protocol.device].can_halt for protocol in arming.candidates)
        if arming.protocol.is_long and not (can_halt or arming.stop_at_hand):
            raise Conflict(
                "wordloop cannot end a delivery of this device once it has begun. Confirm that "
                "the device's own stop is at hand (`stop_at_hand`)."
            )
        return can_halt


def _has_had_any(arming: gate.Arming, earlier: Sequence[Delivery]) -> bool:
    """That a list has used up its share is not said, since it could reveal a blinded arm."""
    own = arming.scope.occasion
    given = (delivery.occasion for delivery in earlier if delivery.occasion)
    return any((other.word_list, other.step) == (own.word_list, own.step) for other in given)


def _check_one_plan(arming: gate.Arming, earlier_studies: set[str | None]) -> None:
    """Refuse a second stimulation plan in one session, which would make its study arm
    meaningless."""
    for other in earlier_studies - {arming.study}:
        raise Conflict(
            f"This session belongs to the study {other}. Arm it under that."
            if other
            else "This session has been armed outside the study, so it cannot join it. "
            "Start a new session."
        )


def _check_it_can_deliver(arming: gate.Arming, session: LiveSession) -> None:
    layout, microphone = session.header.layout, session.microphone
    if not layout.is_live and not arming.bench_test:
        raise Conflict(
            f"This EEG is {'played from a file' if layout.played else 'simulated'}, so it must not "
            "time anyone's stimulation. To test the wiring with nobody attached, arm it as a "
            "bench test."
        )
    if arming.needs_model and (obstacle := session.electrode_obstacle()):
        raise Conflict(f"No permit could be given: {obstacle}. Fix the electrodes first.")
    deadline = session.model.deadline if session.model and arming.needs_model else 0.0
    if any(not p.needs_model and p.delay < deadline for p in arming.hidden_among if deadline):
        raise Conflict(
            f"This model decides by {deadline:g} s, and the open-loop protocol stimulates before "
            "that, so the two cannot be blinded. Use a model with an earlier deadline."
        )
    listens = any(protocol.needs_microphone for protocol in arming.candidates)
    if listens and microphone and microphone.hearing == "nothing":
        raise Conflict(
            f"No permit could be given: the microphone on {session.header.microphone} is flat. "
            "Check its cable."
        )
