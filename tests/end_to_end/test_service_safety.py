import pytest

from tests.support.service_machine import ServiceMachine
from wordloop.session.replaying import replay
from wordloop.session.trial_fates import GateHistory
from wordloop_server.storage.data_dir import DataDir


@pytest.mark.realtime
@pytest.mark.parametrize("deck", ["trials", "crossings", "timings"])
def test_one_round_of_random_steps_breaks_no_rule_and_replays(demo_dir, shared, deck):
    machine = ServiceMachine(demo_dir, seed=0)
    assert machine.run(decks=[deck]) == {}
    assert len(machine.clinic.record.permits) >= 2
    if deck == "timings":
        timings = {
            fate.arming.protocol.timing
            for folder in DataDir(demo_dir).sessions()
            for fate in GateHistory(folder.entries()).by_permit.values()
        }
        assert timings >= {"picture", "correct answer", "block", "story"}
    assert [d for folder in DataDir(demo_dir).sessions() for d in replay(folder).differences] == []
