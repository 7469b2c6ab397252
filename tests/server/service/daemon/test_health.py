import numpy as np
import pytest

from tests.support.processes import until
from wordloop.session.events import StoryStarted
from wordloop.session.folder import SessionHeader
from wordloop.session.writer import SessionWriter, create_session
from wordloop_acquisition.clock import Break
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.timeline import Block, Timeline
from wordloop_server.daemon.health import Health
from wordloop_server.daemon.live_session import Audience, LiveSession
from wordloop_server.daemon.outlets import STIMULI, TextOutlet
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.storage.data_dir import DataDir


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


def test_a_failed_tracker_is_reported_as_failed_and_not_as_behind(tmp_path):
    data, layout, told = DataDir(tmp_path), Layout(250.0, (Channel("Cz", "eeg"),)), []
    header, timeline = (
        SessionHeader(patient="P1", source=SourceChoice("test"), layout=layout),
        Timeline(layout),
    )
    create_session(folder := data.session(header.id), header)
    gate = Stimulation(data, pytest.fail, lambda: None, told.append)
    outlet = TextOutlet(STIMULI, data)
    audience = Audience(told.append, told.append, outlet, outlet, gate, Health())
    session = LiveSession(folder, SessionWriter(folder), timeline, audience)
    session.apply(
        StoryStarted(at=0, onset=0, part=1, envelope="0" * 64, envelope_rate=128, title="lost")
    )
    assert "Story tracking has stopped" in until(lambda: session.status().tracker_fault)
    session.take(Block(np.ones((2500, 1), np.float32), np.arange(2500) / 250))
    assert session.backlogs()["tracker_backlog"] == 0
    assert session.end()
    assert folder.count_samples() == 2500
