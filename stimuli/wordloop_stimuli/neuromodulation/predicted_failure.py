"""The timing that stimulates when a model predicts that naming will fail."""

import random

from wordloop_stimuli.neuromodulation.gate_messages import Arming, Decide, Opportunity
from wordloop_stimuli.neuromodulation.refusals import Declined, Ineligible

MOST_BAD_ELECTRODES = 0.15
"""As a share of the electrodes. A prediction tolerates more, because it does not act."""


def has_prediction(trial: Decide) -> bool:
    return trial.p_correct is not None and 0 <= trial.p_correct <= 1


def opportunity_in(trial: Decide, arming: Arming, *, eeg_is_fresh: bool) -> Opportunity:
    flaws = {
        Ineligible.OTHER_MODEL: trial.model != arming.model,
        Ineligible.BAD_ELECTRODES: not trial.dropped_share <= MOST_BAD_ELECTRODES,
        Ineligible.STALE_EEG: not eeg_is_fresh,
    }
    return Opportunity(
        timing="predicted failure",
        trial=trial.trial,
        due=trial.decision_time,
        occasion=trial.picture.occasion if trial.picture else None,
        pictures=(trial.picture,),
        practice=trial.practice,
        early_speech=trial.early_speech,
        flaw=next((flaw for flaw, applies in flaws.items() if applies), None),
    )


class Targeting:
    """Chooses among a session's eligible trials. Each one is given to it once."""

    def __init__(self) -> None:
        self._n_predicted = self._n_below = 0

    def why_not(self, trial: Decide, arming: Arming) -> str | None:
        chance, threshold = trial.p_correct, arming.protocol.threshold
        below = chance is not None and threshold is not None and chance < threshold
        # Random timing draws at the rate at which earlier trials fell below the threshold.
        rate = (self._n_below + 0.5) / (self._n_predicted + 1)
        self._n_predicted += 1
        self._n_below += below
        if arming.arm == "random timing":
            drawn = random.Random(f"{arming.seed} {trial.trial}").random() < rate
            return None if drawn else Declined.NOT_DRAWN
        return None if below else Declined.LIKELY_SUCCESS
