"""Whether `recent_z` tells a lapse from listening, and when it gives a notice."""

import numpy as np
import pytest

from tests.support.lapses import follow_with_lapses, lapse_auc, public_listener
from wordloop_models.tracking.recent import LapseWatch


@pytest.mark.slow
def test_a_public_listeners_lapses_are_told_from_listening(shared):
    parts = public_listener(shared / "listening/S7_parts.csv")
    followed = follow_with_lapses(parts, np.random.default_rng(0))
    assert lapse_auc(followed) >= 0.92
    assert [update.recent_z is None for update in followed[0][1]] == [True] * 21 + [False] * 4
    assert not any(update.lapsed for _, own in followed[:5] for update in own)
    assert any(update.lapsed for out, own in followed if out for update in own)


def test_a_lapse_needs_earlier_tracking_and_ten_low_seconds_and_ends_only_when_clearly_back():
    watch, seen = LapseWatch(), ""
    for z, significant in [*[(0, False)] * 6, (3, True), *[(0, False)] * 5, (1, False), (2, False)]:
        watch.see(z, significant=significant)
        seen += ".L"[watch.lapsed]
    assert seen == "...........LL."
