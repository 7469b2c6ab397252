"""Everyone's TRFs, brought onto the same electrodes and lags."""

from collections import Counter
from collections.abc import Sequence

import mne
import numpy as np
from scipy import interpolate

from wordloop.cohort.measuring import FeatureTrf
from wordloop.cohort.people import Person
from wordloop_acquisition import electrodes
from wordloop_models.arrays import Floats
from wordloop_models.tracking.inference import Window

_FEWEST_PLACES = 3
Key = tuple[str, str, str]
"""A TRF's model, feature and condition."""


def in_milliseconds(window: Window) -> str:
    return f"{1000 * window[0]:.0f} to {1000 * window[1]:.0f} ms"


class Responses:
    """Everyone's TRFs on one set of electrodes and lags, as (lags, electrodes) for each person."""

    def __init__(self, people: Sequence[Person], *, spectra: bool = False) -> None:
        """With `spectra`, it holds their coherence in the same way."""
        visits = [
            (p, v.results.electrodes, v.spectra if spectra else v.responses)
            for p in people
            for v in p.visits
            if v.results
        ]
        counts = Counter(name for _, names, _ in visits for name in names)
        places = electrodes.positions([name for name, n in counts.items() if 2 * n > len(visits)])
        self.names, self.times = list(places), dict[Key, Floats]()
        self.by_person: dict[Key, dict[Person, list[Floats]]] = {}
        if len(places) <= _FEWEST_PLACES:
            return
        self.info = mne.create_info(self.names, 1.0, "eeg")
        self.info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        for person, names, responses in visits:
            if 2 * len(set(names) & set(self.names)) > len(self.names):
                for response in responses:
                    self._add(person, names, response)

    def of(self, key: Key, people: Sequence[Person]) -> Floats:
        known = self.by_person.get(key, {})
        return np.array([np.mean(known[person], axis=0) for person in people if person in known])

    def paired(self, keys: Sequence[Key], people: Sequence[Person]) -> Floats:
        """Shape (people, keys, lags, electrodes), for those who have every key."""
        having = [p for p in people if all(p in self.by_person.get(key, {}) for key in keys)]
        return np.stack([self.of(key, having) for key in keys], axis=1)

    def _add(self, person: Person, names: list[str], response: FeatureTrf) -> None:
        key = response.model, response.feature, response.condition
        times = self.times.setdefault(key, np.array(response.times))
        spline = interpolate.make_interp_spline(response.times, response.kernel, k=1)
        kernel = spline(times)[:, [names.index(n) if n in names else 0 for n in self.names]]
        evoked = mne.EvokedArray(kernel.T, self.info, verbose="error")
        evoked.info["bads"] = [name for name in self.names if name not in names]
        if evoked.info["bads"]:
            evoked.interpolate_bads(origin=(0, 0, 0), verbose="error")
        self.by_person.setdefault(key, {}).setdefault(person, []).append(evoked.data.T)
