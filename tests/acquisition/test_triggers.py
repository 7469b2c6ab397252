import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.triggers import TriggerDecoder


def decode(values, name, cuts=()):
    decoder = TriggerDecoder(Layout(100.0, (Channel(name, "trigger"),)))
    chunks = np.split(np.array(values, np.float32)[:, np.newaxis], sorted(cuts))
    return [(m.sample, m.label) for chunk in chunks for m in decoder.process(chunk)]


@pytest.mark.parametrize("idle", [-8191999, -6815744, -6815744 + 0xFF00])
def test_biosemi_codes_are_found_on_top_of_the_idle_word(idle):
    cms_flips = idle ^ (1 << 20)
    values = [idle, idle, idle + 4, idle + 4, idle, cms_flips, idle + 4, idle + 6, idle]
    assert decode(values, "Trig1") == [(2, "4"), (6, "4"), (7, "6")]


def test_actichamp_idles_at_minus_one_and_repeats_codes():
    assert decode([-1, 5, -1, 0, -1, 5, -1, 0], "Markers") == [(1, "5"), (5, "5")]


@given(
    st.lists(st.integers(-3, 3), min_size=1),
    st.lists(st.integers(0, 20)),
    st.sampled_from(["Trig1", "Markers"]),
)
def test_chunking_changes_nothing(values, cuts, name):
    assert decode(values, name, cuts) == decode(values, name)
