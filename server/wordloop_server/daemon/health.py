"""How well the daemon keeps up: its latency, what waits, and what was lost."""

from collections import deque

from wordloop_acquisition.clock import Break
from wordloop_acquisition.timeline import Block
from wordloop_server.daemon import messages

_LATENCIES_KEPT = 200


class Health:
    """Only the acquisition thread changes it. It counts from the daemon's start."""

    def __init__(self) -> None:
        self._latencies: deque[float] = deque(maxlen=_LATENCIES_KEPT)
        self._counts = messages.HealthStatus()
        self._last_stamp: float | None = None
        self._in_gap = False

    def note_prediction(self, latency: float) -> None:
        self._latencies.append(latency)
        self._counts.n_timed += 1
        self._counts.latency_sum += latency

    def note_new_amplifier(self) -> None:
        self._last_stamp, self._in_gap = None, False

    def note(self, item: Block | Break, sfreq: float) -> None:
        """Count lost samples, exactly if the amplifier has a counter and otherwise from the
        stamps."""
        counts = self._counts
        if isinstance(item, Break):
            counts.n_breaks += 1
            counts.n_lost += item.n_lost or 0
            self._in_gap = item.n_lost is None
            return
        if self._in_gap and self._last_stamp is not None:
            counts.n_lost += max(0, round((item.stamps[0] - self._last_stamp) * sfreq) - 1)
        counts.n_samples += len(item.stamps)
        self._last_stamp, self._in_gap = float(item.stamps[-1]), False

    def status(self, **backlogs: float) -> messages.HealthStatus:
        ordered = sorted(self._latencies.copy())
        found = {
            name: ordered[min(int(share * len(ordered)), len(ordered) - 1)] if ordered else None
            for name, share in (("latency_median", 0.5), ("latency_p99", 0.99))
        }
        return self._counts.model_copy(update=found | backlogs)
