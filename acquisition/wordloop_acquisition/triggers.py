"""Finds markers in a trigger channel, as `mne.find_events` does."""

import numpy as np

from wordloop_acquisition.layout import Layout, Marker, Samples

_INPUT_BITS, _UPPER_BYTE, _ALL_LINES = 0xFFFF, 0xFF00, 0xFFFFFFFF
_GLITCH_SECONDS = 0.0005
"""The lines of a trigger port do not all change at once, so a shorter code is ignored."""
FALLING_CODES = (
    "The trigger port stepped down from one code to another without returning to 0, and such steps "
    "are not markers. If your program never resets the port, save the rig with --trigger-steps any."
)


class TriggerDecoder:
    """Reports each step up to a new code, the same however the samples are chunked.

    A code is reported once it has outlasted a glitch, which takes a sample or more.
    """

    def __init__(self, layout: Layout) -> None:
        self._column = layout.trigger_column
        name = "" if self._column is None else layout.names[self._column]
        self._is_status_word = layout.profile == "biosemi" or name in ("Status", "Trig1")
        self._sends_changes = layout.profile == "actichamp" and name == "Markers"
        self.counts_markers = name == "MkIdx"
        """The RDA connector numbers its text markers here, so the values are not codes."""
        self._mask, self._names = layout.trigger_mask, layout.trigger_codes
        self._any_step = layout.trigger_steps == "any" or self.counts_markers
        self._glitch = max(1, round(_GLITCH_SECONDS * layout.sfreq))
        self._unwired: int | None = None
        self._last_raw: float | None = None
        self._level: int | None = None
        self._pending: tuple[int, int] | None = None
        """The sample and code of a step that may yet turn out to be a glitch."""
        self._count = 0
        self._saw_new_line_falling = self._saw_swap = False
        self._fallen_to: set[int] = set()
        self._always_high: int | None = None

    @property
    def saw_falling_code(self) -> bool:
        """A step down may only release one of two lines. Not so in a port that swaps codes."""
        return self._saw_new_line_falling or (self._saw_swap and bool(self._fallen_to))

    @property
    def high_lines(self) -> str | None:
        """A notice, if the port keeps returning to a level other than 0."""
        if self._mask or not (high := self._always_high) or high not in self._fallen_to:
            return None
        lines = [f"{bit + 1} (worth {1 << bit})" for bit in range(24) if high >> bit & 1]
        return (
            f"Trigger line {' and '.join(lines)} rests high, which adds {high} to each code that "
            f"lacks it. To remove it, save the rig with --trigger-mask 0x{_ALL_LINES ^ high:X}. "
            "If your program never resets the port, use --trigger-steps any instead."
        )

    def process(self, chunk: Samples) -> list[Marker]:
        if self._column is None or not len(chunk):
            return []
        raw, found = chunk[:, self._column].tolist(), []
        if raw.count(self._last_raw) != len(raw):
            values = np.rint(np.nan_to_num(chunk[:, self._column], posinf=0, neginf=0))
            before = np.nan if self._last_raw is None else self._last_raw
            for row in np.flatnonzero(np.diff(values, prepend=before) != 0).tolist():
                found += self._step(self._count + row, int(values[row]))
        self._last_raw, self._count = raw[-1], self._count + len(raw)
        if self._pending and self._count - self._pending[0] > self._glitch:
            found += self.finish()
        return found

    def finish(self) -> list[Marker]:
        """Settle the last step, when no more samples follow it."""
        if self._pending is None:
            return []
        (sample, code), before = self._pending, self._level or 0
        self._pending, self._level = None, code
        self._always_high = code & (before if self._always_high is None else self._always_high)
        self._saw_swap |= bool(code & ~before and before & ~code)
        if code > before or (code and self._any_step):
            return [Marker(sample, self._names.get(str(code), str(code)))]
        self._saw_new_line_falling |= bool(code & ~before)
        self._fallen_to |= {code} - {0}
        return []

    def _step(self, sample: int, value: int) -> list[Marker]:
        if self._sends_changes and value < 0:  # it idles at -1, and sends each change once
            self._level = self._level or 0
            return []
        code = self._code(value)
        if self._level is None:
            self._level = code
        if self._pending:
            began, passing = self._pending
            if passing == code and not self._sends_changes:
                return []
            between = passing and code and not passing & ~(self._level | code)
            if between and sample - began <= self._glitch:
                self._pending = None
        found = self.finish()
        if self._sends_changes and code == self._level and sample:
            self._level = 0
        if code != self._level:
            self._pending = sample, code
        return found

    def _code(self, value: int) -> int:
        value = value if self._is_status_word else max(value, 0)  # only that word is signed
        if self._mask and not self._mask >> 24:
            # Shifted down, for rigs that put their codes in the upper byte.
            return (value & self._mask) // (self._mask & -self._mask)
        value &= self._mask or -1
        if not self._is_status_word:
            return value
        if self._unwired is None:
            # Inputs with no wire read 1. An 8-bit cable leaves the upper byte so, but for a voice
            # key or two. This is judged once, so that a code means the same throughout.
            high = value & _UPPER_BYTE
            self._unwired = high if high.bit_count() >= 5 and high >> 15 else 0
        return value & _INPUT_BITS & ~self._unwired
