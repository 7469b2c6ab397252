"""What the gate did with each trial, read back from a session's journal."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from wordloop.session.events import Entry, GateStep, Masked, PictureShown, Resumed
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.refusals import INELIGIBLE, Declined, Ineligible

FateName = Literal[
    "delivered", "sham", "withheld", "refused", "not delivered", "unconfirmed", "shadow"
]


@dataclass
class TrialFate:
    """What became of one opportunity. The trials after a block's delivery all share its fate."""

    arming: gate.Arming
    decision: gate.Decide | gate.Opportunity
    fate: FateName
    reason: str | None = None
    permit: gate.Permit | None = None
    echo_sample: int | None = None
    echo_delay: float | None = None

    @property
    def permitted(self) -> bool:
        return self.permit is not None

    @property
    def may_be_delivered(self) -> bool:
        return self.fate in ("delivered", "sham", "unconfirmed")

    @property
    def eligible(self) -> bool:
        """Whether it passed every check that is the same in all arms."""
        return self.permitted or self.reason not in INELIGIBLE

    @property
    def predicted_to_fail(self) -> bool:
        chance = self.decision.p_correct if isinstance(self.decision, gate.Decide) else None
        return chance is not None and chance < (self.arming.protocol.threshold or 0)


def armings_of(entries: Iterable[Entry]) -> list[gate.Arming]:
    """Return the armings that the gate accepted."""
    steps = (entry for entry in entries if isinstance(entry, GateStep))
    return [arming for step in steps if (arming := accepted_arming(step))]


def accepted_arming(step: GateStep) -> gate.Arming | None:
    armed = any(isinstance(o, gate.Changed) and o.state == "armed" for o in step.outputs)
    return step.input.arming if armed and isinstance(step.input, gate.Arm) else None


def trial_fates(entries: Iterable[Entry]) -> dict[int, TrialFate]:
    return GateHistory(entries).by_trial


class GateHistory:
    def __init__(self, entries: Iterable[Entry]) -> None:
        self.by_permit: dict[str, TrialFate] = {}
        self._arming: gate.Arming | None = None
        self._decided: dict[int, TrialFate] = {}
        self._undecided: dict[int, TrialFate] = {}
        self._inherited: dict[int, TrialFate] = {}
        self._spanning: TrialFate | None = None
        """That of the latest block or story part. Its effect is meant to outlast it."""
        for entry in entries:
            self._read(entry)
        own = {trial: fate for trial, fate in self._decided.items() if fate.may_be_delivered}
        self.by_trial = self._undecided | self._decided | self._inherited | own

    def _read(self, entry: Entry) -> None:
        match entry:
            case Resumed():
                self._arming = None
            case PictureShown():
                self._inherit(entry.trial)
            case Masked(trial=trial) if trial and (arming := self._arming):
                # In a blinded comparison, another arm's mask can come before this arm's decision.
                timing = arming.protocol.timing
                offer = gate.Opportunity(timing=timing, trial=trial, due=None, occasion=None)
                self._undecided[trial] = TrialFate(arming, offer, "refused", Ineligible.ENDED)
            case GateStep():
                if any(isinstance(output, gate.Changed) for output in entry.outputs):
                    self._arming = accepted_arming(entry)
                self._read_step(entry)

    def _read_step(self, step: GateStep) -> None:
        arming, permits = self._arming, self.by_permit
        match step.input, step.outputs[-1:]:
            case gate.Decide() | gate.Opportunity() as asked, (gate.Refusal(reason=why),) if arming:
                fate: FateName = "withheld" if why == Declined.WITHHELD else "refused"
                self._note(TrialFate(arming, asked, fate, why))
            case gate.Decide() | gate.Opportunity() as asked, (gate.Permit() as permit,) if arming:
                # Until the journal says more: a crash can come between the sending and its record.
                issued = TrialFate(arming, asked, "unconfirmed", "no receipt came", permit)
                if arming.shadow:
                    issued.fate, issued.reason = "shadow", None
                permits[permit.id] = issued
                self._note(issued)
            case gate.Dispatch(permit=name), (gate.Refusal(reason=why),) if name in permits:
                permits[name].fate, permits[name].reason = "not delivered", why
            case gate.Acknowledge(permit=name, receipt=receipt), _ if name in permits:
                _note_receipt(permits[name], receipt)
            case gate.Echo(sample=sample), (gate.Echoed(permit=name, delay=delay),):
                permits[name].echo_sample, permits[name].echo_delay = sample, delay

    def _note(self, fate: TrialFate) -> None:
        trial, earlier = fate.decision.trial, self._spanning
        if trial or isinstance(fate.decision, gate.Decide):
            if fate.permitted or trial not in self._decided:
                self._decided[trial] = fate
            self._inherit(trial)
        elif fate.may_be_delivered or (
            fate.fate != "refused" and not (earlier and earlier.may_be_delivered)
        ):
            self._spanning = fate

    def _inherit(self, trial: int) -> None:
        fate = self._spanning
        if fate and (fate.arming is self._arming or not fate.arming.shadow):
            self._inherited[trial] = fate


def _note_receipt(trial: TrialFate, receipt: gate.Receipt) -> None:
    if trial.fate != "unconfirmed":
        return
    if receipt == "delivered":
        trial.fate, trial.reason = "sham" if trial.arming.arm == "sham" else "delivered", None
    elif receipt == "expired":
        trial.fate, trial.reason = "not delivered", "the permit reached the device too late"
    else:
        trial.reason = "the device reported a failure"
