"""The one pipeline of fits and tests that every preset runs."""

import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from wordloop.tracking.cleaning import band_passed, resampled
from wordloop.tracking.parts import StoryPart
from wordloop.tracking.preset import FeatureModel, Preset
from wordloop.tracking.results import (
    CoherenceResult,
    ContrastResult,
    Information,
    ModelResult,
    PeakResult,
    Results,
    TrackingScore,
)
from wordloop.tracking.speech import FeatureCache
from wordloop_models.arrays import Floats
from wordloop_models.filters import CausalFilter, band_pass
from wordloop_models.naming.validation import Progress
from wordloop_models.tracking import estimation, inference, matched_filter
from wordloop_models.tracking.coherence import coherence
from wordloop_models.tracking.design import RegressionPart, lag_range
from wordloop_models.tracking.estimation import Method
from wordloop_models.tracking.inference import Window
from wordloop_models.tracking.preparation import BANDS
from wordloop_models.tracking.reliability import ENOUGH, reliability_curve
from wordloop_models.tracking.sequential import SIGNIFICANCE
from wordloop_models.tracking.template import ResponseTemplate
from wordloop_models.tracking.whole_story import matched_scores, mutual_information
from wordloop_stimuli.speech.features import Feature

ALL = "all"
_MOST_AT_ONCE = 199
"""The whole-head tests hold all of their mismatches in memory, so they use no more than this."""
_SPECTRAL_FIT = (1.0, 15.0)


def _scores(values: Floats, nulls: Floats) -> list[TrackingScore]:
    p_values = inference.family_p_values(values, nulls)
    return [
        TrackingScore(
            r=r,
            null_95=float(np.quantile(null, 0.95)),
            p_value=p,
            significant=bool(p <= SIGNIFICANCE),
        )
        for r, null, p in zip(values, nulls, p_values, strict=True)
    ]


class Pipeline:
    def __init__(
        self,
        speech: list[tuple[StoryPart, Floats]],
        preset: Preset,
        features: FeatureCache,
        results: Results,
        seed: int,
        progress: Progress,
    ) -> None:
        self._plan, self._results, self._rate = preset.analysis, results, results.rate
        self._seeds, self._progress = estimation.null_seeds(seed, self._plan.nulls), progress
        self._labels = [part.condition for part, _ in speech]
        self._conditions = list(dict.fromkeys(self._labels))
        passages = list(dict.fromkeys(part.speech.passage for part, _ in speech))
        self._parts = [
            self._joined(part, eeg, features, passages.index(part.speech.passage))
            for part, eeg in speech
        ]
        self._n_fits, self._n_done = (
            (len(BANDS) + len(self._conditions) * len(self._plan.models)) * (self._plan.nulls + 1),
            0,
        )

    def run(self, template: ResponseTemplate | None) -> None:
        plan, results, rate = self._plan, self._results, self._rate
        results.minutes = sum(len(part.y) for part in self._parts) / rate / 60
        ridge = plan.method if plan.method.estimator == "ridge" else Method()
        by_band = {
            band: self._select([plan.feature], edges, ridge) for band, edges in BANDS.items()
        }
        assessed = [
            (FeatureModel(name=band, features=[plan.feature]), parts)
            for band, parts in by_band.items()
        ]
        results.bands = {found.model: found for found in self._assess(ALL, assessed, ridge)}
        self._add_whole_head(by_band, template)
        results.reliability = reliability_curve(
            by_band["broadband"], lag_range(*ridge.lags, rate), rate
        )
        reliable = bool(results.reliability) and results.reliability[-1][1] >= ENOUGH
        results.enough = bool(results.significant) and reliable
        residuals = {model.name: self._residuals(model) for model in plan.models}
        for condition in self._conditions:
            own = [(model, self._of(condition, residuals[model.name])) for model in plan.models]
            found = self._assess(condition, own, plan.method) if own else []
            results.models += found
            if plan.unique:
                self._add_unique(condition, found)
            if plan.coherence:
                results.coherence[condition] = self._coherence(condition)
        if plan.backward:
            self._backward(plan.backward)
        self._contrasts(residuals)

    def _add_whole_head(
        self, by_band: dict[str, list[RegressionPart]], template: ResponseTemplate | None
    ) -> None:
        results, rate = self._results, self._rate
        seeds = self._seeds[:_MOST_AT_ONCE]
        lags = lag_range(*matched_filter.LAGS, rate) / rate
        prior = template.on(results.electrodes, lags) if template else None
        z_scores = matched_filter.standardised(matched_scores(self._parts, rate, seeds, prior))
        results.z, results.p_value = float(z_scores[0]), float(np.mean(z_scores >= z_scores[0]))
        results.significant = results.p_value <= SIGNIFICANCE
        bits = np.array([mutual_information(parts, rate, seeds) for parts in by_band.values()])
        bits -= bits[:, 1:].mean(axis=1, keepdims=True)
        for band, score in zip(by_band, _scores(bits[:, 0], bits[:, 1:]), strict=True):
            results.bands[band].mutual_information = Information(
                bits=score.r, null_95=score.null_95, p_value=score.p_value
            )

    def _joined(
        self, part: StoryPart, eeg: Floats, features: FeatureCache, passage: int
    ) -> RegressionPart:
        offset = part.offset_at(self._rate)
        signals = (part.feature(features, name) for name in self._plan.features)
        columns = [resampled(signal.values, signal.rate, self._rate)[offset:] for signal in signals]
        length = min(len(eeg), *map(len, columns))
        return RegressionPart(
            np.column_stack([column[:length] for column in columns]), eeg[:length], passage, offset
        )

    def _select(
        self, names: Sequence[Feature], band: Window, method: Method
    ) -> list[RegressionPart]:
        """Filter for one fit. Ridge filters both sides, as live; boosting leaves the features
        unfiltered."""
        columns, rate = [self._plan.features.index(name) for name in names], self._rate
        if method.estimator != "ridge":
            return [
                replace(p, x=p.x[:, columns], y=band_passed(p.y, band, rate)) for p in self._parts
            ]
        sections = band_pass(band[0], min(band[1], 0.45 * rate), rate)
        return [
            replace(
                p,
                x=CausalFilter(sections).process(p.x[:, columns]),
                y=CausalFilter(sections).process(p.y),
            )
            for p in self._parts
        ]

    def _of(self, condition: str, parts: Sequence[RegressionPart]) -> list[RegressionPart]:
        return [part for part, label in zip(parts, self._labels, strict=True) if label == condition]

    def _residuals(self, model: FeatureModel) -> list[RegressionPart]:
        """Controls are regressed out within each condition, since their responses may differ."""
        plan = self._plan
        parts = self._select(model.features, plan.band, plan.method)
        if not model.controls:
            return parts
        controls, lags = (
            self._select(model.controls, plan.band, plan.method),
            lag_range(*plan.method.lags, self._rate),
        )
        cleared = {
            c: iter(
                estimation.regress_out(
                    self._of(c, parts), [part.x for part in self._of(c, controls)], lags
                )
            )
            for c in self._conditions
        }
        return [next(cleared[label]) for label in self._labels]

    def _counted(self, fit: estimation.Fit) -> estimation.Fit:
        self._n_done += 1
        self._progress(min(0.99, self._n_done / self._n_fits))
        return fit

    def _assess(
        self,
        condition: str,
        models: Sequence[tuple[FeatureModel, list[RegressionPart]]],
        method: Method,
    ) -> list[ModelResult]:
        """The models of one call are one family of tests, and so are their peaks."""
        fits, even_kernels, null_scores, null_powers = [], [], [], []
        for _, parts in models:
            fitter = estimation.Fitter(parts, method, self._rate)
            fits.append(self._counted(fitter.fit()))
            even_kernels.append(fitter.even_kernel())
            nulls = map(self._counted, fitter.nulls(self._seeds))
            scores, powers = zip(
                *((null.score, inference.field_power(null.kernel)) for null in nulls), strict=True
            )
            null_scores.append(scores)
            null_powers.append(np.array(powers))
        found = [
            ModelResult(
                **score.model_dump(),
                condition=condition,
                model=model.name,
                features=list(model.features),
                r_by_electrode=dict(
                    zip(self._results.electrodes, fit.r.round(4).tolist(), strict=True)
                ),
                times=fit.lags / self._rate,
                kernel=fit.kernel,
                even_kernel=even,
                null_power=powers,
            )
            for (model, _), fit, even, powers, score in zip(
                models,
                fits,
                even_kernels,
                null_powers,
                _scores(np.array([fit.score for fit in fits]), np.array(null_scores)),
                strict=True,
            )
        ]
        _add_peaks([model for model, _ in models], found)
        return found

    def _add_unique(self, condition: str, found: list[ModelResult]) -> None:
        plan, known = self._plan, {frozenset[Feature](): 0.0}

        def mean_r(names: list[Feature]) -> float:
            if frozenset(names) not in known:
                parts = self._of(condition, self._select(names, plan.band, plan.method))
                known[frozenset(names)] = float(
                    estimation.fit(parts, plan.method, self._rate).r.mean()
                )
            return known[frozenset(names)]

        for model, result in zip(plan.models, found, strict=True):
            result.unique = mean_r([*model.features, *model.controls]) - mean_r(model.controls)

    def _backward(self, lags: Window) -> None:
        plan = self._plan
        # The EEG's lags make a large problem, so it is slowed as far as the band allows.
        stride = max(1, int(self._rate / (4 * plan.band[1])))

        def slowed(values: Floats) -> Floats:
            return band_passed(values, plan.band, self._rate)[::stride]

        parts = [
            RegressionPart(slowed(p.x[:, :1]), slowed(p.y), p.passage, p.offset // stride)
            for p in self._parts
        ]
        fits = [
            estimation.fit_backward(self._of(c, parts), lags, self._rate / stride, self._seeds)
            for c in self._conditions
        ]
        scores = _scores(*(np.array(column) for column in zip(*fits, strict=True)))
        self._results.backward = dict(zip(self._conditions, scores, strict=True))

    def _coherence(self, condition: str) -> CoherenceResult:
        frequencies, by_electrode = coherence(self._of(condition, self._parts), self._rate)
        spectrum = by_electrode.mean(axis=1)
        # fooof changes the warning filters as it loads, and announces its successor.
        with warnings.catch_warnings(record=True):
            from fooof import FOOOF

            fitted = FOOOF(peak_width_limits=(2, 12), max_n_peaks=2, verbose=False)
            fitted.fit(frequencies, spectrum, list(_SPECTRAL_FIT))
        offset, exponent = np.nan_to_num(fitted.aperiodic_params_)
        peaks = [
            dict(zip(("frequency", "height", "width"), peak, strict=True))
            for peak in fitted.peak_params_
        ]
        return CoherenceResult(
            frequencies=frequencies.tolist(),
            coherence=spectrum.tolist(),
            offset=offset,
            exponent=exponent,
            peaks=peaks,
        )

    def _contrasts(self, residuals: dict[str, list[RegressionPart]]) -> None:
        plan, found = self._plan, []
        possible = {
            name: weights
            for name, weights in plan.contrasts.items()
            if set(weights) <= set(self._conditions)
        }
        if plan.contrasts and not possible:
            self._results.notes.append(
                f"No contrast fits these conditions: {', '.join(self._conditions)}."
            )
        passages = [part.passage for part in self._parts]
        for model in plan.models if possible else ():
            parts = residuals[model.name]
            pooled = estimation.fit(parts, plan.method, self._rate)
            peaks = model.peaks or {model.features[0]: [plan.method.lags]}
            # Windows of one feature may overlap, so each is measured against the rest alone.
            for feature, window in ((f, w) for f, windows in peaks.items() for w in windows):
                lags = inference.within(pooled.lags / self._rate, window)
                gains = inference.part_gains(parts, pooled, model.features.index(feature), lags)
                found += [
                    ContrastResult(
                        contrast=name,
                        model=model.name,
                        feature=feature,
                        window=window,
                        has_response=inference.has_response(gains, passages),
                        significant=False,
                        **asdict(difference),
                    )
                    for name, weights in possible.items()
                    if (difference := inference.contrast(gains, self._labels, passages, weights))
                ]
        tested = [each for each in found if each.has_response]
        corrected = iter(inference.holm([each.p_value for each in tested]) if tested else [])
        for each in found:
            each.p_value = next(corrected) if each.has_response else 1.0
            each.significant = each.p_value <= SIGNIFICANCE
        self._results.contrasts = found


def _add_peaks(models: Sequence[FeatureModel], results: Sequence[ModelResult]) -> None:
    sought, amplitudes, nulls = [], [], []
    for model, result in zip(models, results, strict=True):
        for feature, windows in model.peaks.items():
            index = model.features.index(feature)
            power, null_power = (
                inference.field_power(result.kernel[index]),
                result.null_power[:, index],
            )
            for window in windows:
                peak = inference.find_peak(power, null_power, result.times, window)
                sought.append((result, feature, window, peak))
                amplitudes.append(peak.amplitude)
                nulls.append(null_power[:, inference.within(result.times, window)].max(axis=1))
    if not sought:
        return
    p_values = inference.family_p_values(np.array(amplitudes), np.array(nulls))
    for (result, feature, window, peak), p in zip(sought, p_values, strict=True):
        result.peaks.append(
            PeakResult(
                feature=feature,
                window=window,
                **asdict(peak),
                p_value=p,
                significant=bool(p <= SIGNIFICANCE),
            )
        )
