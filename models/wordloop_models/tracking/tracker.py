"""The streaming TRF tracker."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wordloop_models.arrays import Flags, Floats
from wordloop_models.errors import ModelError
from wordloop_models.tracking import matched_filter, sequential
from wordloop_models.tracking.matched_filter import Headline, MatchedFilter, standardised
from wordloop_models.tracking.preparation import (
    BANDS,
    HEADLINE,
    N_MISMATCHED,
    Envelope,
    Grid,
    PartPreparation,
)
from wordloop_models.tracking.recent import LapseWatch, RecentTracking
from wordloop_models.tracking.reliability import ENOUGH, SplitHalves
from wordloop_models.tracking.running_ridge import RunningRidge
from wordloop_models.tracking.template import ResponseTemplate

UPDATE_SECONDS = 2.0
N_BEST = 5
LOWEST_SFREQ = 40.0
_SHORTEST_BLOCK = 0.5
_OUTLYING = (0.02, 8.0)
"""An electrode is left out of a block if its amplitude, relative to the median, is outside this."""
_CLIP = 8.0
METHOD = 2
"""Method 1 had no recent tracking, and no margin on the bands' p-values."""
_BAND_MARGIN = 5
"""The best electrodes' r has a longer tail than the test assumes, so this multiplies its p."""


@dataclass(frozen=True, eq=False)
class BandTracking:
    r: float
    """The mean r of the best electrodes, on data that the model had not yet learnt from."""
    null_95: float
    threshold: float | None
    p_value: float
    significant: bool
    r_by_electrode: Floats
    trf: Floats
    """Shape (lags, electrodes), in microvolts for one standard deviation of the envelope."""


@dataclass(frozen=True, eq=False)
class TrackingUpdate:
    time: float
    """Seconds of story heard so far."""
    bands: dict[str, BandTracking]
    reliability: float
    """The split-half reliability of the broadband TRF."""
    headline: Headline | None
    recent_z: float | None
    lapsed: bool

    @property
    def enough(self) -> bool:
        test = self.headline or self.bands["broadband"]
        return test.significant and self.reliability >= ENOUGH


class StoryTracker:
    """Learns across the parts of a story: `start` each one, `process` its EEG, `stop` if cut."""

    def __init__(
        self,
        sfreq: float,
        electrodes: Sequence[str],
        template: ResponseTemplate | None = None,
        *,
        headline: bool = True,
        method: int = METHOD,
    ) -> None:
        """A session is replayed with the tests and the method that it was recorded with."""
        n_electrodes = len(electrodes)
        if sfreq < LOWEST_SFREQ or n_electrodes < 1:
            raise ModelError(
                f"Tracking needs EEG sampled at {LOWEST_SFREQ:g} Hz or more; "
                f"this has {n_electrodes} electrodes at {sfreq:g} Hz."
            )
        grid = self._grid = Grid(sfreq)
        self.rate = grid.rate
        self.lags: Floats = grid.lags / grid.rate
        self._ridges = {
            band: RunningRidge(1 + N_MISMATCHED, len(grid.lags), n_electrodes) for band in BANDS
        }
        first, last = np.searchsorted(self.lags, np.add(matched_filter.LAGS, (-1e-9, 1e-9)))
        self._matched_lags = slice(first, last)
        self.matched_lags = lags = self.lags[first:last]
        prior = template.on(electrodes, lags) if template else None
        self.matched = (
            MatchedFilter(1 + N_MISMATCHED, lags, n_electrodes, prior) if headline else None
        )
        self._recent = (
            RecentTracking(1 + N_MISMATCHED, grid.rate, self.lags, n_electrodes)
            if method > 1
            else None
        )
        self._lapses, self._n_tests = LapseWatch(), len(BANDS) * (_BAND_MARGIN if method > 1 else 1)
        self._block = np.empty((round(UPDATE_SECONDS * grid.rate) * grid.stride, n_electrodes))
        self._halves = SplitHalves(len(grid.lags), n_electrodes)
        self._part: PartPreparation | None = None
        self._filled = self._remaining = 0
        self.heard = 0
        """EEG samples that have entered an update."""
        self.excluded: Flags = np.zeros(n_electrodes, bool)
        """These electrodes are not used, and report an r of 0."""
        self._log_sizes = dict.fromkeys([*BANDS, HEADLINE], 0.0)
        self._n_sized = 0

    def start(self, envelope: Envelope, position: int = 0) -> None:
        """Begin a part, of which `position` EEG samples have already gone by."""
        self._filled = 0
        self._remaining = math.floor(envelope.duration * self._grid.sfreq + 1e-6) - position
        self._part = None
        if self._recent:
            self._recent.start_part()
        if self._remaining > 0:
            self._part = PartPreparation(envelope, self._grid, self._block.shape[1], position)

    def process(self, eeg: NDArray[np.floating]) -> list[TrackingUpdate]:
        """`eeg` is (samples, electrodes). Samples past the part's end are ignored."""
        updates = []
        while self._part and len(eeg):
            count = min(len(eeg), len(self._block) - self._filled, self._remaining)
            self._block[self._filled : self._filled + count] = eeg[:count]
            eeg = eeg[count:]
            self._filled += count
            self._remaining -= count
            if not self._remaining:
                updates += self.stop()
            elif self._filled == len(self._block):
                updates.append(self._update(self._part))
        return updates

    def stop(self) -> list[TrackingUpdate]:
        part, self._part = self._part, None
        long_enough = self._filled >= _SHORTEST_BLOCK * self._grid.sfreq
        return [self._update(part)] if part and long_enough else []

    def _update(self, part: PartPreparation) -> TrackingUpdate:
        prepared = part.process(self._block[: self._filled])
        before = self.heard / self._grid.sfreq
        self.heard += self._filled
        self._filled = 0
        time = self.heard / self._grid.sfreq
        sizes = prepared["broadband"][1].std(axis=0)
        low, high = np.median(sizes) * np.array(_OUTLYING)
        usable = (sizes > max(low, 1e-6)) & (sizes < high) & ~self.excluded
        if usable.any():
            self._n_sized += 1
            for band, (lagged, eeg) in prepared.items():
                tamed = self._tame(band, eeg, usable)
                if band != HEADLINE:
                    self._ridges[band].process(lagged, tamed)
                elif self.matched:
                    self.matched.process(lagged[..., self._matched_lags], tamed)
                if band == HEADLINE and self._recent:
                    self._recent.process(lagged, tamed)
                if band == "broadband":
                    self._halves.add(lagged[0].copy(), tamed, before)
        elif self._recent:
            self._recent.miss()
        bands = {band: self._report(band, time) for band in BANDS}
        headline, recent_z = self._headline(time), self._recent.z if self._recent else None
        self._lapses.see(recent_z, significant=bool(headline and headline.significant))
        reliability = self._halves.reliability()
        return TrackingUpdate(time, bands, reliability, headline, recent_z, self._lapses.lapsed)

    def _headline(self, time: float) -> Headline | None:
        if self.matched is None:
            return None
        z_scores, information = standardised(self.matched.scores), self.matched.information
        decision = sequential.decide(
            z_scores[0], z_scores[1:], time - UPDATE_SECONDS, 1, information
        )
        significant = decision.p_value <= sequential.SIGNIFICANCE
        return Headline(float(z_scores[0]), decision.p_value, significant, decision.threshold)

    def _tame(self, band: str, eeg: Floats, usable: Flags) -> Floats:
        """Reference and clip, so that one artefact cannot outweigh the rest of the story."""
        if usable.sum() > 1:
            eeg = eeg - eeg[:, usable].mean(axis=1, keepdims=True)
        size = max(float(np.median(eeg[:, usable].std(axis=0))), 1e-9)
        self._log_sizes[band] += math.log(size)
        limit = _CLIP * math.exp(self._log_sizes[band] / self._n_sized)
        return np.where(usable, np.clip(eeg, -limit, limit), 0.0)

    def _report(self, band: str, time: float) -> BandTracking:
        ridge = self._ridges[band]
        correlations = np.where(self.excluded, 0.0, ridge.correlations())
        best = np.sort(correlations, axis=1)[:, -N_BEST:].mean(axis=1)
        score, null = float(best[0]), best[1:]
        decision = sequential.decide(score, null, time - UPDATE_SECONDS, self._n_tests)
        return BandTracking(
            r=score,
            null_95=float(np.quantile(null, 0.95)),
            threshold=decision.threshold,
            p_value=decision.p_value,
            significant=decision.p_value <= sequential.SIGNIFICANCE,
            r_by_electrode=correlations[0].copy(),
            trf=ridge.weights[0].copy(),
        )
