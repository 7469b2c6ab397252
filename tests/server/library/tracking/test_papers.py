"""What the presets take from their papers, in the cohort's tests and in the docs."""

import numpy as np
import pytest
import statsmodels.api as sm

from tests.support.data import ROOT
from wordloop.cohort.findings import Finding, Findings
from wordloop.cohort.measuring import Measured, ScoredAnswer
from wordloop.cohort.people import Person, put_on_one_scale
from wordloop.cohort.questions import Asking, Questions
from wordloop.naming.exploration import DEPARTURES
from wordloop.session.listening import Listening, describe_answers
from wordloop.tracking.preset import bundled_preset, preset_names
from wordloop.tracking.results import ModelResult, Results


def test_the_docs_list_every_departure():
    docs = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    departures = [own for name in preset_names() for own in bundled_preset(name).departures]
    assert len(departures) > 20
    assert [own for own in (*departures, *DEPARTURES) if own not in docs] == []


def test_kries_has_26_windows_and_onset_models_that_keep_each_other():
    models = {model.name: model for model in bundled_preset("kries2024").analysis.models}
    windows = [(name, window) for own in models.values() for name, window, _ in own.windows()]
    assert (len(windows), len(dict(windows)), windows[0]) == (26, 8, ("envelope", (0, 0.104)))
    assert "word onsets" not in models["phoneme onset"].controls
    assert "phoneme onsets" not in models["word onset"].controls


def test_false_discoveries_can_be_controlled_within_each_feature():
    findings = Findings()
    for family, p_value in (("envelope", 0.02), ("envelope", 0.9), ("word onsets", 0.9)):
        tested = {"test": "group clusters", "question": "", "measure": "", "n": 9, "estimate": 0}
        findings.found.append(Finding(**tested, p_value=p_value, family=family))
    assert findings.corrected()[0].q_value == pytest.approx(0.04)


def test_quiques_bands_enter_one_regression():
    rng, together = np.random.default_rng(0), bundled_preset("quique2023").group.together
    r = rng.normal(size=(30, 3)) + 2 * rng.normal(size=(30, 1))
    wab, people = 5 * r[:, 1] + rng.normal(size=30), []
    for own, score in zip(r, wab, strict=True):
        bands = {n: ModelResult.model_construct(r=v) for n, v in zip(together, own, strict=True)}
        results = Results(title="", simulated=True, rate=64, electrodes=[], bands=bands)
        people.append(Person("", [Measured(results=results)], [{"wab": float(score)}]))
    findings = Findings()
    Asking(people, Questions(scores=["wab"], together=together), findings).run()
    slopes = sm.OLS(wab, sm.add_constant(r / r.std(axis=0, ddof=1))).fit().params[1:]
    assert [own.estimate for own in findings.found] == pytest.approx(slopes * 30 / 31)
    assert [own.significant for own in findings.corrected()] == [False, True, False]


def test_ratings_on_two_scales_are_never_pooled_unsaid():
    old = {"after_part": None, "kind": "fatigue", "question": "", "right": None, "by": "screen"}
    stored = [old | {"answer": "0"}, old | {"answer": "3", "scale": [1, 5]}]
    assert [describe_answers(row) for row in Listening(answers=stored).behaviour()] == [
        "mean rating 0.0 on a scale of 0 to 5 (n = 1)",
        "mean rating 3.0 on a scale of 1 to 5 (n = 1)",
    ]
    answers = [
        ScoredAnswer(kind="fatigue", condition="", value=value, is_rating=True, scale=scale)
        for value, scale in ((0, (0, 5)), (2, (0, 5)), (3, (1, 5)), (4, (1, 5)), (2, None))
    ]
    mapped, pooled = put_on_one_scale(answers)
    assert [answer.value for answer in answers] == pytest.approx([1, 2.6, 3, 4, 2])
    assert ("0 to 5 are mapped linearly onto 1 to 5" in mapped, "table's" in pooled) == (True, True)
