"""A protocol's limits on how often, and for how long, a patient is stimulated."""

import math
from collections.abc import Sequence

from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.refusals import Declined
from wordloop_stimuli.neuromodulation.scope import Delivery

DAY = 24 * 3600.0


def limit_reached(
    protocol: StimulationProtocol, past: Sequence[Delivery], duration: float, now: float
) -> Declined | None:
    """The first limit that one more delivery would pass."""
    minute = [delivery for delivery in past if delivery.ends > now - 60]
    day = [delivery for delivery in past if delivery.ends > now - DAY]
    visit = [delivery for delivery in past if delivery.this_visit]

    def fits(deliveries: Sequence[Delivery], cap: float | None) -> bool:
        return cap is None or sum(each.duration for each in deliveries) + duration <= cap + 1e-9

    kept = {
        Declined.REFRACTORY: all(now >= each.ends + protocol.refractory for each in past),
        Declined.COUNT_PER_MINUTE: len(minute) < (protocol.most_per_minute or math.inf),
        Declined.COUNT_PER_SESSION: len(visit) < protocol.most_per_session,
        Declined.TIME_PER_MINUTE: fits(minute, protocol.most_seconds_per_minute),
        Declined.TIME_PER_SESSION: fits(visit, protocol.most_seconds_per_session),
        Declined.TIME_PER_DAY: fits(day, protocol.most_seconds_per_day),
    }
    return next((limit for limit, is_kept in kept.items() if not is_kept), None)


def dose_is_used_up(protocol: StimulationProtocol, past: Sequence[Delivery], now: float) -> bool:
    """Whether waiting for the refractory period and a minute more would not help."""
    rested = max([now, *(delivery.ends + protocol.refractory + 60 for delivery in past)])
    return limit_reached(protocol, past, protocol.duration, rested) is not None
