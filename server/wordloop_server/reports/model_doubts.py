"""Reasons to distrust a model that was validated when it was made."""

from wordloop.naming.prediction import watch_pairs
from wordloop_models.naming.verdict import WATCHED_TRIALS
from wordloop_server.reports.visit_summary import fair_pairs
from wordloop_server.storage.patients import ModelVersion
from wordloop_server.storage.store import Store


def model_doubts(store: Store, model: ModelVersion) -> list[str]:
    """Each is a whole sentence that stays the same for as long as its cause does."""
    doubts, newest = [], store.patients.models(model.patient)[0]
    if newest.version > model.version and not newest.validated:
        doubts.append(
            f"A newer calibration, model {newest.version}, was not validated. "
            f"Model {model.version} may no longer describe this patient."
        )
    if _has_stopped_working(store, model):
        doubts.append(
            f"Model {model.version} seems to have stopped working: on its latest scored trials it "
            "did clearly worse than at calibration."
        )
    return doubts


def _has_stopped_working(store: Store, model: ModelVersion) -> bool:
    """Judge by the latest session with enough trials, or by several recent sessions together."""
    pairs: list[tuple[float, bool]] = []
    for session in store.sessions.predicted_by(model.patient, model.sha256):
        own = [trial for trial in store.sessions.trials(session) if trial.model == model.sha256]
        pairs = fair_pairs(own, eeg_alone=True) + pairs
        if (status := watch_pairs(pairs, model.eeg_auc).status) in ("failing", "working"):
            return status == "failing"
        if len(pairs) >= WATCHED_TRIALS:
            break
    return False
