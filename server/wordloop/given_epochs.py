"""MNE's Epochs as one recording, laid end to end, with all that they know."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from wordloop.errors import InputError
from wordloop_models.arrays import Floats


@dataclass(frozen=True, eq=False)
class GivenEpochs:
    data: Floats
    info: Any
    times: Floats
    seconds: Floats
    """When each epoch's time zero was, on the clock of the annotations."""
    annotations: Any
    metadata: Any
    detrended: bool

    @classmethod
    def of(cls, pieces: Sequence[Any]) -> Self:
        """scikit-learn splits Epochs into a list with one for each trial."""
        import pandas

        first = pieces[0]
        if any(p.ch_names != first.ch_names or len(p.times) != len(first.times) for p in pieces):
            raise InputError("These Epochs differ in their channels or their length.")
        # Reading drops the rejected epochs, so it comes before the events and the metadata.
        data = [piece.get_data(copy=False, verbose="error") for piece in pieces]
        if not sum(map(len, data)):
            raise InputError("These Epochs are empty. Their drop_log says why.")
        # Events count the Raw's samples, whose rate MNE keeps in private through any resampling.
        rate = getattr(first, "_raw_sfreq", None) or first.info["sfreq"]
        return cls(
            data[0] if len(data) == 1 else np.concatenate(data),
            first.info,
            first.times,
            np.concatenate([piece.events[:, 0] for piece in pieces]) / rate,
            first.annotations,
            None if first.metadata is None else pandas.concat([p.metadata for p in pieces]),
            getattr(first, "detrend", None) == 1,
        )

    def end_to_end(self) -> tuple[Any, list[float]]:
        """A Raw, and the second in it at which each epoch's time zero lies.

        It is in order of time, because the drift correction and the folds depend on that.
        """
        import mne

        order, sfreq = np.argsort(self.seconds, kind="stable"), self.info["sfreq"]
        raw = mne.io.RawArray(np.hstack([self.data[n] for n in order]), self.info, verbose="error")
        zeros = (np.argsort(order) * len(self.times) - round(self.times[0] * sfreq)) / sfreq
        if self.annotations:
            raw.set_annotations(self._moved_to(zeros), emit_warning=False, on_missing="ignore")
        return raw, zeros.tolist()

    def _moved_to(self, zeros: Floats) -> Any:
        import mne

        own, moved = self.annotations, []
        first, last = self.times[0], self.times[-1] + 1 / self.info["sfreq"]
        for second, zero in zip(self.seconds, zeros, strict=True):
            starts, stops = own.onset - second, own.onset + own.duration - second
            for n in np.flatnonzero((starts < last) & (stops > first)):
                start, stop = max(starts[n], first), min(stops[n], last)
                moved.append((zero + start, stop - start, own.description[n], own.ch_names[n]))
        onsets, durations, labels, channels = zip(*moved, strict=True) if moved else [()] * 4
        return mne.Annotations(onsets, durations, labels, ch_names=channels)
