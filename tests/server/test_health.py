import numpy as np
import pytest

from wordloop_acquisition.clock import Break
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.timeline import Block, Timeline
from wordloop_server.daemon.health import Health


@pytest.mark.parametrize(("role", "n_lost"), [("counter", 1), ("counter", 400), ("aux", 400)])
def test_lost_samples_are_counted_by_the_counter_or_else_by_the_stamps(role, n_lost):
    layout, health = Layout(1000.0, (Channel("Cz", "eeg"), Channel("N", role))), Health()
    timeline, sent = Timeline(layout), np.delete(np.arange(4000), slice(2000, 2000 + n_lost))
    for chunk in np.array_split(sent, 300):
        rows = np.column_stack([chunk, chunk]).astype(np.float32)
        for item in timeline.add(rows, 50 + chunk / 1000):
            if isinstance(item, Block | Break):
                health.note(item, 1000.0)
    found = health.status()
    assert (found.n_lost, found.n_breaks, found.n_samples) == (n_lost, 1, len(sent))
