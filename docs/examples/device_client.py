"""A minimal device for protocol version 1. Replace `stimulate` and `halt` with your hardware's.

WORDLOOP_TOKEN=... python device_client.py ws://127.0.0.1:8751/device DEVICE_NAME
"""

import json
import os
import sys
import time
from collections import deque

from websockets.sync.client import connect


def stimulate(setting: str | None) -> None:
    """Start a programmed setting and return at once. None is sham: deliver nothing."""
    print("stimulate", setting, flush=True)


def halt() -> None:
    print("halt", flush=True)


def main(address: str, name: str) -> None:
    headers = {"Authorization": f"Bearer {os.environ['WORDLOOP_TOKEN']}"}
    offsets: deque[float] = deque(maxlen=20)
    seen, last_beat, last_heard = set(), 0.0, time.perf_counter()
    with connect(address, additional_headers=headers, proxy=None) as link:
        link.send(
            json.dumps({"type": "hello", "version": 1, "device": name, "settings": ["burst"]})
        )
        while (now := time.perf_counter()) - last_heard < 2.0:
            if now - last_beat > 0.25:
                link.send(json.dumps({"type": "heartbeat", "sent": now}))
                last_beat = now
            try:
                message = json.loads(link.recv(timeout=0.05))
            except TimeoutError:
                continue
            last_heard = time.perf_counter()
            if message["type"] == "heartbeat":
                offsets.append(message["time"] - message["sent"])  # errs towards expiring early
            elif message["type"] == "halt":
                halt()
            elif message["type"] == "permit" and message["id"] not in seen:
                seen.add(message["id"])
                valid = bool(offsets) and time.perf_counter() + min(offsets) < message["expires"]
                if valid:
                    stimulate(message["setting"])
                receipt = "delivered" if valid else "expired"
                link.send(json.dumps({"type": "ack", "id": message["id"], "receipt": receipt}))


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    finally:
        halt()
