"""Turns raw EEG into the traces, spectrum and signal quality that the console draws."""

from collections.abc import Callable

import numpy as np

from wordloop_acquisition import neighbours
from wordloop_acquisition.layout import Layout, Samples
from wordloop_models import signal_view
from wordloop_models.arrays import Floats
from wordloop_server.daemon.messages import Spectrum, Traces
from wordloop_server.daemon.worker import Worker

_BLOCK_SECONDS = 0.1
_SIZE_SMOOTHING = 0.05
_POWER_SMOOTHING = 0.3


class Monitor:
    def __init__(
        self,
        layout: Layout,
        show: Callable[[Traces | Spectrum], None],
        report: Callable[[str], None],
    ) -> None:
        self._show, self._eeg, self._sfreq = show, layout.columns("eeg"), layout.sfreq
        self._filter = signal_view.TraceFilter(layout.sfreq)
        self._block = self._filter.stride * max(1, round(_BLOCK_SECONDS * self._filter.rate))
        self._held: list[Samples] = []
        self._n_held = 0
        self._sizes = np.zeros((2, len(self._eeg)))
        self._last_second: list[Floats] = []
        self._power: Floats | None = None
        self._layout, self._report = layout, report
        self._recent: list[Floats] = []
        self._n_doubts = 0
        self._worker = Worker("The display of traces", report)

    def feed(self, samples: Samples, *, hidden: bool) -> None:
        """Masked EEG is not drawn, because an artefact would distinguish active stimulation from
        sham."""
        if hidden:
            return
        self._held.append(samples)
        self._n_held += len(samples)

    def draw_if_ready(self) -> None:
        if self._n_held >= self._block:
            joined, spare = np.concatenate(self._held), self._n_held % self._filter.stride
            whole = len(joined) - spare
            self._held, self._n_held = [joined[whole:]], spare
            self._worker.submit(lambda: self._draw(joined[:whole]))

    def finish(self) -> None:
        self._worker.finish()

    def _draw(self, samples: Samples) -> None:
        eeg = signal_view.finite(samples[:, self._eeg])
        traces = self._filter.process(eeg)
        self._sizes += _SIZE_SMOOTHING * (signal_view.log_sizes(eeg, traces) - self._sizes)
        quality = signal_view.judge(self._sizes)
        self._show(
            Traces(rate=self._filter.rate, values=signal_view.as_rows(traces), quality=quality)
        )
        self._check_names(traces)
        self._last_second.append(eeg)
        if sum(map(len, self._last_second)) >= (length := round(self._sfreq)):
            second, self._last_second = np.concatenate(self._last_second)[:length], []
            frequencies, power = signal_view.spectrum(second, self._sfreq)
            before = power if self._power is None else self._power
            self._power = before + _POWER_SMOOTHING * (power - before)
            levels = signal_view.decibels(self._power).T.round(1)
            self._show(Spectrum(frequencies=frequencies.tolist(), decibels=levels.tolist()))

    def _check_names(self, traces: Floats) -> None:
        """It warns once, when two stretches in a row look wrong."""
        self._recent.append(traces)
        if sum(map(len, self._recent)) < neighbours.FEWEST_SECONDS * self._filter.rate:
            return
        stretch, self._recent, layout = np.concatenate(self._recent), [], self._layout
        far = neighbours.misplaced_electrodes(
            stretch, self._filter.rate, layout.electrodes, layout.positions
        )
        self._n_doubts = self._n_doubts + 1 if far else 0
        if self._n_doubts == 2:
            self._report(f"{neighbours.describe(far)} {neighbours.ADVICE}")
