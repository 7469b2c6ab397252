"""`wordloop.naming` on public EEG, as MNE objects."""

import json
import pickle

import mne
import numpy as np
import pandas
import pytest
from matplotlib import pyplot
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import wordloop
from wordloop.naming import NamingClassifier, calibrate, explore, predict, read_model

pytestmark = pytest.mark.slow
QUICK = {"permutations": 0, "compare_deadlines": False}


def runs_of(table):
    groups = pandas.read_csv(table).groupby("recording")
    raws = [mne.io.read_raw(table.parent / name, verbose="error") for name, _ in groups]
    return raws, [rows.onset for _, rows in groups], [rows.outcome for _, rows in groups]


def as_json(result):
    return json.loads(json.dumps(result.to_dict()))


def epochs_of(raw, onsets, tmin=-1, **more):
    events = np.outer(np.round(onsets * raw.info["sfreq"]), [1, 0, 0]).astype(int) + np.array(
        [0, 0, 1]
    )
    return mne.Epochs(raw, events, None, tmin, 1, baseline=None, verbose="error", **more)


@pytest.fixture(scope="module")
def runs(shared):
    return runs_of(shared / "trials/S004_calibration.csv")


@pytest.fixture(scope="module")
def first(runs):
    return [each[0] for each in runs]


@pytest.fixture(scope="module")
def fitted(first):
    return calibrate(*first, **QUICK)


def test_raw_objects_give_the_commands_numbers(shared, runs, printed, tmp_path):
    commands, folder = printed
    model = calibrate(*runs, permutations=39)
    ours, theirs = as_json(model), commands["naming calibrate"]
    for summary in (ours, theirs):
        summary["provenance"]["created"] = None
    assert ours == theirs
    later = runs_of(shared / "trials/S004_later.csv")
    predictions = predict(model, *later)
    assert as_json(predictions) == commands["naming predict"]
    frame = predictions.to_data_frame()
    assert predictions.auc == pytest.approx(
        roc_auc_score(frame.outcome == "correct", frame.p_correct)
    )
    assert np.isnan(predict(model, *runs).auc), "no figure comes from the training trials"
    model.save(tmp_path / "model.json")
    for stored in (tmp_path, folder):
        again = read_model(stored / "model.json").predict(shared / "trials/S004_later.csv")
        np.testing.assert_array_equal(again, predictions.p_correct)
    found = explore(*(each[0] for each in runs), permutations=20)
    assert as_json(found) == commands["naming explore"]
    assert found.to_data_frame().accuracy.max() >= found.accuracy
    assert "validated, held-out AUC 0.9" in repr(model)
    evoked, table = model.to_evoked("beta"), model.to_data_frame().query("band == 'beta'")
    np.testing.assert_array_equal(evoked.data.ravel(), table.correlation)
    np.testing.assert_allclose(evoked.times, table.time.unique())
    assert all(result.plot().axes for result in (model, predictions, found))
    assert len(pyplot.get_fignums()) == 3
    pyplot.close("all")


def test_epochs_in_any_order_and_the_estimator_give_the_same_as_raw(first, fitted):
    raw, onsets, outcomes = first
    expected, shuffled = fitted.predict(raw, onsets), np.random.default_rng(0).permutation(29)
    epochs = epochs_of(raw, onsets, -1.5, metadata=outcomes.to_frame(), preload=True)
    mixed = epochs[shuffled]
    np.testing.assert_array_equal(calibrate(mixed, **QUICK).predict(mixed), expected[shuffled])
    classifier = NamingClassifier(epochs.info, -1.5).fit(epochs.get_data(), outcomes)
    classifier = pickle.loads(pickle.dumps(classifier))
    assert classifier.classes_.tolist() == ["correct", "incorrect"]
    np.testing.assert_allclose(classifier.predict_proba(epochs.get_data())[:, 0], expected)


def test_the_estimator_works_in_cross_val_score_and_a_pipeline(runs):
    pieces = [epochs_of(raw, onsets, preload=True) for raw, onsets in zip(*runs[:2], strict=True)]
    microvolts = 1e6 * np.concatenate([piece.get_data() for piece in pieces])
    correct, classifier = (
        np.concatenate(runs[2]) == "correct",
        NamingClassifier(pieces[0].info, tmin=-1),
    )
    pipeline = make_pipeline(FunctionTransformer(lambda x: x / 1e6), classifier)
    assert cross_val_score(pipeline, microvolts, correct, scoring="roc_auc", cv=2).mean() > 0.8
    with pytest.raises(wordloop.InputError, match="not plausible") as refused:
        classifier.fit(microvolts, correct)
    assert "Rig(unit=" in refused.value.__notes__[0]


def test_what_mne_marks_as_bad_is_withheld_and_a_crop_is_said(first, fitted, caplog):
    raw, onsets = first[0].copy(), first[1].to_numpy()
    raw.annotations.append(onsets[5], 0.1, "BAD_cough")
    raw.info["bads"] = ["C3.."]
    found = predict(fitted, raw.crop(10), onsets[2:] - 10).to_data_frame()
    assert found.reason.dropna().to_dict() == {3: "marked bad"}
    assert np.isnan(found.p_correct[3])
    assert "C3" in found.dropped[0]
    assert "first_time of 10 s" in caplog.text


@pytest.mark.parametrize(
    ("given", "fault"),
    [
        (lambda raw, on, out: (raw,), "together with its onsets"),
        (lambda raw, on, out: (raw, on), "each trial's outcome"),
        (lambda raw, on, out: (raw, on, out[1:]), "29 of `onset`, 28 of `outcome`"),
        (lambda raw, on, out: (raw, on * 160, out), "milliseconds or samples"),
        (lambda raw, on, out: (raw, on, np.arange(29) % 2 + 1), "row 2: `outcome` is '2'"),
        (lambda raw, on, out: (raw, np.ones((29, 3)), out), "1-D array"),
        (
            lambda raw, on, out: ([raw, raw.copy()], [on, on], [out, out]),
            "same recording and onset",
        ),
        (lambda raw, on, out: ([raw, raw], on, out), "as many lists"),
        (lambda raw, on, out: (raw.get_data(), on, out), "not a ndarray"),
        (lambda raw, on, out: (epochs_of(raw, on, -0.2), out), "reads from -1 to 1 s"),
        (lambda raw, on, out: ("missing.csv",), "missing.csv"),
    ],
)
def test_a_mistake_is_named(first, given, fault):
    with pytest.raises(wordloop.InputError, match=fault):
        calibrate(*given(*first), **QUICK)
