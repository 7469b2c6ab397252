"""Finds markers in a trigger channel."""

import numpy as np

from wordloop_acquisition.layout import Layout, Marker, Samples

_INPUT_BITS = 0xFFFF


class TriggerDecoder:
    """Reports each change to a non-zero code, the same however the samples are chunked."""

    def __init__(self, layout: Layout) -> None:
        columns = layout.columns("trigger")
        self._column = columns[0] if columns else None
        self._is_status_word = bool(columns) and (
            layout.profile == "biosemi" or layout.names[columns[0]] in ("Status", "Trig1")
        )
        self.counts_markers = bool(columns) and layout.names[columns[0]] == "MkIdx"
        """The RDA connector numbers its text markers here, so the values are not codes."""
        self._mask, self._names = layout.trigger_mask, layout.trigger_codes
        self._previous: int | None = None
        self._last_raw: float | None = None
        self._never_low = _INPUT_BITS
        self._count = 0

    def process(self, chunk: Samples) -> list[Marker]:
        if self._column is None or not len(chunk):
            return []
        raw = chunk[:, self._column].tolist()
        unchanged, self._last_raw = raw.count(self._last_raw) == len(raw), raw[-1]
        if unchanged:
            self._count += len(chunk)
            return []
        values = np.nan_to_num(chunk[:, self._column], posinf=0, neginf=0)
        levels = np.rint(values).astype(np.int64)
        if self._mask:
            # Shifted down, for rigs that put their codes in the upper byte.
            levels = levels if self._is_status_word else np.maximum(levels, 0)
            codes = levels = (levels & self._mask) // (self._mask & -self._mask)
        elif self._is_status_word:
            # The word is signed, and inputs with no wire read 1 for ever.
            levels &= _INPUT_BITS
            never_low = np.bitwise_and.accumulate(levels) & self._never_low
            self._never_low = int(never_low[-1])
            codes = levels & ~never_low
        else:
            codes = levels = np.maximum(levels, 0)  # the actiCHamp idles at -1
        before = levels[0] if self._previous is None else self._previous
        starts = np.flatnonzero((np.diff(levels, prepend=before) != 0) & (codes != 0))
        found = [(self._count + int(index), str(codes[index])) for index in starts]
        markers = [Marker(sample, self._names.get(code, code)) for sample, code in found]
        self._previous = int(levels[-1])
        self._count += len(chunk)
        return markers
