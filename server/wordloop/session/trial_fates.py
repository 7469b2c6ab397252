"""What the gate did with each trial, read back from a session's journal."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from wordloop.session.events import Entry, GateStep, Resumed
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.refusals import INELIGIBLE, Declined

FateName = Literal[
    "delivered", "sham", "withheld", "refused", "not delivered", "unconfirmed", "shadow"
]


@dataclass
class TrialFate:
    """A trial that was decided while the gate was armed."""

    arming: gate.Arming
    decision: gate.Decide
    fate: FateName
    reason: str | None = None
    permitted: bool = False

    @property
    def eligible(self) -> bool:
        """Whether it passed every check that is the same in all arms."""
        return self.permitted or self.reason not in INELIGIBLE

    @property
    def predicted_to_fail(self) -> bool:
        chance = self.decision.p_correct
        return chance is not None and chance < self.arming.protocol.threshold


def armings_of(entries: Iterable[Entry]) -> list[gate.Arming]:
    """Return the armings that the gate accepted."""
    steps = (entry for entry in entries if isinstance(entry, GateStep))
    return [arming for step in steps if (arming := accepted_arming(step))]


def trial_fates(entries: Iterable[Entry]) -> dict[int, TrialFate]:
    arming, fates, by_permit = None, dict[int, TrialFate](), dict[str, TrialFate]()
    for step in entries:
        if isinstance(step, Resumed):
            arming = None
        if not isinstance(step, GateStep):
            continue
        if any(isinstance(output, gate.Changed) for output in step.outputs):
            arming = accepted_arming(step)
        match step.input, step.outputs[-1:]:
            case gate.Decide() as trial, (gate.Refusal(reason=reason),) if arming:
                fate: FateName = "withheld" if reason == Declined.WITHHELD else "refused"
                fates.setdefault(trial.trial, TrialFate(arming, trial, fate, reason))
            case gate.Decide() as trial, (gate.Permit(id=permit),) if arming:
                # Until the journal says more: a crash can come between the sending and its record.
                issued = TrialFate(arming, trial, "unconfirmed", "no receipt came", permitted=True)
                if arming.shadow:
                    issued.fate, issued.reason = "shadow", None
                fates[trial.trial] = by_permit[permit] = issued
            case gate.Dispatch(permit=permit), (gate.Refusal(reason=reason),) if (
                permit in by_permit
            ):
                by_permit[permit].fate, by_permit[permit].reason = "not delivered", reason
            case gate.Acknowledge(permit=permit, receipt=receipt), _ if permit in by_permit:
                _note_receipt(by_permit.pop(permit), receipt)
    return fates


def accepted_arming(step: GateStep) -> gate.Arming | None:
    armed = any(isinstance(o, gate.Changed) and o.state == "armed" for o in step.outputs)
    return step.input.arming if armed and isinstance(step.input, gate.Arm) else None


def _note_receipt(trial: TrialFate, receipt: gate.Receipt) -> None:
    if receipt == "delivered":
        trial.fate, trial.reason = "sham" if trial.arming.arm == "sham" else "delivered", None
    elif receipt == "expired":
        trial.fate, trial.reason = "not delivered", "the permit reached the device too late"
    else:
        trial.reason = "the device reported a failure"
