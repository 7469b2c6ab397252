"""The only code that can permit stimulation.

It is a pure function of what it is told, the time included, so a journal replays it exactly.
Every comparison is written so that NaN or a missing value refuses.
"""

import random
from collections.abc import Sequence

from wordloop_stimuli.neuromodulation.gate_messages import (
    Acknowledge,
    Arm,
    Arming,
    Changed,
    Check,
    Decide,
    Disarm,
    Dispatch,
    Input,
    Output,
    Permit,
    Refusal,
    Release,
    Send,
    Stop,
    Vitals,
    Withdraw,
)
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.refusals import Declined, Ineligible
from wordloop_stimuli.neuromodulation.scope import Delivery

SIGNAL_TIMEOUT = 1.0
CONSOLE_TIMEOUT = 2.0
DEVICE_TIMEOUT = 1.0
ACKNOWLEDGEMENT_GRACE = 0.5
"""Seconds after a permit's expiry within which the device must acknowledge it."""
FRESH = 0.25
"""The greatest age of the EEG and the audio behind a permit."""
MOST_BAD_ELECTRODES = 0.15
"""As a share of the electrodes. A prediction tolerates more, because it does not act."""


class Gate:
    def __init__(self) -> None:
        self.status = Changed(state="disarmed", reason="it has not been armed")
        self.arming: Arming | None = None
        self.deliveries: dict[str, Delivery] = {}
        self._shadow_deliveries: dict[str, Delivery] = {}
        self._decided: set[int] = set()
        self._unsent: Permit | None = None
        self._unacknowledged: Permit | None = None
        self._n_predicted = self._n_below = 0
        self._ended_through = -1

    def handle(self, message: Input, now: float, vitals: Vitals) -> list[Output]:
        # Whatever is asked, a fault disarms first.
        fault = self._fault(self.arming, now, vitals) if self.arming else None
        outputs = self._disarm(fault) if fault else []
        match message:
            case Stop(by=by):
                self.arming = self._unsent = None
                outputs += self._become(Changed(state="stopped", reason=f"stopped by {by}"))
            case Release(by=by) if self.status.state == "stopped":
                outputs += self._become(Changed(state="disarmed", reason=f"released by {by}"))
            case Disarm(reason=reason):
                outputs += self._disarm(reason)
            case Arm():
                outputs += self._arm(message, now, vitals)
            case Withdraw(through=through):
                self._ended_through = max(self._ended_through, through)
                if self._unsent and self._unsent.trial <= through:
                    self._unsent = self._unacknowledged = None
            case Decide():
                if self.arming and not self.arming.scope.covers(message.picture):
                    outputs += self._disarm("it was not armed for these pictures")
                outputs.append(self._decide(message, now, vitals))
            case Dispatch():
                outputs.append(self._dispatch(message, now))
            case Acknowledge():
                outputs += self._acknowledge(message, now)
            case Check() | Release():
                pass
        return outputs

    def _become(self, status: Changed) -> list[Output]:
        self.status = status
        return [status]

    def _disarm(self, reason: str) -> list[Output]:
        if self.arming is None:
            return []
        self.arming = self._unsent = None
        return self._become(Changed(state="disarmed", reason=reason))

    def _fault(self, arming: Arming, now: float, vitals: Vitals) -> str | None:
        awaited = self._unacknowledged if self.arming else None
        return _first_unmet(
            (vitals.storage, "the session cannot be written to disk"),
            (_within(vitals.signal, now, SIGNAL_TIMEOUT), "no EEG is arriving"),
            (_within(vitals.console, now, CONSOLE_TIMEOUT), "the clinician's console is silent"),
            (arming.shadow or _within(vitals.device, now, DEVICE_TIMEOUT), "the device is silent"),
            (
                not awaited or now <= awaited.expires + ACKNOWLEDGEMENT_GRACE,
                "the device did not acknowledge a permit",
            ),
        )

    def _arm(self, message: Arm, now: float, vitals: Vitals) -> list[Output]:
        arming, awaited = message.arming, self._unacknowledged
        reason = _first_unmet(
            (self.status.state != "stopped", "Stop is latched; release it first"),
            (self.arming is None, "it is armed already"),
            (arming.validated, "the model is not validated"),
            (
                not awaited or now > awaited.expires + ACKNOWLEDGEMENT_GRACE,
                "the last permit is still open",
            ),
        ) or self._fault(arming, now, vitals)
        if reason:
            return [Refusal(reason=reason)]
        self.deliveries = {past.permit: past for past in message.earlier} | self.deliveries
        self.arming, self._unacknowledged = arming, None
        return self._become(Changed(state="armed", reason=f"armed by {arming.clinician}"))

    def _decide(self, trial: Decide, now: float, vitals: Vitals) -> Permit | Refusal:
        repeated, arming = trial.trial in self._decided, self.arming
        self._decided.add(trial.trial)
        if arming is None:
            return Refusal(reason=self.status.state)
        protocol, chance = arming.protocol, trial.p_correct
        if chance is None or not 0 <= chance <= 1:
            return Refusal(reason=Ineligible.NO_PREDICTION)
        deliveries = self._shadow_deliveries if arming.shadow else self.deliveries
        past = list(deliveries.values())
        minute = [delivery for delivery in past if delivery.ends > now - 60]
        listening = protocol.needs_microphone
        reason = _first_unmet(
            (not repeated, Ineligible.REPEATED),
            (trial.trial > self._ended_through, Ineligible.ENDED),
            (not trial.practice, Ineligible.PRACTICE),
            (not arming.scope.spares(trial.picture), Ineligible.SPARED),
            (trial.model == arming.model, Ineligible.OTHER_MODEL),
            (trial.dropped_share <= MOST_BAD_ELECTRODES, Ineligible.BAD_ELECTRODES),
            (_within(vitals.signal, now, FRESH), Ineligible.STALE_EEG),
            (_within(trial.decision_time, now, FRESH), Ineligible.STALE_PREDICTION),
            (not trial.early_speech, Ineligible.SPEECH),
            (not listening or _within(vitals.microphone, now, FRESH), Ineligible.NO_MICROPHONE),
            (not listening or vitals.voice_heard, Ineligible.NO_VOICE),
        ) or _first_unmet(
            self._is_wanted(arming, trial.trial, chance),
            (self._unacknowledged is None, Declined.OPEN_PERMIT),
            (all(now >= d.ends + protocol.refractory for d in past), Declined.REFRACTORY),
            (len(minute) < protocol.most_per_minute, Declined.COUNT_PER_MINUTE),
            (len(past) < protocol.most_per_session, Declined.COUNT_PER_SESSION),
            (
                _fits(minute, protocol.duration, protocol.most_seconds_per_minute),
                Declined.TIME_PER_MINUTE,
            ),
            (
                _fits(past, protocol.duration, protocol.most_seconds_per_session),
                Declined.TIME_PER_SESSION,
            ),
            (arming.scope.share_left(past) > 0, Declined.SHARE),
            # Last, so that chance alone tells a withheld trial from one with a permit.
            (not is_held_out(arming, trial.trial), Declined.WITHHELD),
        )
        if reason:
            return Refusal(reason=reason)
        permit = Permit(
            id=f"{arming.scope.occasion.session}-{trial.trial}",
            trial=trial.trial,
            setting=protocol.sham_setting if arming.arm == "sham" else protocol.setting,
            duration=protocol.duration,
            issued=now,
            expires=now + protocol.lifetime,
        )
        # It counts from now, whatever becomes of it: a lost acknowledgement proves nothing.
        deliveries[permit.id] = Delivery(
            permit=permit.id,
            ends=permit.expires + permit.duration,
            duration=permit.duration,
            occasion=arming.scope.occasion,
        )
        if not arming.shadow:
            self._unsent = self._unacknowledged = permit
        return permit

    def _is_wanted(self, arming: Arming, trial: int, chance: float) -> tuple[bool, str]:
        below = chance < arming.protocol.threshold
        # Random timing draws at the rate at which earlier trials fell below the threshold.
        rate = (self._n_below + 0.5) / (self._n_predicted + 1)
        self._n_predicted += 1
        self._n_below += below
        if arming.arm == "random timing":
            return random.Random(f"{arming.seed} {trial}").random() < rate, Declined.NOT_DRAWN
        return below, Declined.LIKELY_SUCCESS

    def _dispatch(self, message: Dispatch, now: float) -> Send | Refusal:
        permit = self._unsent
        if permit is None or permit.id != message.permit:
            return Refusal(reason="the permit was withdrawn")
        self._unsent = None
        if not now < permit.expires:
            self._unacknowledged = None
            return Refusal(reason="the permit expired before it was on the disk")
        return Send(permit=permit)

    def _acknowledge(self, message: Acknowledge, now: float) -> list[Output]:
        permit = self._unacknowledged
        if permit is None or permit.id != message.permit or self._unsent:
            return self._disarm("the device acknowledged a permit that was not open")
        self._unacknowledged = None
        ends = max(now, permit.expires) + permit.duration
        self.deliveries[permit.id] = self.deliveries[permit.id].model_copy(update={"ends": ends})
        return self._disarm("the device failed") if message.receipt == "failed" else []


def is_held_out(arming: Arming, trial: int) -> bool:
    """Drawn for every trial, whatever its prediction or arm, so these can also test the model."""
    share = arming.protocol.withheld_share
    return share > 0 and random.Random(f"{arming.seed} held out {trial}").random() < share


def session_cap_is_reached(protocol: StimulationProtocol, past: Sequence[Delivery]) -> bool:
    fits = _fits(past, protocol.duration, protocol.most_seconds_per_session)
    return len(past) >= protocol.most_per_session or not fits


def _first_unmet(*conditions: tuple[bool, str]) -> str | None:
    return next((reason for met, reason in conditions if not met), None)


def _within(then: float | None, now: float, seconds: float) -> bool:
    return then is not None and abs(now - then) <= seconds


def _fits(deliveries: Sequence[Delivery], duration: float, cap: float) -> bool:
    return sum(delivery.duration for delivery in deliveries) + duration <= cap + 1e-9
