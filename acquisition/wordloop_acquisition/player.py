"""Streams a recording and its annotations over LSL, through mne-lsl."""

import math
import time
from pathlib import Path
from typing import Any

from wordloop_acquisition.edf import EdfFile
from wordloop_acquisition.files import open_recording, read_raw
from wordloop_acquisition.lsl_config import load_mne_lsl
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording

_CHUNK_SECONDS = 0.02
_MOST_PRELOADED = 50_000_000


def _as_raw(recording: Recording) -> Any:
    import mne

    layout = recording.layout
    kinds = [{"eeg": "eeg", "trigger": "stim"}.get(c.role, "misc") for c in layout.channels]
    to_volts = [1e-6 if kind == "eeg" else 1.0 for kind in kinds]
    values = recording.read(0, recording.n_samples).astype(float) * to_volts
    info = mne.create_info(layout.names, layout.sfreq, kinds)
    return mne.io.RawArray(values.T, info, verbose="error")


def _for_the_player(recording: Recording) -> Any:
    """Prefer MNE's own reader, which does not load the file into memory, if it reads the same."""
    raw = None if recording.path.suffix.lower() in (".xdf", ".xdfz") else read_raw(recording.path)
    if raw is None or _has_mixed_rates(recording.path):
        raw = _as_raw(recording)
    import mne

    onsets = [marker.sample / recording.layout.sfreq for marker in recording.annotations]
    labels = [marker.label for marker in recording.annotations]
    return raw.set_annotations(mne.Annotations(onsets, 0, labels), verbose="error")


def _has_mixed_rates(path: Path) -> bool:
    return path.suffix.lower() in (".edf", ".bdf") and len(set(EdfFile(path).signal_sizes)) > 1


class FilePlayer:
    """Holds the first sample until a reader connects, for `wait` seconds at most."""

    def __init__(
        self,
        path: Path,
        name: str,
        *,
        loop: bool = False,
        wait: float = 0.0,
        stream: str | None = None,
    ) -> None:
        recording = open_recording(path, Rig(stream=stream))
        self.notes, raw = recording.layout.notes, _for_the_player(recording)
        if raw.n_times * len(raw.ch_names) <= _MOST_PRELOADED:
            raw.load_data(verbose="error")
        mne_lsl = load_mne_lsl()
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
        self._player._sinfo.desc.append_child_value("played", "true")
        if recording.layout.simulated:
            self._player._sinfo.desc.append_child_value("simulated", "true")

    def play(self) -> None:
        """Return when the recording has ended."""
        local_clock = load_mne_lsl().lsl.local_clock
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
