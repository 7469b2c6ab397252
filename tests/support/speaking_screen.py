"""A scripted patient's screen whose microphone streams a real room, and a voice on demand."""

import contextlib
import json
import struct
import threading
import time

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support.voices import RATE, room_of, words_of
from wordloop_acquisition.lsl_config import local_clock

_CHUNK = RATE // 50


class SpeakingScreen:
    def __init__(self, served, speaker, record):
        """It adds the time of each picture, part of a story and voiced chunk to the record."""
        self.hidden = self.muted = False
        self.talk_until, self._speech = 0.0, record.speech
        self._onsets = {"picture": record.pictures, "play": record.parts}
        self._room, self._voice = room_of(speaker), np.concatenate(words_of(speaker))
        token = served.call("POST", "/screen/pair", served.call("POST", "/screen/code"))["token"]
        headers, self._stack = {"Authorization": f"Bearer {token}"}, contextlib.ExitStack()
        self._link = self._stack.enter_context(
            connect(f"{served.sockets}/api/screen/link", additional_headers=headers, proxy=None)
        )
        self._threads = [threading.Thread(target=run) for run in (self._obey, self._stream)]
        for thread in self._threads:
            thread.start()

    def ping(self):
        with contextlib.suppress(ConnectionClosed):
            self._link.send(json.dumps({"type": "ping", "ready": not self.hidden}))

    def close(self):
        self._stack.close()
        for thread in self._threads:
            thread.join()

    def _obey(self):
        with contextlib.suppress(ConnectionClosed):
            for text in self._link:
                if (order := json.loads(text)).get("id"):
                    now = local_clock()
                    self._onsets.get(order["do"], []).append(now)
                    self._link.send(json.dumps({"type": "done", "id": order["id"], "time": now}))

    def _stream(self):
        began, sent = local_clock(), 0
        with contextlib.suppress(ConnectionClosed):
            while True:
                heard = began + (sent + _CHUNK) / RATE
                time.sleep(max(0, heard - local_clock()))
                talking = heard < self.talk_until
                source = self._voice if talking else self._room
                audio = source.take(range(sent, sent + _CHUNK), mode="wrap") * (not self.muted)
                if talking:
                    self._speech.append(heard)
                samples = (audio * 32767).astype("<i2").tobytes()
                self._link.send(struct.pack("<dI", heard, RATE) + samples)
                sent += _CHUNK
                if sent % (10 * _CHUNK) == _CHUNK:
                    self.ping()
