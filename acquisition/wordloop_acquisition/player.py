"""Streams a recording and its annotations over LSL, through mne-lsl."""

import math
import time
from pathlib import Path
from typing import Any

from wordloop_acquisition.lsl_config import confine
from wordloop_acquisition.recordings import read_raw

_CHUNK_SECONDS = 0.02


class FilePlayer:
    """Holds the first sample until a reader connects, for `wait` seconds at most."""

    def __init__(self, path: Path, name: str, *, loop: bool = False, wait: float = 0.0) -> None:
        raw = read_raw(path).load_data(verbose="error")
        confine()
        import mne_lsl

        mne_lsl.set_log_level("ERROR")
        self.duration: float = raw.n_times / raw.info["sfreq"]
        self.marker_stream = f"{name}-annotations" if len(raw.annotations) else None
        self._wait = wait
        self._player: Any = mne_lsl.player.PlayerLSL(
            raw,
            chunk_size=max(2, round(_CHUNK_SECONDS * raw.info["sfreq"])),
            n_repeat=math.inf if loop else 1,
            name=name,
            source_id=name,
            annotations_encoding="string",
        )

    def play(self) -> None:
        """Return when the recording has ended."""
        from mne_lsl.lsl import local_clock

        player, send = self._player, self._player._stream

        # mne-lsl has no public way to open its outlets before it starts to send.
        def send_first_chunk() -> None:
            give_up = time.monotonic() + self._wait
            while time.monotonic() < give_up and player.running:
                if player._outlet.has_consumers:
                    break
                time.sleep(0.02)
            player._stream, player._target_timestamp = send, local_clock()
            send()

        player._stream = send_first_chunk
        player.start()
        try:
            while player.running:
                time.sleep(0.1)
        finally:
            self._wait = 0.0
            if player.running:
                player.stop()
