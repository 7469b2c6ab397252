"""LSL outlets that tests fill by hand, with stamps of their own choosing."""

import secrets

import numpy as np

from wordloop_acquisition.lsl_config import load_pylsl, local_clock


class Sender:
    def __init__(self, labels=("Cz", "Pz"), sfreq=250.0, unit="microvolts", name=None):
        pylsl = load_pylsl()
        self.name, self.sfreq = name or f"test-{secrets.token_hex(4)}", sfreq
        self.marker_name = f"{self.name}-markers"
        info = pylsl.StreamInfo(
            self.name, "EEG", len(labels), sfreq, "float32", secrets.token_hex(4)
        )
        info.set_channel_labels(list(labels))
        info.set_channel_units(unit)
        self.outlet = pylsl.StreamOutlet(info)
        self.markers = pylsl.StreamOutlet(
            pylsl.StreamInfo(self.marker_name, "Markers", 1, 0, "string", "m")
        )
        self.time = local_clock()
        """The stamp of the next sample."""

    def send(self, samples):
        stamps = self.time + np.arange(len(samples)) / self.sfreq
        self.outlet.push_chunk(np.ascontiguousarray(samples, np.float32), stamps.tolist())
        self.time += len(samples) / self.sfreq

    def close(self):
        del self.outlet, self.markers


def subscribe(name, source_id=None):
    pylsl = load_pylsl()
    query = f"name='{name}'" + (f" and source_id='{source_id}'" if source_id else "")
    inlet = pylsl.StreamInlet(pylsl.resolve_bypred(query, timeout=30)[0])
    inlet.info(10)
    inlet.open_stream(10)
    return inlet
