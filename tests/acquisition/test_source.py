"""The source, over real LSL."""

import time

import numpy as np
import pytest

from tests.support.processes import until
from tests.support.streams import Sender
from wordloop_acquisition import discovery
from wordloop_acquisition.clock import Break
from wordloop_acquisition.errors import AcquisitionError, StreamNotFound
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.source import Source, open_inlets
from wordloop_acquisition.timeline import Block, Onset, SignalProblem

pytestmark = pytest.mark.realtime
EEG = np.random.default_rng(0).normal(0, 10, (1000, 2)).astype(np.float32)


def connect(sender):
    return Source(open_inlets(SourceChoice(sender.name, markers=sender.marker_name)))


def poll_until(source, condition):
    items = []
    until(lambda: items.extend(source.poll(0.02)) or condition(items), pause=0)
    return items


def of(kind, items):
    return [item for item in items if isinstance(item, kind)]


def test_samples_markers_and_a_loss_arrive_in_order():
    sender = Sender()
    source = connect(sender)
    sender.markers.push_sample(["before"], sender.time + 100 / 250)
    sender.markers.push_sample(["in the gap"], sender.time + 4)
    sender.markers.push_sample(["after"], sender.time + 5 + 700 / 250)
    sender.markers.push_sample(["unix"], time.time())
    time.sleep(0.2)
    sender.send(EEG[:500])
    sender.time += 5
    sender.send(EEG[500:])
    items = poll_until(source, lambda items: source.timeline.count == 1000)
    np.testing.assert_array_equal(np.vstack([block.samples for block in of(Block, items)]), EEG)
    assert of(Break, items) == [Break(500, "about 5.000 s of samples were lost")]
    assert (
        sum(len(block.samples) for block in of(Block, items[: items.index(of(Break, items)[0])]))
        == 500
    )
    placed = {onset.cause: onset.sample for onset in of(Onset, items)}
    assert placed == {"before": 100, "in the gap": None, "after": 700, "unix": None}
    assert "Unix time" in of(SignalProblem, items)[0].message


def test_a_stream_that_stalls_goes_and_returns():
    sender = Sender()
    source = connect(sender)
    sender.send(EEG)
    source.timeline.expect(sender.time + 1, "never reached")
    items = poll_until(source, lambda items: of(Onset, items))
    assert of(Break, items) == [Break(1000, "no samples arrived for a second")]
    assert of(Onset, items)[0].sample is None
    sender.close()
    poll_until(source, lambda _: source.lost)
    other = Sender(("Cz", "Oz"), name=sender.name)
    with pytest.raises(AcquisitionError, match="other channels"):
        source.resume(open_inlets(SourceChoice(sender.name)).signal)
    other.close()
    again = Sender(name=sender.name)
    source.resume(open_inlets(SourceChoice(sender.name)).signal)
    again.send(EEG)
    poll_until(source, lambda _: source.timeline.count == 2000)


def test_twins_and_absent_streams_are_explained():
    first = Sender()
    second = Sender(name=first.name)
    found = discovery.search()
    with pytest.raises(AcquisitionError, match="2 LSL streams are called"):
        discovery.choose(found, first.name)
    wanted = second.outlet.get_info().source_id()
    assert discovery.choose(found, first.name, wanted).source_id() == wanted
    with pytest.raises(StreamNotFound, match=f"Streams seen: .*{first.name}"):
        discovery.choose(found, "absent")


def test_microvolts_called_millivolts_are_refused():
    sender = Sender(unit="mV")
    source = connect(sender)
    sender.send(EEG)
    with pytest.raises(AcquisitionError, match="not plausible"):
        poll_until(source, lambda _: source.timeline.count == 1000)


def test_losing_the_marker_stream_costs_no_eeg():
    sender = Sender()
    source = connect(sender)
    del sender.markers
    items = poll_until(source, lambda _: source.markers is None)
    assert "still recorded" in of(SignalProblem, items)[0].message
    sender.send(EEG)
    poll_until(source, lambda _: source.timeline.count == 1000)
