"""A recording, wherever its samples lie. It is read a piece at a time."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wordloop_acquisition.annotations import SAME_EVENT_SECONDS, twin_finder
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Layout, Marker, Samples
from wordloop_acquisition.triggers import FALLING_CODES, TriggerDecoder
from wordloop_acquisition.units import check_amplitudes, usual_share

_VALUES_PER_PIECE = 2_000_000
_SPOTS, _MANY_SPOTS = 9, 60
_LEAST_USUAL = 0.1


@dataclass(frozen=True)
class Recording:
    path: Path
    layout: Layout
    n_samples: int
    read: Callable[[int, int], Samples]
    """Samples from a start up to a stop."""
    annotations: tuple[Marker, ...] = ()
    breaks: tuple[int, ...] = ()
    """Samples that do not continue the ones before them."""
    masks: tuple[tuple[int, int], ...] = ()
    """Starts and stops of the stretches that stimulation may have spoilt."""
    started: str | None = None
    exclusions: tuple[tuple[int, tuple[str, ...]], ...] = ()
    """From each sample on, the electrodes that the operator ruled out."""
    bad_spans: tuple[tuple[int, int], ...] = ()
    """Starts and stops of the stretches that the lab marked as bad."""
    bad_electrode_spans: tuple[tuple[int, int, tuple[str, ...]], ...] = ()
    """The same for stretches in which only some electrodes are bad, with their names."""
    true_rate: float | None = None
    """Samples a second by the clock of the stimuli, where the file has time stamps."""

    @property
    def duration(self) -> float:
        return self.n_samples / self.layout.sfreq

    def excluded(self, start: int, stop: int) -> set[str]:
        """The electrodes that were ruled out at any of these samples."""
        before = [names for at, names in self.exclusions if at <= start][-1:]
        return set().union(*before, *(names for at, names in self.exclusions if start < at < stop))

    def marked_bad(self, start: int, stop: int) -> set[str]:
        """The electrodes that the lab marked as bad at any of these samples."""
        spans = self.bad_electrode_spans
        return {n for first, last, names in spans if first < stop and start < last for n in names}

    @property
    def ever_excluded(self) -> set[str]:
        return {name for _, names in self.exclusions for name in names}

    def pieces(self, start: int, stop: int) -> Iterator[Samples]:
        size = max(1, _VALUES_PER_PIECE // len(self.layout.channels))
        for first in range(start, stop, size):
            yield self.read(first, min(first + size, stop))

    def markers(self) -> list[Marker]:
        """The annotations and the trigger channel's codes, in order of time."""
        codes, decoder = list[Marker](), TriggerDecoder(self.layout)
        if self.layout.columns("trigger") and not decoder.counts_markers:
            for piece in self.pieces(0, self.n_samples):
                codes += decoder.process(piece)
            codes += decoder.finish()
        if doubt := FALLING_CODES if decoder.saw_falling_code else decoder.high_lines:
            self._note(doubt)
        reach = SAME_EVENT_SECONDS * self.layout.sfreq
        is_annotated = twin_finder(((m.sample, m.label) for m in self.annotations), reach)
        found = [*self.annotations, *(m for m in codes if not is_annotated(m.sample, m.label))]
        return sorted(dict.fromkeys(found), key=lambda marker: marker.sample)

    def channel(self, column: int, start: int, stop: int) -> NDArray[np.float64]:
        return np.concatenate(
            [np.empty(0), *(p[:, column].copy() for p in self.pieces(start, stop))]
        )

    def spread_seconds(self, count: int = _SPOTS) -> Iterator[Samples]:
        """Yield one-second stretches from across the recording, since one alone may be
        untypical."""
        for start in np.linspace(0, self.n_samples, count + 2)[1:-1].astype(int).tolist():
            yield self.read(start, min(start + round(self.layout.sfreq), self.n_samples))

    def check_amplitude(self) -> None:
        """A wrong unit spoils all of the EEG, and a cap that came off only some of it."""
        eeg = self.layout.columns("eeg")
        try:
            check_amplitudes((second[:, eeg] for second in self.spread_seconds()), str(self.path))
        except AcquisitionError:
            share = usual_share(second[:, eeg] for second in self.spread_seconds(_MANY_SPOTS))
            if share < _LEAST_USUAL:
                raise
            self._note(
                f"Only about {share:.0%} of it has the size of EEG, as if the cap had come off. "
                "The rest is left out."
            )

    def _note(self, message: str) -> None:
        logging.getLogger("wordloop.notes").warning("%s: %s", self.path.name, message)
