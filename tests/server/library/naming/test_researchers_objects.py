"""MNE objects and labels as researchers have them, on public EEG."""

import mne
import numpy as np
import pandas
import pytest
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import cross_val_predict, cross_val_score

import wordloop
from wordloop.naming import NamingClassifier, calibrate, predict
from wordloop.naming.given_trials import gather_trials
from wordloop.naming.trials import read_trials
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.transfer.session_import import import_session

pytestmark = pytest.mark.slow
QUICK = {"permutations": 0, "compare_deadlines": False, "families": ["evoked"], "deadline": 0.5}
ONSETS = 2 + 2.5 * np.arange(48)
CORRECT = np.random.default_rng(0).permutation(48) < 24


@pytest.fixture(autouse=True)
def quiet_mne():
    with mne.use_log_level("ERROR"):
        yield


@pytest.fixture(scope="module")
def recorded(shared):
    name = pandas.read_csv(shared / "trials/S004_calibration.csv").recording[0]
    raw = mne.io.read_raw(shared / "trials" / name, preload=True, verbose="error")
    return raw.pick(raw.ch_names[::4]).set_annotations(None)


def planted(recorded, delay, microvolts=60):
    """A bump on four electrodes, for a tenth of a second of each correct trial."""
    raw = recorded.copy()
    for start in np.round((ONSETS[CORRECT] + delay) * 160).astype(int):
        raw[:4, start : start + 16] = raw.get_data()[:4, start : start + 16] + microvolts * 1e-6
    return raw


def epochs_of(raw, tmin=-1, tmax=1, **options):
    samples = raw.first_samp + np.round(ONSETS * raw.info["sfreq"]).astype(int)
    events = np.column_stack([samples, 0 * samples, 2 - CORRECT])
    return mne.Epochs(raw, events, None, tmin, tmax, baseline=None, preload=True, **options)


def classifier(raw):
    return NamingClassifier(raw.info, deadline=0.5, families=["evoked"])


@pytest.fixture(scope="module")
def early(recorded):
    return planted(recorded, 0.25)


@pytest.fixture(scope="module")
def fitted(early):
    return calibrate(early, ONSETS, CORRECT, **QUICK | {"permutations": 19})


@pytest.mark.parametrize(
    "labels",
    [("Correct", "Incorrect"), ("correct", "error"), ("right", "wrong"), ("hit", "oops"), (1, 0)],
)
def test_the_fitted_model_predicts_success_whatever_the_labels(early, labels):
    model = classifier(early).fit(epochs_of(early), np.where(CORRECT, *labels)).model_
    assert roc_auc_score(CORRECT, model.predict(early, ONSETS)) > 0.9


def test_labels_that_name_no_outcome_are_said_or_refused(early, caplog):
    classifier(early).fit(epochs_of(early), 2 - CORRECT)
    assert "The label 2 is taken to mean success" in caplog.text
    with pytest.raises(wordloop.InputError, match="both mean failure"):
        classifier(early).fit(epochs_of(early), np.where(CORRECT, "semantic", "phonemic"))


def test_splitting_epochs_keeps_their_times(recorded):
    late = planted(recorded, 1.0)
    with pytest.raises(wordloop.InputError, match=r"run from -0.2 to 2 s"):
        cross_val_score(classifier(late), epochs_of(late, -0.2, 2), CORRECT, error_score="raise")
    late, options = planted(recorded, 0.7), {"scoring": "roc_auc", "cv": 3}
    assert cross_val_score(classifier(late), epochs_of(late, -1.5), CORRECT, **options).mean() < 0.7


def test_splitting_epochs_keeps_their_bad_channels_spans_and_metadata(early):
    raw = early.copy().set_annotations(mne.Annotations(ONSETS[:3], 0.2, "BAD_cough"))
    raw.info["bads"] = raw.ch_names[-1:]
    metadata = pandas.DataFrame({"RT (ms)": np.where(np.arange(48) == 5, 300, 900)})
    epochs = epochs_of(raw, reject_by_annotation=False, metadata=metadata)
    whole = classifier(early).fit(epochs, CORRECT)
    split = classifier(early).fit([epochs[n] for n in range(47, -1, -1)], CORRECT[::-1])
    assert split.model_.to_dict()["left_out"] == {"marked bad": 3, "spoke before the decision": 1}
    assert len(split.model_.electrodes) == 15
    np.testing.assert_array_equal(split.predict_proba(epochs), whole.predict_proba(epochs))
    held_out = cross_val_predict(classifier(early), epochs, CORRECT, cv=2, method="predict_proba")
    assert held_out[0, 1] == held_out[2, 1] != held_out[3, 1]


@pytest.mark.parametrize("rate", [160, 128])
def test_epochs_are_warned_of_what_their_raw_is(early, fitted, rate):
    raw = early.copy().crop(0.5).set_meas_date(0)
    raw.annotations.append(0.5 + ONSETS[:10], 0.2, "BAD_cough")
    raw.annotations.append(0.5 + ONSETS[10] - 0.5, 0, "EDGE boundary")
    raw.annotations.append(0.5 + ONSETS[11], 0.2, "BAD_pop", [raw.ch_names[-1:]])
    raw.annotations.append(0.5 + ONSETS[12] + 0.7, 0.1, "BAD_after_the_deadline")
    epochs = epochs_of(raw, reject_by_annotation=False)
    for found in (predict(fitted, raw, ONSETS), predict(fitted, epochs.resample(rate))):
        assert found.reasons[:14] == [*["marked bad"] * 10, "gap", None, None, None]
        assert found.to_data_frame().dropped[11] == tuple(fitted.electrodes[-1:])


def test_a_zero_phase_filter_gives_no_validated_model(recorded, early, fitted, tmp_path, caplog):
    assert fitted.validated
    assert "looks ahead" not in caplog.text
    filtered = planted(recorded, 0.65, 3000).filter(1, 40)
    filtered.save(tmp_path / "a_raw.fif")
    (trial, *_) = trials = gather_trials(
        filtered, ONSETS, {"outcome": CORRECT}, None, (0, 0), scored=True
    )
    store = Store(DataDir(tmp_path / "data"))
    session = import_session(store, "P1", trial.recording, trials, wordloop.Rig())
    for given in (
        (filtered, ONSETS, CORRECT),
        (epochs_of(filtered), CORRECT),
        (epochs_of(early, detrend=1), CORRECT),
        (tmp_path / "a_raw.fif", ONSETS, CORRECT),
        (store.data.session(session).path,),
    ):
        model = calibrate(*given, **QUICK | {"permutations": 19})
        assert (model.auc > 0.9, model.validated) == (True, False)
        assert "not fit for live use" in model.explanation
    caplog.clear()
    fitted.predict(filtered, ONSETS)
    assert "looks ahead" in caplog.text
    causal, rig = (
        early.copy().filter(1, 40, method="iir", phase="forward"),
        wordloop.Rig(causal_filter=True),
    )
    assert calibrate(causal, ONSETS, CORRECT, rig=rig, **QUICK | {"permutations": 19}).validated


def test_an_amplifiers_own_filter_is_no_fault(early, tmp_path):
    early.copy().filter(0.5, 35).export(tmp_path / "clinic.edf")
    raw = mne.io.read_raw(tmp_path / "clinic.edf", preload=True)
    (tmp_path / "t.csv").write_text("recording,onset\nclinic.edf,2\n")
    (by_path,) = read_trials([tmp_path / "t.csv"], wordloop.Rig(), scored=False)
    assert "from 0.5 to 35 Hz" in by_path.recording.layout.notes[-1]
    for given, looks_ahead in ((raw, False), (raw.copy().filter(None, 30), True)):
        (trial,) = gather_trials(given, [2], {}, None, (0, 0), scored=False)
        assert trial.recording.layout.looks_ahead == looks_ahead


def test_trials_sorted_by_outcome_are_blamed_on_their_order(early):
    epochs = epochs_of(early)
    ordered = mne.concatenate_epochs([epochs["1"], epochs["2"]])
    model = calibrate(ordered, np.arange(48) < 24, **QUICK | {"permutations": 19})
    assert "sorted by outcome" in model.explanation
    assert model.to_dict()["verdict"]["more_trials"] is None


@pytest.mark.parametrize("microvolts", [0, 0.02, 800, 20_000])
def test_the_trials_before_the_cap_came_off_are_used(early, fitted, microvolts):
    raw, off = early.copy(), round((ONSETS[16] - 1.2) * 160)
    raw[:, off:] = np.random.default_rng(0).normal(0, microvolts * 1e-6, (16, raw.n_times - off))
    found, whole = predict(fitted, raw, ONSETS), fitted.predict(early, ONSETS)
    assert found.reasons == [None] * 16 + ["artefact"] * 32
    np.testing.assert_array_equal(found.p_correct[:16], whole[:16])
    model = calibrate(raw, ONSETS, CORRECT, **QUICK)
    assert (model.n_trials, len(model.electrodes)) == (16, 16)
