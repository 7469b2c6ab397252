"""Runs a journal's gate steps through a new gate, with no device attached."""

from collections.abc import Iterable, Sequence

from wordloop.session.events import GateStep, Prediction
from wordloop_stimuli.neuromodulation.gate import Gate
from wordloop_stimuli.neuromodulation.gate_messages import Decide


def replay_gate(steps: Iterable[GateStep], predictions: Sequence[Prediction]) -> list[GateStep]:
    """The decisions use the replayed predictions, not the journalled ones."""
    gate, again = Gate(), []
    by_trial = {prediction.trial: prediction for prediction in predictions}
    for step in steps:
        message = step.input
        if isinstance(message, Decide) and (prediction := by_trial.get(message.trial)):
            replayed = prediction.model_dump(include={"p_correct", "early_speech", "model"})
            message = message.model_copy(update=replayed)
        outputs = tuple(gate.handle(message, step.now, step.vitals))
        again.append(step.model_copy(update={"outputs": outputs}))
    return again
