"""Whether EEG was filtered after it was recorded. Such filters are usually zero-phase."""

from dataclasses import dataclass
from typing import Any, Self

_AMPLIFIERS_HIGH_PASS = 0.101
_AMPLIFIERS_LOW_PASS = 70.0


@dataclass(frozen=True)
class Passband:
    low: float
    high: float
    sfreq: float

    @classmethod
    def of(cls, raw: Any) -> Self:
        info = raw.info
        return cls(float(info["highpass"] or 0), float(info["lowpass"]), float(info["sfreq"]))

    def __str__(self) -> str:
        return f"from {self.low:.3g} to {self.high:.3g} Hz"

    @property
    def is_open(self) -> bool:
        return not self.low and self.high >= 0.499 * self.sfreq

    @property
    def is_notable(self) -> bool:
        return self.low >= 0.05 or self.high < min(100.0, 0.499 * self.sfreq)

    def was_narrowed(self, recorded: "Passband | None") -> bool:
        """MNE does not say who filtered. Without the recording's own band, go by the usual ones."""
        if recorded:
            return self.low > recorded.low or self.high < min(recorded.high, 0.499 * self.sfreq)
        usual_high = min(_AMPLIFIERS_LOW_PASS, 0.3 * self.sfreq)
        return self.low > _AMPLIFIERS_HIGH_PASS or self.high < usual_high
