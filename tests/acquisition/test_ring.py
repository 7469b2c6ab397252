import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wordloop_acquisition.ring import Ring


@given(st.lists(st.integers(0, 25), min_size=1))
def test_it_holds_the_latest_rows_and_refuses_others(sizes):
    rows = np.arange(2 * sum(sizes)).reshape(-1, 2)
    ring = Ring(10, 2, np.int64)
    for chunk in np.split(rows, np.cumsum(sizes)):
        ring.write(chunk)
    np.testing.assert_array_equal(ring.read(ring.oldest, ring.count), rows[-10:])
    for start, stop in ((ring.oldest - 1, ring.count), (ring.oldest, ring.count + 1)):
        with pytest.raises(IndexError):
            ring.read(start, stop)
