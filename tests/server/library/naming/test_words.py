"""The word's part in a prediction, on real patients' outcomes paired with public EEG."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.public_trials import naming_outcomes, planted, relabelled, runs_of, slow_wave
from wordloop.live import LivePrediction
from wordloop.naming.calibration import CalibrationOptions, calibrate_trials
from wordloop.naming.prediction import predict_trials
from wordloop.words import word_of
from wordloop_models.naming.words import Word, word_covariates

QUICK = CalibrationOptions(0.6, permutations=39, compare_deadlines=False, learning_curve=False)
MIDLINE = dict.fromkeys(["Cz", "CPz", "Pz"], 1)


@pytest.fixture(scope="module")
def answered(shared):
    """The patient whose answers are the most evenly split, in a random order."""
    difficulties, patients = naming_outcomes()
    named = max(patients.values(), key=lambda own: np.var(list(own.values())) * len(own))
    trials = [trial for run in runs_of("S004") for trial in run][: len(named)]
    items = np.random.default_rng(0).permutation(list(named))[: len(trials)].tolist()
    shown = [
        replace(t, item=i, word=word_of(i, difficulties[i]))
        for t, i in zip(trials, items, strict=True)
    ]
    return relabelled(shown, [named[item] for item in items])


@pytest.mark.slow
def test_eeg_that_only_notices_hard_pictures_is_not_validated(answered):
    trials = planted(answered, [40 * t.word.difficulty for t in answered], MIDLINE, slow_wave)
    model = calibrate_trials(trials, QUICK)
    words = model.evidence.validation.words
    assert words.eeg_alone.interval[0] > 0.5
    assert not model.validated
    assert model.auc > words.word_alone.auc - 0.03 > 0.6


@pytest.mark.slow
def test_eeg_that_adds_is_validated_and_a_trial_with_no_word_gets_the_eeg_alone(answered):
    trials = planted(
        answered, [12 * (t.outcome == "correct") for t in answered], MIDLINE, slow_wave
    )
    model = calibrate_trials(trials, QUICK)
    assert model.validated
    assert model.auc > model.evidence.validation.item_auc

    def chance(word, by=model):
        return predict_trials([replace(trials[0], word=word)], by)[0].p_correct

    assert chance(word_of("new", -2)) > chance(word_of("new", 2))
    wordless = calibrate_trials(trials, replace(QUICK, use_words=False))
    assert chance(None) == pytest.approx(chance(None, wordless), abs=1e-9)


def test_a_words_record_holds_only_earlier_outcomes():
    words = [Word(text, 4.0 + len(text)) for text in ["cat", "horse"] * 3]
    correct = np.array([True, False] * 3)
    scales, rows = word_covariates(words, correct)
    assert list(scales.covariates) == ["frequency", "length", "record"]
    assert np.sign(rows[:, 2]).tolist() == [0, 0, 1, -1, 1, -1]
    correct[-1] = True
    np.testing.assert_array_equal(word_covariates(words, correct)[1], rows)


@pytest.mark.parametrize("item", ["Búho", "pictures/búho.PNG", "bu\u0301ho (2)"])
def test_an_item_is_reduced_to_its_word(item):
    assert word_of(item).text == "búho"


def test_the_stream_of_predictions_has_no_field_for_the_word():
    assert not {"item", "word", "difficulty", "p_eeg"} & set(LivePrediction.model_fields)
