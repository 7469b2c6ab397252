"""The only code that can permit stimulation.

It is a pure function of what it is told, the time included, so a journal replays it exactly.
Every comparison is written so that NaN or a missing value refuses.
"""

import random
from collections.abc import Callable

from wordloop_stimuli.neuromodulation import predicted_failure
from wordloop_stimuli.neuromodulation.caps import limit_reached
from wordloop_stimuli.neuromodulation.gate_messages import (
    Acknowledge,
    Arm,
    Arming,
    Changed,
    Check,
    Decide,
    Disarm,
    Dispatch,
    Echo,
    Echoed,
    Input,
    Opportunity,
    Output,
    Permit,
    Refusal,
    Release,
    Send,
    Stop,
    Vitals,
    Withdraw,
)
from wordloop_stimuli.neuromodulation.refusals import Declined, Ineligible
from wordloop_stimuli.neuromodulation.scope import Delivery, Occasion

SIGNAL_TIMEOUT = 1.0
CONSOLE_TIMEOUT = 2.0
DEVICE_TIMEOUT = 1.0
ACKNOWLEDGEMENT_GRACE = 0.5
"""Seconds after a permit's expiry within which the device must acknowledge it."""
ECHO_GRACE = 1.0
"""The same for the amplifier's record of the delivery, which must also travel here."""
FRESH = 0.25
"""The greatest age of the moment, the EEG and the audio behind a permit."""
STRAY_ECHO = "the amplifier recorded a pulse that was not permitted"
_STAMP_ERROR = 0.1


class Gate:
    def __init__(self) -> None:
        self.status = Changed(state="disarmed", reason="it has not been armed")
        self.arming: Arming | None = None
        self.deliveries: dict[str, Delivery] = {}
        self._shadow_deliveries: dict[str, Delivery] = {}
        self._decided: set[int | str] = set()
        self._unsent: Permit | None = None
        self._unacknowledged: Permit | None = None
        self._unechoed: Permit | None = None
        self._targeting = predicted_failure.Targeting()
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
                if self._unsent and 0 < self._unsent.trial <= through:
                    self._unsent = self._unacknowledged = None
            case Decide():
                outputs += self._on_prediction(message, now, vitals)
            case Opportunity(passed_over=passed_over):
                outputs += self._consider(message, now, vitals, lambda: passed_over)
            case Echo(time=time):
                outputs += self._on_echo(time)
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
        unechoed = self._unechoed if self.arming else None
        return _first_unmet(
            (vitals.storage, "the session cannot be written to disk"),
            (
                arming.test_pulse or _within(vitals.signal, now, SIGNAL_TIMEOUT),
                "no EEG is arriving",
            ),
            (_within(vitals.console, now, CONSOLE_TIMEOUT), "the clinician's console is silent"),
            (arming.shadow or _within(vitals.device, now, DEVICE_TIMEOUT), "the device is silent"),
            (
                not awaited or now <= awaited.expires + ACKNOWLEDGEMENT_GRACE,
                "the device did not acknowledge a permit",
            ),
            (
                not unechoed or now <= unechoed.expires + ECHO_GRACE,
                "the amplifier did not record a delivery",
            ),
        )

    def _arm(self, message: Arm, now: float, vitals: Vitals) -> list[Output]:
        arming, awaited = message.arming, self._unacknowledged
        reason = _first_unmet(
            (self.status.state != "stopped", "Stop is latched; release it first"),
            (self.arming is None, "it is armed already"),
            (arming.validated or not arming.needs_model, "the model is not validated"),
            (
                not awaited or now > awaited.expires + ACKNOWLEDGEMENT_GRACE,
                "the last permit is still open",
            ),
        ) or self._fault(arming, now, vitals)
        if reason:
            return [Refusal(reason=reason)]
        self.deliveries = {past.permit: past for past in message.earlier} | self.deliveries
        self.arming, self._unacknowledged, self._unechoed = arming, None, None
        return self._become(Changed(state="armed", reason=f"armed by {arming.clinician}"))

    def _on_prediction(self, trial: Decide, now: float, vitals: Vitals) -> list[Output]:
        outputs = self._keep_in_scope(trial.picture.occasion if trial.picture else None)
        arming = self.arming
        if arming is None or not predicted_failure.has_prediction(trial):
            self._decided.add(trial.trial)
            reason = Ineligible.NO_PREDICTION if arming else self.status.state
            return [*outputs, Refusal(reason=reason)]
        fresh = _within(vitals.signal, now, FRESH)
        offered = predicted_failure.opportunity_in(trial, arming, eeg_is_fresh=fresh)
        return self._consider(offered, now, vitals, lambda: self._targeting.why_not(trial, arming))

    def _keep_in_scope(self, occasion: Occasion | None) -> list[Output]:
        if self.arming is None or self.arming.scope.covers(occasion):
            return []
        return self._disarm("it was not armed for these pictures")

    def _consider(
        self, offered: Opportunity, now: float, vitals: Vitals, why_not: Callable[[], str | None]
    ) -> list[Output]:
        """`why_not` is the timing's own choice, which is asked only of an eligible opportunity."""
        outputs, key = self._keep_in_scope(offered.occasion), offered.name or offered.trial
        repeated, arming = key in self._decided, self.arming
        self._decided.add(key)
        if arming is None:
            return [*outputs, Refusal(reason=self.status.state)]
        protocol, scope = arming.protocol, arming.scope
        deliveries = self._shadow_deliveries if arming.shadow else self.deliveries
        past, spared = list(deliveries.values()), any(map(scope.spares, offered.pictures))
        if spared and offered.trial and protocol.is_long and any(d.ends > now for d in past):
            stopped = self._disarm("a word of the patient's course was shown during a delivery")
            return [*stopped, Refusal(reason=self.status.state)]
        duration, listening = offered.duration(arming, protocol), protocol.needs_microphone
        speech = offered.early_speech or vitals.sounding
        late = Ineligible.STALE_PREDICTION if protocol.needs_model else Ineligible.LATE
        reason = (
            _first_unmet(
                (offered.timing == protocol.timing, Ineligible.OTHER_TIMING),
                (not repeated, Ineligible.REPEATED),
                (bool(offered.name) or offered.trial > self._ended_through, Ineligible.ENDED),
                (not offered.practice, Ineligible.PRACTICE),
                (not spared, Ineligible.SPARED),
                (offered.flaw is None, offered.flaw or ""),
                (_within(offered.due, now, FRESH), late),
                (not (speech and protocol.precedes_the_answer), Ineligible.SPEECH),
                (not listening or _within(vitals.microphone, now, FRESH), Ineligible.NO_MICROPHONE),
                (not listening or vitals.voice_heard, Ineligible.NO_VOICE),
            )
            or why_not()
            or _first_unmet((self._unacknowledged is None, Declined.OPEN_PERMIT))
            or limit_reached(protocol, past, duration, now)
            or _first_unmet(
                (scope.share_left(past) > 0, Declined.SHARE),
                # Last, so that chance alone tells a withheld trial from one with a permit.
                (not is_held_out(arming, key), Declined.WITHHELD),
            )
        )
        if reason:
            return [Refusal(reason=reason)]
        permit = Permit(
            id=f"{scope.occasion.session}-{key}",
            trial=offered.trial,
            setting=protocol.sham_setting if arming.arm == "sham" else protocol.setting,
            duration=duration,
            issued=now,
            expires=now + protocol.lifetime,
        )
        # It counts from now, whatever becomes of it: a lost acknowledgement proves nothing.
        deliveries[permit.id] = Delivery(
            permit=permit.id,
            ends=permit.expires + permit.duration,
            duration=permit.duration,
            occasion=scope.occasion,
        )
        if not arming.shadow:
            self._unsent = self._unacknowledged = permit
        return [permit]

    def _on_echo(self, time: float) -> list[Output]:
        """The gate cannot count the pulses of a train, so a delivery may have many echoes."""
        for delivery in self.deliveries.values():
            began = delivery.echoes_from
            if began is not None and began - _STAMP_ERROR <= time <= delivery.ends + _STAMP_ERROR:
                permit = self._unechoed
                if permit is None or permit.id != delivery.permit:
                    return []
                self._unechoed = None
                return [Echoed(permit=permit.id, delay=time - permit.issued)]
        return self._disarm(STRAY_ECHO) or [Refusal(reason=STRAY_ECHO)]

    def _dispatch(self, message: Dispatch, now: float) -> Send | Refusal:
        permit = self._unsent
        if permit is None or permit.id != message.permit:
            return Refusal(reason="the permit was withdrawn")
        self._unsent = None
        if not now < permit.expires:
            self._unacknowledged = None
            return Refusal(reason="the permit expired before it was on the disk")
        if permit.setting is not None:
            self._amend(permit, echoes_from=now)
            self._unechoed = permit if self.arming and self.arming.protocol.echo_marker else None
        return Send(permit=permit)

    def _amend(self, permit: Permit, **changes: float | None) -> None:
        self.deliveries[permit.id] = self.deliveries[permit.id].model_copy(update=changes)

    def _acknowledge(self, message: Acknowledge, now: float) -> list[Output]:
        permit = self._unacknowledged
        if permit is None or permit.id != message.permit or self._unsent:
            return self._disarm("the device acknowledged a permit that was not open")
        self._unacknowledged = None
        self._amend(permit, ends=max(now, permit.expires) + permit.duration)
        if message.receipt == "expired":
            self._amend(permit, echoes_from=None)
            self._unechoed = None
        return self._disarm("the device failed") if message.receipt == "failed" else []


def is_held_out(arming: Arming, trial: int | str) -> bool:
    """Drawn for every trial, whatever its prediction or arm, so these can also test the model."""
    share = arming.protocol.withheld_share
    return share > 0 and random.Random(f"{arming.seed} held out {trial}").random() < share


def _first_unmet(*conditions: tuple[bool, str]) -> str | None:
    return next((reason for met, reason in conditions if not met), None)


def _within(then: float | None, now: float, seconds: float) -> bool:
    return then is not None and abs(now - then) <= seconds
