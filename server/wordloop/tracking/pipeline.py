"""The one pipeline of fits and tests that every preset runs."""

from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import asdict, replace

import numpy as np

from wordloop.tracking.cleaning import band_passed, resampled
from wordloop.tracking.fitting_threads import FittingThreads
from wordloop.tracking.parts import StoryPart
from wordloop.tracking.peaks import NO_POLARITY, add_peaks, frontal_mean
from wordloop.tracking.preset import FeatureModel, Preset
from wordloop.tracking.results import (
    ContrastResult,
    Information,
    ModelResult,
    Results,
    TrackingScore,
)
from wordloop.tracking.spectra import coherence_result
from wordloop.tracking.speech import FeatureCache
from wordloop_models.arrays import Floats
from wordloop_models.filters import CausalFilter, band_pass
from wordloop_models.naming.validation import Progress
from wordloop_models.tracking import estimation, inference, matched_filter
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
_Fitted = tuple[ModelResult, list[float]]
"""A result that is not yet corrected for its family, and its nulls' scores."""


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
        self._seeds = estimation.null_seeds(seed, self._plan.nulls)
        self._labels = [part.condition for part, _ in speech]
        self._conditions = list(dict.fromkeys(self._labels))
        passages = list(dict.fromkeys(part.speech.passage for part, _ in speech))
        self._parts = [
            self._joined(part, eeg, features, passages.index(part.speech.passage))
            for part, eeg in speech
        ]
        if self._plan.standardised:
            self._standardise()
        n_models = len(BANDS) + len(self._conditions) * len(self._plan.models)
        self._threads = FittingThreads(n_models * (self._plan.nulls + 1), progress)

    def run(self, template: ResponseTemplate | None) -> None:
        self._results.minutes = sum(len(part.y) for part in self._parts) / self._rate / 60
        with self._threads.running():
            self._add_bands(template)
            self._add_models()

    def _add_bands(self, template: ResponseTemplate | None) -> None:
        plan, results, rate, threads = self._plan, self._results, self._rate, self._threads
        ridge = plan.method if plan.method.estimator == "ridge" else Method()
        backward = threads.start(self._backward)
        by_band = {
            band: self._select([plan.feature], edges, ridge) for band, edges in BANDS.items()
        }
        whole_head = threads.start(self._test_whole_head, by_band, template)
        models = [FeatureModel(name=band, features=[plan.feature]) for band in BANDS]
        fits = [threads.start(self._fit, ALL, own, by_band[own.name], ridge) for own in models]
        results.bands = {found.model: found for found in self._as_family(models, fits)}
        results.backward = backward.result()
        for band, information in whole_head.result().items():
            results.bands[band].mutual_information = information
        results.reliability = reliability_curve(
            by_band["broadband"], lag_range(*ridge.lags, rate), rate
        )
        reliable = bool(results.reliability) and results.reliability[-1][1] >= ENOUGH
        results.enough = bool(results.significant) and reliable

    def _add_models(self) -> None:
        plan, results, threads = self._plan, self._results, self._threads
        residuals = {model.name: self._residuals(model) for model in plan.models}
        fits = {
            c: [
                threads.start(self._fit, c, model, self._of(c, residuals[model.name]), plan.method)
                for model in plan.models
            ]
            for c in self._conditions
        }
        for condition, own in fits.items():
            found = self._as_family(plan.models, own) if own else []
            results.models += found
            if plan.unique:
                self._add_unique(condition, found)
            if plan.coherence:
                parts = self._of(condition, self._parts)
                results.coherence[condition] = coherence_result(parts, self._rate)
        has_no_sign = any(fit.null_frontal is None for fit in results.models)
        if has_no_sign and any(model.polarities for model in plan.models):
            results.notes.append(NO_POLARITY)
        self._contrasts(residuals)

    def _test_whole_head(
        self, by_band: dict[str, list[RegressionPart]], template: ResponseTemplate | None
    ) -> dict[str, Information]:
        """Fill in the headline, and return each band's mutual information."""
        results, rate = self._results, self._rate
        seeds = self._seeds[:_MOST_AT_ONCE]
        lags = lag_range(*matched_filter.LAGS, rate) / rate
        prior = template.on(results.electrodes, lags) if template else None
        z_scores = matched_filter.standardised(matched_scores(self._parts, rate, seeds, prior))
        results.z, results.p_value = float(z_scores[0]), float(np.mean(z_scores >= z_scores[0]))
        results.significant = results.p_value <= SIGNIFICANCE
        bits = np.array([mutual_information(parts, rate, seeds) for parts in by_band.values()])
        bits -= bits[:, 1:].mean(axis=1, keepdims=True)
        return {
            band: Information(bits=score.r, null_95=score.null_95, p_value=score.p_value)
            for band, score in zip(by_band, _scores(bits[:, 0], bits[:, 1:]), strict=True)
        }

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

    def _standardise(self) -> None:
        for condition in self._conditions:
            own = self._of(condition, self._parts)
            spread = np.vstack([part.x for part in own]).std(axis=0)
            for part in own:
                part.x[:] /= np.where(spread > 0, spread, 1)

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

    def _as_family(
        self, models: Sequence[FeatureModel], started: Sequence[Future[_Fitted]]
    ) -> list[ModelResult]:
        """The models of one call are one family of tests, and so are their peaks."""
        fits = self._threads.results(started)
        found, null_scores = [result for result, _ in fits], np.array([own for _, own in fits])
        scores = _scores(np.array([result.r for result in found]), null_scores)
        found = [own.model_copy(update=vars(s)) for own, s in zip(found, scores, strict=True)]
        add_peaks(models, found)
        return found

    def _fit(
        self, condition: str, model: FeatureModel, parts: list[RegressionPart], method: Method
    ) -> _Fitted:
        fitter, electrodes = estimation.Fitter(parts, method, self._rate), self._results.electrodes
        fit, scores, powers, frontal = self._threads.counted(fitter.fit()), [], [], []
        for null in map(self._threads.counted, fitter.nulls(self._seeds)):
            kernel = null.kernel
            scores.append(null.score)
            powers.append(inference.field_power(kernel))
            frontal.append(frontal_mean(kernel, electrodes))
        result = ModelResult(
            **_scores(np.array([fit.score]), np.array([scores]))[0].model_dump(),
            condition=condition,
            model=model.name,
            features=list(model.features),
            r_by_electrode=dict(zip(electrodes, fit.r.round(4).tolist(), strict=True)),
            times=fit.lags / self._rate,
            kernel=fit.kernel,
            even_kernel=fitter.even_kernel(),
            null_power=np.array(powers),
            null_frontal=None if frontal[0] is None else np.array(frontal),
        )
        return result, scores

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
            everything = [*model.features, *model.controls]
            result.unique = mean_r(everything) - mean_r(model.controls)
            result.unique_by_feature = {
                feature: mean_r(everything) - mean_r([n for n in everything if n != feature])
                for feature in model.features
                if len(model.features) > 1
            }

    def _backward(self) -> dict[str, TrackingScore]:
        plan, lags = self._plan, self._plan.backward
        if lags is None:
            return {}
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
        return dict(zip(self._conditions, scores, strict=True))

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
