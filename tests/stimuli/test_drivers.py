import json
import sys
import threading
import time
from itertools import product

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.server import serve

from tests.support.processes import started, until
from tests.support.trigger_box import trigger_box
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.neuromodulation import serial_port
from wordloop_stimuli.neuromodulation.client import DeviceClient
from wordloop_stimuli.neuromodulation.driver import load_driver


def test_a_box_that_resets_itself_cannot_idle_high():
    with pytest.raises(StimulusError, match="by itself after 8 ms"):
        load_driver("serial", {"port": "p", "box": "biosemi", "idle": 255, "codes": {"burst": 10}})


@pytest.mark.parametrize(
    ("box", "idle"),
    [("biosemi", 0), *product(["triggerbox", "triggerbox-plus", "generic"], [0, 255])],
)
def test_only_a_permit_raises_a_line_and_it_returns_to_idle(box, idle):
    with trigger_box() as far:
        options = {"port": far.port, "box": box, "idle": idle, "codes": {"burst": 10}}
        with load_driver("serial", options) as driver:
            assert driver.ready()
            driver.deliver({"setting": "burst"})
            driver.deliver({"setting": None})
            with pytest.raises(KeyError):
                driver.deliver({"setting": "unknown"})
        until(lambda: len(far.received) == 6)
        assert far.received == [idle, 10, idle, idle, idle, idle]


def test_a_line_comes_down_when_its_driver_is_killed_in_mid_pulse():
    program = """
import sys, time
from wordloop_stimuli.neuromodulation.driver import load_driver
with load_driver("serial", {"port": sys.argv[1], "codes": {"burst": 7}}) as driver:
    sleep, time.sleep = time.sleep, lambda _: sleep(60)  # hold the pulse until the kill
    driver.deliver({"setting": "burst"})
"""
    with trigger_box() as far, started(sys.executable, "-c", program, far.port) as process:
        until(lambda: far.received == [0, 7])
        process.kill()
        until(lambda: far.received == [0, 7, 0])


@pytest.mark.parametrize(
    ("name", "options", "fault"),
    [
        ("serial", {"port": "p", "codes": {"burst": 0}}, "must differ"),
        ("serial", {"port": "p", "codes": {"burst": 256}}, "255"),
        ("laser", {}, "Installed: lsl, serial, virtual"),
    ],
)
def test_bad_options_are_explained(name, options, fault):
    with pytest.raises(StimulusError, match=fault):
        load_driver(name, options)


def test_another_package_can_plug_a_driver_in(tmp_path, monkeypatch):
    (tmp_path / "lab.py").write_text(
        "from wordloop_stimuli.neuromodulation.driver import Driver\n"
        "class Buzzer(Driver):\n"
        "    def __init__(self, options): self.settings = options['settings']\n"
        "    def deliver(self, permit): print('buzz')\n"
    )
    (tmp_path / "lab-1.dist-info").mkdir()
    (tmp_path / "lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    (tmp_path / "lab-1.dist-info/entry_points.txt").write_text(
        "[wordloop.drivers]\nbuzzer = lab:Buzzer\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    assert load_driver("buzzer", {"settings": ["soft"]}).settings == ["soft"]


def test_the_client_honours_expiry_on_a_foreign_clock_and_ignores_repeats():
    receipts, complaints = [], []

    def daemon(link):
        def offer(name, seconds, setting="burst"):
            expires = time.perf_counter() + 5000 + seconds
            link.send(
                json.dumps({"type": "permit", "id": name, "setting": setting, "expires": expires})
            )

        link.recv()
        offer("before any clock sync", 30)
        link.send(json.dumps({**json.loads(link.recv()), "time": time.perf_counter() + 5000}))
        for permit in (("fresh", 30), ("fresh", 30), ("old", -0.001), ("odd", 30, "unknown")):
            offer(*permit)
        while len(receipts) < 4:
            if (message := json.loads(link.recv()))["type"] == "ack":
                receipts.append(message["receipt"])

    with serve(daemon, "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        client = DeviceClient("box", load_driver("virtual", {}), complaints.append)
        with pytest.raises(ConnectionClosed):
            client.serve(f"ws://127.0.0.1:{server.socket.getsockname()[1]}", "token", lambda: True)
    assert receipts == ["expired", "delivered", "expired", "failed"]
    assert "no setting 'unknown'" in complaints[0]


def test_a_byte_is_awaited_in_short_steps_and_a_stuck_port_fails(monkeypatch):
    """pyserial's own wait takes steps of 50 ms on Windows, five times a pulse."""
    waits = []
    with trigger_box() as far, serial_port.open_quietly(far.port, 9600) as link:
        queued = iter([1, 1, 0])
        monkeypatch.setattr(type(link), "out_waiting", property(lambda _: next(queued, 1)))
        monkeypatch.setattr(time, "sleep", waits.append)
        serial_port.write_byte(link, 0)
        assert 0 < sum(waits) < 0.001
        with pytest.raises(OSError, match="does not send"):
            serial_port.write_byte(link, 0)
        monkeypatch.undo()
        until(lambda: far.received == [0, 0])
