"""Permutation tests over electrodes and lags: of each TRF's peaks, and of graded conditions."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy import stats

from wordloop.cohort.findings import Finding, Findings, Test
from wordloop.cohort.people import Person
from wordloop.cohort.questions import Questions
from wordloop.cohort.responses import Key, Responses, in_milliseconds
from wordloop.tracking.preset import Preset
from wordloop_models.arrays import Flags, Floats
from wordloop_models.group.repeated import FEWEST_PEOPLE, f_clusters
from wordloop_models.tracking.inference import Window, within

_TFCE = {"start": 0.0, "step": 0.2}


@dataclass(frozen=True)
class Permuting:
    count: int = 1000
    tfce: bool = False
    seed: int = 0


class ClusterTests:
    def __init__(
        self, responses: Responses, preset: Preset, how: Permuting, findings: Findings
    ) -> None:
        self._responses, self._how, self._findings = responses, how, findings
        self._peaks = {
            model.name: {str(feature): windows for feature, windows in model.peaks.items()}
            for model in preset.analysis.models
        }
        self._each_feature = preset.group.false_discovery == "within each feature"

    def run(self, people: Sequence[Person], asked: Questions) -> None:
        responses, groups = self._responses, asked.patient_groups(people)
        if not responses.times and (groups or asked.conditions):
            self._findings.note("No cluster test: the electrodes have no known places. Give --cap.")
        for label, key in ((label, key) for label in groups for key in responses.times):
            sides = [responses.of(key, asked.members(people, n)) for n in (label, asked.control)]
            self._test("group clusters", f"{label} less {asked.control}", key, sides)
        if asked.conditions:
            self._paired(people, asked.conditions)

    def _paired(self, people: Sequence[Person], conditions: tuple[str, str]) -> None:
        responses, question = self._responses, " less ".join(conditions)
        pairs = [
            (key, other)
            for key in responses.times
            if key[2] == conditions[0] and (other := (*key[:2], conditions[1])) in responses.times
        ]
        if not pairs:
            known = ", ".join(sorted({key[2] for key in responses.times})) or "none"
            self._findings.note(f"No paired clusters for {question}. The conditions are: {known}.")
        for pair in pairs:
            differences = -np.diff(responses.paired(pair, people), axis=1)[:, 0]
            self._test("paired clusters", question, pair[0], [differences])

    def _windows(self, key: Key) -> Iterator[Window]:
        times, peaks = self._responses.times[key], self._peaks.get(key[0], {})
        yield from peaks.get(key[1], []) if peaks else [(0.0, float(times[-1]))]

    def _test(self, test: Test, question: str, key: Key, sides: list[Floats]) -> None:
        if min(map(len, sides)) < FEWEST_PEOPLE:
            self._findings.note(
                f"No {test} for {question}: it takes {FEWEST_PEOPLE} people on each side."
            )
            return
        for window in self._windows(key):
            inside = within(self._responses.times[key], window)
            t, chosen, p_value = self._permute([side[:, inside] for side in sides])
            name = ", ".join(key if len(sides) == 2 else key[:2])
            self._findings.found.append(
                Finding(
                    test=test,
                    question=question,
                    measure=f"{name}, {in_milliseconds(window)}",
                    n=sum(map(len, sides)),
                    estimate=float(t[chosen].mean()),
                    p_value=p_value,
                    more=_extent(chosen, self._responses.times[key][inside], self._responses),
                    family=key[1] * self._each_feature,
                )
            )

    def _permute(self, sides: list[Floats]) -> tuple[Floats, Any, float]:
        """The t-values, where the strongest cluster lies, and its p-value."""
        how, paired = self._how, len(sides) == 1
        t_of = (
            mne.stats.ttest_1samp_no_p
            if paired
            else partial(mne.stats.ttest_ind_no_p, equal_var=False)
        )
        critical = stats.t.ppf(0.975, sum(map(len, sides)) - len(sides))
        test = (
            mne.stats.spatio_temporal_cluster_1samp_test
            if paired
            else mne.stats.spatio_temporal_cluster_test
        )
        # MNE warns when no cluster forms, which is a proper result.
        with warnings.catch_warnings(action="ignore"), mne.use_log_level("error"):
            t = t_of(*sides)
            _, clusters, p_values, _ = test(
                sides[0] if paired else sides,
                threshold=_TFCE if how.tfce else critical,
                n_permutations=how.count,
                tail=0,
                stat_fun=t_of,
                adjacency=_adjacency(self._responses),
                seed=how.seed,
                out_type="indices",
                buffer_size=None,
            )
        chosen = np.zeros(t.shape, bool)
        if not len(p_values):
            return t, np.abs(t) == np.abs(t).max(), 1.0
        if how.tfce:
            each = np.reshape(p_values, t.shape)
            strongest = np.sign(t.flat[np.where(each == each.min(), np.abs(t), -1).argmax()])
            chosen = (each <= max(each.min(), 0.05)) & (np.sign(t) == strongest)
        else:
            chosen[max(clusters, key=lambda cluster: abs(t[cluster].sum()))] = True
        return t, chosen, float(np.min(p_values))


def ask_about_f_clusters(
    responses: Responses,
    people: Sequence[Person],
    grades: Sequence[str],
    tested: tuple[Window, str],
    how: Permuting,
    findings: Findings,
) -> None:
    """One test over all grades for each response. `tested` is a window, and its name."""
    for model, feature in dict.fromkeys(key[:2] for key in responses.times):
        keys = [(model, feature, grade) for grade in grades]
        values = responses.paired(keys, people)
        if len(values) < FEWEST_PEOPLE:
            findings.note(f"No F clusters: it takes {FEWEST_PEOPLE} people with every grade.")
            continue
        inside = within(responses.times[keys[0]], tested[0])
        with mne.use_log_level("error"):
            adjacency = mne.stats.combine_adjacency(int(inside.sum()), _adjacency(responses))
        f, chosen, p_value = f_clusters(values[:, :, inside], adjacency, how.count, how.seed)
        chosen = chosen if chosen.any() else f == f.max()
        findings.found.append(
            Finding(
                test="F clusters",
                question="over the grades",
                measure=f"{model}, {feature}, {tested[1]}",
                n=len(values),
                estimate=float(f[chosen].mean()),
                p_value=p_value,
                more=_extent(chosen, responses.times[keys[0]][inside], responses),
            )
        )
        if how.tfce:
            findings.note("The F clusters are weighed by their mass, and not by TFCE.")


def _adjacency(responses: Responses) -> Any:
    return mne.channels.find_ch_adjacency(responses.info, "eeg")[0]


def _extent(chosen: Flags, times: Floats, responses: Responses) -> dict[str, float | list[str]]:
    times, names = times[chosen.any(axis=1)], np.array(responses.names)[chosen.any(axis=0)]
    return {"start": times.min(), "end": times.max(), "electrodes": names.tolist()}
