"""The daemon's LSL outlets. They name no patient."""

import json
from typing import Any

from wordloop.files import sha256
from wordloop_acquisition.lsl_config import load_pylsl
from wordloop_server.storage.data_dir import DataDir

PREDICTIONS = "wordloop-predictions"
STIMULI = "wordloop-stimuli"
TRACKING = "wordloop-tracking"


def source_id(data: DataDir) -> str:
    """The same after a restart, so that subscribers can find their daemon again."""
    return f"wordloop-{sha256(bytes(data.path))[:12]}"


class TextOutlet:
    def __init__(self, name: str, data: DataDir) -> None:
        pylsl = load_pylsl()
        info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, "string", source_id(data))
        self._outlet = pylsl.StreamOutlet(info)

    def send(self, message: str | dict[str, Any], time: float = 0.0) -> None:
        """With no `time`, the stamp is now."""
        self._outlet.push_sample(
            [message if isinstance(message, str) else json.dumps(message)], time
        )
