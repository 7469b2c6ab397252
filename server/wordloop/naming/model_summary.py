"""A calibrated model's evidence, as JSON and as text."""

from typing import Any

from wordloop_models.naming.metrics import Discrimination
from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.validation import Validation


def as_object(model: NamingModel) -> dict[str, Any]:
    """With too few trials to test, the AUC is null, its interval is 0 to 1, and p is 1."""
    evidence, validation = model.evidence, model.evidence.validation
    return {
        "validated": model.validated,
        "auc": validation.held_out.auc if validation else None,
        "auc_interval": validation.held_out.interval if validation else (0.0, 1.0),
        "auc_word": validation.item_auc if validation else None,
        "auc_eeg": model.eeg_auc,
        "p_value": validation.p_value if validation else 1.0,
        "n_trials": evidence.n_correct + evidence.n_incorrect,
        "deadline": model.settings.deadline,
        "decision_time": model.decision_time,
        **model.reported_evidence.model_dump(mode="json"),
        "provenance": model.provenance.model_dump(),
    }


def as_lines(model: NamingModel) -> list[str]:
    evidence = model.evidence
    lines = [evidence.verdict.explanation, *(f"Warning: {each}" for each in evidence.warnings)]
    if model.provenance.simulated:
        lines.append("The EEG is simulated.")
    rows = {"Trials": f"{evidence.n_correct} correct, {evidence.n_incorrect} incorrect"}
    rows["Left out"] = ", ".join(f"{count} {why}" for why, count in evidence.left_out.items())
    rows["Bad electrodes"] = ", ".join(f"{n} ({why})" for n, why in evidence.bad_electrodes.items())
    rows["Decides at"] = (
        f"{model.decision_time:.3f} s" + ", chosen automatically" * evidence.deadline_was_chosen
    )
    if evidence.validation:
        rows |= _held_out_rows(evidence.validation)
    for name, share in evidence.family_shares.items():
        rows[f"Family: {name}"] = f"{share:.0%} of the blend"
        if (found := evidence.families.get(name)) and share >= 0.05:
            strongest = sorted(found.electrodes, key=found.electrodes.__getitem__, reverse=True)
            where = ", ".join(e for e in strongest[:3] if found.electrodes[e])
            rows[f"Family: {name}"] += (
                f"; strongest at {where}, from {found.start:g} to {found.end:g} s"
            )
    if best := evidence.best_ete:
        rows["Best ETE"] = f"{best.electrode} {best.band}, {best.start:g} to {best.end:g} s"
        if best.spatial_filter:
            rows["Best ETE"] += f", seen through {best.spatial_filter}"
    rows["AUC by deadline"] = ", ".join(
        f"{point.deadline:g} s: {point.held_out.auc:.2f}"
        + (f" ({point.spoke_first:.0%} had spoken)" if point.spoke_first else "")
        for point in evidence.by_deadline
        if point.held_out
    )
    if evidence.suggested_deadline:
        rows["Suggested deadline"] = f"{evidence.suggested_deadline:g} s, from the response times"
    return lines + [f"  {name:<24}{value}" for name, value in rows.items() if value]


def _held_out_rows(validation: Validation) -> dict[str, str]:
    def shown(value: float | None) -> str:
        return "undefined" if value is None else f"{value:.2f}"

    figures, forward = validation.classification, validation.forward
    rows = {
        "Held-out accuracy": f"{figures.accuracy:.2f}, balanced {shown(figures.balanced_accuracy)}"
        f" (guessing the majority: {validation.majority_accuracy:.2f})",
        "Correct trials": f"sensitivity {shown(figures.sensitivity)}, PPV {shown(figures.ppv)}",
        "Incorrect trials": f"specificity {shown(figures.specificity)}, NPV {shown(figures.npv)}",
        "Brier score": f"{validation.brier:.3f} (base rate: {validation.majority_brier:.3f})",
        "Predicted / observed": ", ".join(
            f"{part.predicted:.2f} / {part.observed:.2f}" for part in validation.reliability
        ),
    }
    if words := validation.words:
        aucs = {
            "word alone": words.word_alone,
            "EEG alone": words.eeg_alone,
            "both": validation.held_out,
        }
        rows = {f"AUC, {name}": _with_interval(auc) for name, auc in aucs.items()} | rows
    if forward:
        rows["Forward in time"] = f"AUC {_with_interval(forward)}" + ", of the EEG's part" * bool(
            words
        )
    return rows


def _with_interval(found: Discrimination) -> str:
    return "{:.2f} ({:.2f} to {:.2f})".format(found.auc, *found.interval)
