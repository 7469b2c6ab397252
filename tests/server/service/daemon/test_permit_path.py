"""Between the gate's word and the device lies the disk."""

from types import SimpleNamespace

import pytest

from tests.support.gate_machine import ARMING, PROTOCOL, TRIAL
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.storage.data_dir import DataDir
from wordloop_stimuli.neuromodulation import gate_messages as gate


@pytest.fixture
def path(tmp_path, monkeypatch):
    now = local_clock()
    monkeypatch.setattr("wordloop_server.daemon.stimulation.local_clock", lambda: now)
    sent, waiting = [], []
    (tmp_path / "sessions").mkdir()
    stimulation = Stimulation(
        DataDir(tmp_path), lambda *order: sent.append(order), lambda: None, print
    )
    stimulation.follow(
        SimpleNamespace(count=0, writable=True, record_step=lambda _, then: waiting.append(then))
    )
    stimulation.signal_heard = stimulation.microphone_heard = now
    stimulation.voice_heard = True
    stimulation.consoles_heard["c"] = stimulation.devices_heard[PROTOCOL.device] = now
    stimulation.handle(gate.Arm(arming=ARMING))
    stimulation.decide(TRIAL.model_copy(update={"decision_time": now}))
    return SimpleNamespace(stimulation=stimulation, sent=sent, reach_the_disk=waiting[-1])


def test_a_permit_leaves_only_once_it_is_on_the_disk_and_only_once(path):
    assert path.sent == []
    path.reach_the_disk()
    path.reach_the_disk()
    assert [(device, permit.setting) for device, permit in path.sent] == [("box", "burst")]


def test_stop_overtakes_it(path):
    path.stimulation.handle(gate.Stop(by="c"))
    path.reach_the_disk()
    assert path.sent == []


def test_another_users_console_or_another_device_does_not_stand_in(path):
    path.reach_the_disk()
    path.stimulation.acknowledge("other", gate.Acknowledge(permit="s-0", receipt="delivered"))
    assert path.stimulation.status().n_delivered == 0
    path.stimulation.consoles_heard["other"] = path.stimulation.consoles_heard.pop("c")
    assert path.stimulation.handle(gate.Check())[0].reason == "the clinician's console is silent"


def test_a_latch_that_appears_later_stops_and_a_release_is_not_undone(path, tmp_path):
    stimulation, latch = path.stimulation, DataDir(tmp_path).stop_latch
    latch.touch()
    stimulation.notice_latch()
    path.reach_the_disk()
    assert (stimulation.status().state, path.sent) == ("stopped", [])
    stimulation.handle(gate.Release(by="c"))
    stimulation.notice_latch()  # before the file has gone
    stimulation.keep_latch()
    assert (stimulation.status().state, latch.exists()) == ("disarmed", False)
