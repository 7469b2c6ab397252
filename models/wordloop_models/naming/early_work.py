"""Measures a trial in two steps, so that little is left to do when its last sample comes.

Filter, reference and wavelets are linear. All but the window's last moments go through them early,
and those moments are added afterwards. The cut is always at the same sample, so the result is the
same whether or not anyone waited between the steps.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wordloop_models.arrays import Flags, Floats
from wordloop_models.filters import BlockFilter, CausalFilter
from wordloop_models.naming.cleaning import Cleaning, is_live, project_out
from wordloop_models.naming.energy import ENERGY, EnergyExtractor, as_log
from wordloop_models.naming.measuring import Instruments
from wordloop_models.naming.parts import Measured

LATE_SECONDS = 0.048
"""Longer than an amplifier's chunk plus the time that the early step takes."""


class Cut:
    """Where a window is cut, and what its late samples add."""

    def __init__(
        self, extractor: EnergyExtractor, n_electrodes: int, instruments: Instruments | None
    ) -> None:
        self.extractor, self.n_late = extractor, round(LATE_SECONDS * extractor.sfreq)
        self.n_early = extractor.n_before + extractor.n_after - self.n_late
        kept = np.arange(self.n_early + self.n_late)[extractor.kept]
        self._block_filter = BlockFilter(extractor.sections, kept)
        self.early_kept, self.late_kept = kept[kept < self.n_early], kept[kept >= self.n_early]
        self.late_kept -= self.n_early
        impulses = np.vstack([np.zeros(self.n_late), np.eye(self.n_late)])
        self.late_filter = CausalFilter(extractor.sections).process(impulses)[1:][self.late_kept].T
        early, late = np.split(extractor.bank.weights, [len(self.early_kept)])
        self.open = np.asarray(late.any(axis=0))
        """The wavelets whose value still depends on the late samples."""
        self.open_cells = np.flatnonzero(extractor.bank.averaging[self.open].any(axis=0))
        self.open_averaging = extractor.bank.averaging[self.open][:, self.open_cells].copy()
        self.closed_averaging = np.where(self.open[:, np.newaxis], 0.0, extractor.bank.averaging)
        # Real and imaginary parts side by side let one real product do the work.
        self.early_weights = early.view(np.float64).astype("f4" if extractor.quick else "f8")
        self.late_weights = np.ascontiguousarray(late[:, self.open]).view(np.float64)
        self.instruments = instruments
        weights = instruments.weights if instruments else np.zeros((len(kept), 0))
        self.early_windows, self.late_windows = np.split(weights, [len(self.early_kept)])
        # Kept, because fresh memory of this size costs more than the sums that fill it.
        self.waves = np.empty((n_electrodes, self.late_weights.shape[1]))
        self.magnitudes = np.empty((n_electrodes, len(self.open_averaging)))

    def filter_early(self, early: NDArray[np.floating], level: Floats) -> list[Floats]:
        """The filtered early samples and their ringing in the late ones, as (times, electrodes)."""
        if self.extractor.quick:
            return np.split(self._block_filter.process(early, level), [len(self.early_kept)])
        running = CausalFilter(self.extractor.sections)
        epoch = running.decimate(lambda rows: early[rows] - level, self.early_kept, len(early))
        return [epoch, running.process(np.zeros((self.n_late, early.shape[1])))[self.late_kept]]


@dataclass(frozen=True, eq=False)
class _Referenced:
    """The early samples, referenced to the average of one set of good electrodes."""

    cut: Cut
    projection: Floats
    rows: Floats

    @cached_property
    def window_sums(self) -> Floats:
        return np.asarray(self.rows @ self.cut.early_windows)

    @cached_property
    def sizes(self) -> tuple[Floats, Floats]:
        """Each electrode's peak, and its sum of squared steps."""
        return np.abs(self.rows).max(axis=1), np.sum(np.diff(self.rows) ** 2, axis=1)

    @cached_property
    def waves(self) -> tuple[Floats, Floats, Floats]:
        """Return the log energy so far, the energy of the unfinished cells, and their
        coefficients."""
        weights = self.cut.early_weights
        waves = (self.rows.astype(weights.dtype) @ weights).astype(np.float64).view(np.complex128)
        energy = np.abs(waves) @ self.cut.closed_averaging
        unfinished = np.ascontiguousarray(waves[:, self.cut.open]).view(np.float64)
        return as_log(energy), energy.take(self.cut.open_cells, axis=1), unfinished


class EarlyWork:
    def __init__(self, cut: Cut, cleaning: Cleaning, early: NDArray[np.floating]) -> None:
        """`early` is the window's first `cut.n_early` samples, as (samples, electrodes)."""
        self._cut, self._cleaning, self._first = cut, cleaning, early[0].astype(np.float64)
        self._referenced: dict[bytes, _Referenced] = {}
        with np.errstate(invalid="ignore"):
            epoch, ringing = cut.filter_early(early, self._first)
            self._epoch, self._ringing = epoch.T.copy(), ringing.T
            self._sum, self._squares = self._epoch.sum(axis=1), np.sum(self._epoch**2, axis=1)
        # The late samples seldom change which electrodes are good, so this prepares their sums.
        self.finish(np.tile(early[-1], (cut.n_late, 1)))

    def finish(self, late: NDArray[np.floating]) -> tuple[Measured, Flags] | None:
        """The measurements and the good electrodes, or None for an artefact."""
        cut, count = self._cut, len(self._cut.extractor.times)
        with np.errstate(invalid="ignore"):
            tail = self._ringing + (late - self._first).T @ cut.late_filter
            mean = (self._sum + tail.sum(axis=1)) / count
            variance = (self._squares + np.vecdot(tail, tail)) / count - mean * mean
            live = is_live(np.sqrt(variance))
        rows = tail

        def measure(good: Flags) -> tuple[Floats, Floats]:
            nonlocal rows
            early = self._against(good)
            rows, (peak, squares) = early.projection @ tail[good], early.sizes
            steps = rows.copy()
            steps[:, 1:] -= rows[:, :-1]
            steps[:, 0] -= early.rows[:, -1]
            mean_step = (rows[:, -1] - early.rows[:, 0]) / (count - 1)
            variance = (squares + np.vecdot(steps, steps)) / (count - 1) - mean_step * mean_step
            return np.maximum(peak, np.abs(rows).max(axis=1)), np.sqrt(np.maximum(variance, 0))

        good = self._cleaning.choose(live, measure)
        if not good.any():
            return None
        early = self._against(good)
        assert cut.instruments is not None
        measured = cut.instruments.reader(good)(early.window_sums + rows @ cut.late_windows)
        if cut.instruments.needs_energy:
            measured[ENERGY] = self._energy(early, rows, good)
        return measured, good

    def _energy(self, early: _Referenced, rows: Floats, good: Flags) -> Floats:
        """Each electrode's log energy, which is NaN for a bad one."""
        cut = self._cut
        settled, energy, unfinished = early.waves
        waves = np.matmul(rows, cut.late_weights, out=cut.waves[: len(rows)])
        waves += unfinished
        magnitudes = np.abs(waves.view(np.complex128), out=cut.magnitudes[: len(rows)])
        own = settled.copy()
        own[:, cut.open_cells] = as_log(energy + magnitudes @ cut.open_averaging)
        if len(own) < len(good):
            own, known = np.full((len(good), own.shape[1]), np.nan), own
            own[good] = known
        return own

    def _against(self, good: Flags) -> _Referenced:
        if (key := good.tobytes()) not in self._referenced:
            projection = project_out(self._cleaning.blink[good], np.eye(good.sum()))
            self._referenced[key] = _Referenced(
                self._cut,
                projection,
                projection @ self._epoch[good],
            )
        return self._referenced[key]
