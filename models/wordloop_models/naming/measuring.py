"""Takes all the measurements that a model's families need, beside the electrodes' own energy."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wordloop_models.arrays import Flags, Floats
from wordloop_models.naming.drift import DriftCorrector
from wordloop_models.naming.energy import ENERGY, Cells
from wordloop_models.naming.families import FAMILIES
from wordloop_models.naming.parts import Measured, Parts


class Instruments:
    def __init__(self, parts: Parts, families: Sequence[str], times: Floats) -> None:
        needed = dict.fromkeys(FAMILIES[name].measure for name in families)
        self.needs_energy = None in needed
        self._measures = [measure(parts, times) for measure in needed if measure]
        each = [measure.weights for measure in self._measures]
        self.weights = np.hstack([np.zeros((len(times), 0)), *each])
        """Shape (times, sums)."""
        self._edges = np.cumsum([own.shape[1] for own in each])[:-1]
        self.drifting = {ENERGY: parts.settings.cells()}
        for measure in self._measures:
            self.drifting |= measure.drifting
        # Most trials have the same good electrodes, and preparing for them takes milliseconds.
        self._reader_for = functools.lru_cache(4)(self._make_reader)

    def reader(self, good: Flags) -> Callable[[Floats], Measured]:
        return self._reader_for(good.tobytes())

    def _make_reader(self, good: bytes) -> Callable[[Floats], Measured]:
        readers = [measure.reader(np.frombuffer(good, bool)) for measure in self._measures]

        def read(sums: Floats) -> Measured:
            measured: Measured = {}
            for reader, own in zip(readers, np.hsplit(sums, self._edges), strict=False):
                measured |= reader(own)
            return measured

        return read


class SessionDrift:
    """Removes the drift from each measurement of one session's trials, which come in order."""

    def __init__(self, levels: Mapping[str, Floats], cells: Mapping[str, Cells]) -> None:
        self._correctors = {name: DriftCorrector(levels[name], own) for name, own in cells.items()}

    def process(self, measured: Measured) -> Measured:
        return {
            name: self._correctors[name].process(own) if name in self._correctors else own
            for name, own in measured.items()
        }
