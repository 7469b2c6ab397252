"""A comparison of two lists as one sentence, which a clinician can read to the family."""

import math
from dataclasses import dataclass

from wordloop.outcomes import Phase
from wordloop.treatment.history import ItemGains
from wordloop_models.treatment.randomisation_test import LEVEL


@dataclass(frozen=True)
class Contrast:
    names: tuple[str, str]
    against_untreated: bool
    in_turn: bool
    gains: tuple[ItemGains, ItemGains]
    later: dict[Phase, ItemGains]
    """The first list's gains after its treatment had ended."""
    p_value: float
    could_be_significant: bool


def whole(value: float) -> int:
    """Halves go away from zero, as on the console's pages."""
    return int(math.copysign(math.floor(abs(value) + 0.5 + 1e-9), value))


def verdict_on(contrast: Contrast) -> str:
    own, other = contrast.gains
    first, second = (
        name if " " in name or len(name) > 2 else f"list {name}" for name in contrast.names
    )
    kinds = ("treated ", "untreated ") if contrast.against_untreated else ("", "")
    return (
        f"The patient {_change(own)} {kinds[0]}words ({first}) and {_change(other)} "
        f"{kinds[1]}words ({second}); {_chance(contrast)}; {_keeping(contrast)}."
    )


def _words_gained(gains: ItemGains) -> int:
    return whole(float(gains.values @ gains.sizes))


def _change(gains: ItemGains) -> str:
    count = _words_gained(gains)
    return f"{'lost' if count < 0 else 'gained'} {abs(count)} of {gains.sizes.sum():.0f}"


def _chance(contrast: Contrast) -> str:
    p_value, (own, other) = contrast.p_value, contrast.gains
    shown = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.{3 if p_value < 0.1 else 2}f}"
    if p_value > LEVEL and not contrast.could_be_significant:
        return f"the lists are too short to rule out chance ({shown})"
    if p_value > LEVEL:
        return f"chance could explain the difference ({shown})"
    unlikely = f"chance is unlikely to explain the difference ({shown})"
    if contrast.in_turn:
        return f"{unlikely}, but the order of treatment could"
    if contrast.against_untreated and own.values.mean() < other.values.mean():
        return f"the treated words did worse, and chance is unlikely to explain that ({shown})"
    return unlikely


def _keeping(contrast: Contrast) -> str:
    probed = [(phase, gains) for phase, gains in contrast.later.items() if len(gains.values)]
    gained = _words_gained(contrast.gains[0])
    if gained <= 0:
        return "there was no gain to keep"
    if not probed:
        return "it is not yet known whether the gain is kept"
    phase, gains = probed[-1]
    kept = max(0, _words_gained(gains))
    if kept >= gained:
        return f"the gain was kept at {phase}"
    return f"{kept} of the {gained} were kept at {phase}"
