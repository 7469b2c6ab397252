"""The opportunities that the armed timing has offered, and whose moment has not yet come."""

import math
from collections.abc import Callable

from wordloop_stimuli.neuromodulation.gate_messages import Arming, Opportunity
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.timings import Happening, policy_for

Planned = tuple[StimulationProtocol, Opportunity]


class Schedule:
    """It serves one arming.

    In a blinded comparison it also runs the protocols that are not in use, so that the masks and
    the pace of the visit can be the same in every arm.
    """

    def __init__(self, arming: Arming | None) -> None:
        self.arming = arming
        protocols = arming.candidates if arming else ()
        if arming and arming.protocol.is_long:  # these are blinded only if they have one pace
            protocols = (arming.protocol,)
        self._policies = [(protocol, policy_for(protocol)) for protocol in protocols]
        self.pending: list[Planned] = []

    @property
    def next_due(self) -> float:
        return min((offer.due or 0.0 for _, offer in self.pending), default=math.inf)

    def tell(self, event: Happening) -> None:
        offered = [(own, offer) for own, policy in self._policies for offer in policy.offers(event)]
        self.pending = [*self.pending, *offered]

    def take(self, is_wanted: Callable[[Opportunity], bool]) -> list[Planned]:
        taken = [planned for planned in self.pending if is_wanted(planned[1])]
        self.pending = [planned for planned in self.pending if planned not in taken]
        return taken
