"""Permutation tests over electrodes and lags, by MNE: one for each peak of each TRF."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import mne
import numpy as np
from scipy import interpolate, stats

from wordloop.cohort.findings import Finding, Findings, Test
from wordloop.cohort.measuring import FeatureTrf
from wordloop.cohort.people import Person
from wordloop.cohort.questions import Questions
from wordloop.tracking.preset import Analysis
from wordloop_acquisition import electrodes
from wordloop_models.arrays import Floats
from wordloop_models.tracking.inference import Window, within

_FEWEST = 3
_TFCE = {"start": 0.0, "step": 0.2}
Key = tuple[str, str, str]
"""A TRF's model, feature and condition."""


@dataclass(frozen=True)
class Permuting:
    count: int = 1000
    tfce: bool = False
    seed: int = 0


class Responses:
    """Everyone's TRFs on one set of electrodes and lags, as (lags, electrodes) for each person."""

    def __init__(self, people: Sequence[Person]) -> None:
        visits = [
            (p, v.results.electrodes, v.responses) for p in people for v in p.visits if v.results
        ]
        counts = Counter(name for _, names, _ in visits for name in names)
        places = electrodes.positions([name for name, n in counts.items() if 2 * n > len(visits)])
        self.names, self.times = list(places), dict[Key, Floats]()
        self.by_person: dict[Key, dict[Person, list[Floats]]] = {}
        if len(places) <= _FEWEST:
            return
        self.info = mne.create_info(self.names, 1.0, "eeg")
        self.info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        for person, names, responses in visits:
            if 2 * len(set(names) & set(self.names)) > len(self.names):
                for response in responses:
                    self._add(person, names, response)

    def of(self, key: Key, people: Sequence[Person]) -> Floats:
        known = self.by_person.get(key, {})
        return np.array([np.mean(known[person], axis=0) for person in people if person in known])

    def _add(self, person: Person, names: list[str], response: FeatureTrf) -> None:
        key = response.model, response.feature, response.condition
        times = self.times.setdefault(key, np.array(response.times))
        spline = interpolate.make_interp_spline(response.times, response.kernel, k=1)
        kernel = spline(times)[:, [names.index(n) if n in names else 0 for n in self.names]]
        evoked = mne.EvokedArray(kernel.T, self.info, verbose="error")
        evoked.info["bads"] = [name for name in self.names if name not in names]
        if evoked.info["bads"]:
            evoked.interpolate_bads(origin=(0, 0, 0), verbose="error")
        self.by_person.setdefault(key, {}).setdefault(person, []).append(evoked.data.T)


class ClusterTests:
    def __init__(
        self, responses: Responses, analysis: Analysis, how: Permuting, findings: Findings
    ) -> None:
        self._responses, self._how, self._findings = responses, how, findings
        self._peaks = {
            model.name: {str(feature): windows for feature, windows in model.peaks.items()}
            for model in analysis.models
        }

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
            both = [p for p in people if all(p in responses.by_person[key] for key in pair)]
            differences = responses.of(pair[0], both) - responses.of(pair[1], both)
            self._test("paired clusters", question, pair[0], [differences])

    def _windows(self, key: Key) -> Iterator[Window]:
        times, peaks = self._responses.times[key], self._peaks.get(key[0], {})
        yield from peaks.get(key[1], []) if peaks else [(0.0, float(times[-1]))]

    def _test(self, test: Test, question: str, key: Key, sides: list[Floats]) -> None:
        if min(map(len, sides)) < _FEWEST:
            self._findings.note(
                f"No {test} for {question}: it takes {_FEWEST} people on each side."
            )
            return
        for window in self._windows(key):
            inside = within(self._responses.times[key], window)
            t, chosen, p_value = self._permute([side[:, inside] for side in sides])
            times = self._responses.times[key][inside][chosen.any(axis=1)]
            names = np.array(self._responses.names)[chosen.any(axis=0)]
            name = ", ".join(key if len(sides) == 2 else key[:2])
            self._findings.found.append(
                Finding(
                    test=test,
                    question=question,
                    measure=f"{name}, {1000 * window[0]:.0f} to {1000 * window[1]:.0f} ms",
                    n=sum(map(len, sides)),
                    estimate=float(t[chosen].mean()),
                    p_value=p_value,
                    more={"start": times.min(), "end": times.max(), "electrodes": names.tolist()},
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
                adjacency=mne.channels.find_ch_adjacency(self._responses.info, "eeg")[0],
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
