"""The effect sizes of each list, and the comparisons between one patient's lists."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel

from wordloop.outcomes import PHASES, Phase
from wordloop.treatment.comparisons import ListComparison, compare_lists
from wordloop.treatment.history import ProbeScore, WordHistory
from wordloop.treatment.probes import ProbedWord
from wordloop.treatment.verdicts import whole
from wordloop_models.treatment import effect_sizes
from wordloop_models.treatment.effect_sizes import LAST_PROBES, Gain

RISING_BASELINE = 0.33
"""Words a probe. From this slope on, Tau-U is the one to report."""


class ListEffect(BaseModel):
    patient: str
    list: str
    untreated: bool
    probes: Sequence[ProbeScore]
    d: float | None = None
    tau: float | None = None
    tau_u: float | None = None
    rising_baseline: bool = False
    gains: dict[Phase, Gain] = {}
    """From the baseline to the last two probes of each later phase."""
    remarks: Sequence[str] = ()
    """Why a figure is undefined, or should be read with care."""


def treatment_effects(
    probed: Sequence[ProbedWord],
) -> tuple[list[ListEffect], list[ListComparison]]:
    patients = defaultdict[str, dict[str, list[ProbedWord]]](dict)
    for each in probed:
        patients[each.patient].setdefault(each.word_list, []).append(each)
    effects, comparisons = [], []
    for lists in patients.values():
        histories = [WordHistory(own) for own in lists.values()]
        effects += [_effect(history) for history in histories]
        comparisons += compare_lists(histories)
    return effects, comparisons


def _effect(history: WordHistory) -> ListEffect:
    first, probes, remarks = history.probed[0], history.probes, []
    by_item = {phase: history.gains(phase, history.schedule) for phase in PHASES[1:]}
    gains = {phase: effect_sizes.mean_gain(g.values, g.baseline) for phase, g in by_item.items()}
    effect = ListEffect(
        patient=first.patient,
        list=first.word_list,
        untreated=first.untreated,
        probes=probes,
        gains={phase: gain for phase, gain in gains.items() if gain},
    )
    baseline, treatment = history.accuracy("baseline"), history.accuracy("treatment")
    if not len(baseline) or not len(treatment):
        missing = "treatment" if len(baseline) else "baseline"
        effect.remarks = [f"d, Tau and Tau-U are undefined, because there is no {missing} probe."]
        return effect
    effect.d = effect_sizes.standardised_gain(baseline, treatment)
    effect.tau = effect_sizes.tau(baseline, treatment)
    effect.tau_u = effect_sizes.tau_u(baseline, treatment)
    if effect.d is None:
        why = "is flat" if len(baseline) > 1 else "has only one probe"
        remarks.append(f"d is undefined, because the baseline {why}.")
    elif len(treatment) < LAST_PROBES:
        remarks.append("d rests on one treatment probe, where two are usual.")
    if len(baseline) > 1:
        words = baseline * np.mean([p.n_words for p in probes if p.phase == "baseline"])
        effect.rising_baseline = bool(
            np.polyfit(np.arange(len(words)), words, 1)[0] >= RISING_BASELINE
        )
    if effect.rising_baseline:
        remarks.append("The baseline rises, so report Tau-U and not Tau.")
    if history.treatments == 0 and not history.untreated:
        remarks.append("It had none of its treatments, so it is compared with no other list.")
    if len(sizes := {probe.n_words for probe in probes}) > 1:
        remarks.append(
            f"Its probes hold {min(sizes)} to {max(sizes)} words, so shares are compared."
        )
    if (order := [PHASES.index(probe.phase) for probe in probes]) != sorted(order):
        remarks.append("Its phases are not in their usual order. Check the visits and phases.")
    effect.remarks = remarks
    return effect


def in_points(gain: Gain) -> str:
    mean, low, high = (whole(100 * value) for value in (gain.mean, *gain.interval))
    return f"{mean:+d} ({low:+d} to {high:+d})"
