"""A calibrated model's evidence, as JSON and as text."""

from typing import Any

from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.validation import Validation


def as_object(model: NamingModel) -> dict[str, Any]:
    """With too few trials to test, the AUC is null, its interval is 0 to 1, and p is 1."""
    evidence, validation = model.evidence, model.evidence.validation
    return {
        "validated": model.validated,
        "auc": validation.held_out.auc if validation else None,
        "auc_interval": validation.held_out.interval if validation else (0.0, 1.0),
        "p_value": validation.p_value if validation else 1.0,
        "n_trials": evidence.n_correct + evidence.n_incorrect,
        "decision_time": model.decision_time,
        **evidence.model_dump(mode="json"),
        "provenance": model.provenance.model_dump(),
    }


def as_lines(model: NamingModel) -> list[str]:
    evidence = model.evidence
    lines = [evidence.verdict.explanation]
    if model.provenance.simulated:
        lines.append("The EEG is simulated.")
    rows = {"Trials": f"{evidence.n_correct} correct, {evidence.n_incorrect} incorrect"}
    rows["Left out"] = ", ".join(f"{count} {why}" for why, count in evidence.left_out.items())
    rows["Bad electrodes"] = ", ".join(f"{n} ({why})" for n, why in evidence.bad_electrodes.items())
    rows["Decides at"] = f"{model.decision_time:.3f} s"
    if evidence.validation:
        rows |= _held_out_rows(evidence.validation)
    rows["Blend"] = ", ".join(
        f"{name} {share:.0%}" for name, share in evidence.family_shares.items()
    )
    if best := evidence.best_ete:
        rows["Best single ETE"] = f"{best.electrode} {best.band}, {best.start:g} to {best.end:g} s"
    rows["AUC by deadline"] = ", ".join(
        f"{point.deadline:g} s: {point.held_out.auc:.2f}"
        for point in evidence.by_deadline
        if point.held_out
    )
    if evidence.suggested_deadline:
        rows["Suggested deadline"] = f"{evidence.suggested_deadline:g} s, from the response times"
    return lines + [f"  {name:<22}{value}" for name, value in rows.items() if value]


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
        "Item difficulty alone": "unknown: no picture was shown twice"
        if validation.item_auc is None
        else f"AUC {validation.item_auc:.2f}",
    }
    if forward:
        low, high = forward.interval
        rows["Forward in time"] = f"AUC {forward.auc:.2f} ({low:.2f} to {high:.2f})"
    return rows
