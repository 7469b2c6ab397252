"""The device's side of the WebSocket protocol, around any driver."""

import json
import math
import time
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from websockets.sync.client import connect

from wordloop_stimuli.neuromodulation.driver import Driver
from wordloop_stimuli.neuromodulation.gate_messages import Receipt

VERSION = 1
HEARTBEAT_SECONDS = 0.25
_SILENCE_SECONDS = 1.0


class DeviceClient:
    def __init__(self, name: str, driver: Driver, report: Callable[[str], None]) -> None:
        self._name, self._driver, self._report = name, driver, report
        self._offsets: deque[float] = deque(maxlen=20)
        self._seen: set[str] = set()

    def serve(self, address: str, token: str, keep_going: Callable[[], bool]) -> None:
        """Serve until told to stop, or raise if the connection ends. Either way the device is
        halted."""
        headers = {"Authorization": f"Bearer {token}"}
        hello = {"type": "hello", "version": VERSION, "device": self._name}
        offer = {"settings": list(self._driver.settings), "can_halt": self._driver.can_halt}
        self._offsets.clear()
        try:
            with connect(address, additional_headers=headers, proxy=None, close_timeout=1) as link:
                link.send(json.dumps(hello | offer))
                last_beat = -math.inf
                last_heard = time.perf_counter()
                while keep_going():
                    now = time.perf_counter()
                    if now - last_beat >= HEARTBEAT_SECONDS and self._driver.ready():
                        link.send(json.dumps({"type": "heartbeat", "sent": now}))
                        last_beat = now
                    try:
                        message = json.loads(link.recv(timeout=HEARTBEAT_SECONDS / 5))
                    except TimeoutError:
                        if now - last_heard > _SILENCE_SECONDS:
                            last_heard = math.inf
                            self._driver.halt()  # a daemon that hangs cannot send Stop
                        continue
                    last_heard = now
                    if reply := self._answer(message):
                        link.send(json.dumps(reply))
        finally:
            self._driver.halt()

    def _answer(self, message: Mapping[str, Any]) -> dict[str, str] | None:
        match message["type"]:
            case "heartbeat":
                # Counting the whole journey as offset can only make a permit expire early.
                self._offsets.append(message["time"] - message["sent"])
            case "halt":
                self._driver.halt()
            case "permit" if message["id"] not in self._seen:
                self._seen.add(message["id"])
                return {"type": "ack", "id": message["id"], "receipt": self._act_on(message)}
        return None

    def _act_on(self, permit: Mapping[str, Any]) -> Receipt:
        if not time.perf_counter() + min(self._offsets, default=math.inf) < permit["expires"]:
            return "expired"
        try:
            self._driver.deliver(permit)
        except Exception as error:  # a plug-in may raise anything
            self._report(f"{self._name} failed to deliver: {error}")
            return "failed"
        return "delivered"
