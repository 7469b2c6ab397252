"""Turns raw EEG into the traces and signal quality that the console draws."""

import math
from collections.abc import Callable

import numpy as np

from wordloop_acquisition.layout import Layout, Samples
from wordloop_models.filters import CausalFilter, band_pass
from wordloop_server.daemon.messages import Traces
from wordloop_server.daemon.worker import Worker

_BLOCK_SECONDS = 0.1
_DRAWN_RATE = 100.0
_LARGEST = 1000
_FLAT_MICROVOLTS = 0.1
_NOISY = 5.0


class Monitor:
    def __init__(
        self, layout: Layout, show: Callable[[Traces], None], report: Callable[[str], None]
    ) -> None:
        self._show, self._eeg = show, layout.columns("eeg")
        self._stride = max(1, math.floor(layout.sfreq / _DRAWN_RATE))
        self._rate = layout.sfreq / self._stride
        self._block = self._stride * max(1, round(_BLOCK_SECONDS * self._rate))
        self._filter = CausalFilter(band_pass(1.0, min(30.0, layout.sfreq / 2.5), layout.sfreq, 4))
        self._held: list[Samples] = []
        self._n_held = 0
        self._sizes = np.zeros((2, len(self._eeg)))
        self._worker = Worker("The display of traces", report)

    def feed(self, samples: Samples, *, hidden: bool) -> None:
        """Masked EEG is not drawn: a stimulation artefact would tell active from sham."""
        if hidden:
            return
        self._held.append(samples)
        self._n_held += len(samples)
        if self._n_held >= self._block:
            joined = np.concatenate(self._held)
            whole, self._n_held = (
                self._n_held - self._n_held % self._stride,
                self._n_held % self._stride,
            )
            self._held = [joined[whole:]]
            self._worker.submit(lambda: self._draw(joined[:whole]))

    def finish(self) -> None:
        self._worker.finish()

    def _draw(self, samples: Samples) -> None:
        eeg = np.nan_to_num(samples[:, self._eeg].astype(np.float64), posinf=0, neginf=0)
        filtered = self._filter.process(eeg)[:: self._stride]
        traces = filtered - np.median(filtered, axis=1, keepdims=True)
        # Averaged as logarithms over a few seconds, so that a blink does not count as noise.
        sizes = np.log(np.array([eeg.std(axis=0), np.abs(traces).mean(axis=0)]) + 1e-3)
        self._sizes += 0.05 * (sizes - self._sizes)
        raw, drawn = np.exp(self._sizes)
        noisy = drawn > min(_NOISY * float(np.median(drawn)), 100.0)
        self._show(
            Traces(
                rate=self._rate,
                values=np.clip(traces, -_LARGEST, _LARGEST).T.round().astype(int).tolist(),
                quality=[
                    "flat" if size < _FLAT_MICROVOLTS else "noisy" if loud else "good"
                    for size, loud in zip(raw, noisy, strict=True)
                ],
            )
        )
