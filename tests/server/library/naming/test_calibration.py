"""Calibration and prediction, on the virtual patient."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from tests.support.public_trials import training_set
from tests.support.recordings import changed, everything, in_memory, virtual_trials
from wordloop.errors import InputError
from wordloop.naming.calibration import (
    CalibrationOptions,
    calibrate_trials,
)
from wordloop.naming.prediction import predict_trials
from wordloop.naming.trials import with_latencies
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.virtual.patient import NAMING_PEAK, NAMING_SITE
from wordloop_models.naming import validation
from wordloop_models.naming.cleaning import Cleaning
from wordloop_models.naming.energy import EnergyExtractor, EnergySettings
from wordloop_models.naming.verdict import level_for
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store

QUICK = CalibrationOptions(permutations=39, compare_deadlines=False, learning_curve=False)


@pytest.fixture(scope="module")
def later():
    return virtual_trials(60, seed=1)


def chances(trials, model):
    return np.array([p.p_correct for p in predict_trials(trials, model)], dtype=float)


def auc(trials, model):
    return roc_auc_score([trial.outcome == "correct" for trial in trials], chances(trials, model))


def with_channels(trials, names):
    recording = trials[0].recording
    columns = [recording.layout.names.index(name) for name in names]
    layout = Layout(recording.layout.sfreq, tuple(recording.layout.channels[c] for c in columns))
    other = in_memory(everything(recording)[:, columns], layout)
    return [replace(trial, recording=other) for trial in trials]


def test_a_planted_effect_is_found_validated_and_holds_later(model, later):
    best = model.evidence.best_ete
    assert (best.electrode, best.band) == (NAMING_SITE, "alpha")
    assert best.start < NAMING_PEAK < best.end
    assert model.validated
    assert model.decision_time < 1.0
    assert auc(later, model) > 0.8
    success = np.mean([trial.outcome == "correct" for trial in later])
    assert chances(later, model).mean() == pytest.approx(success, abs=0.12)


def test_no_effect_gives_no_usable_model_and_says_what_would_settle_it():
    verdict = calibrate_trials(virtual_trials(60, seed=2, naming_effect=0), QUICK).evidence.verdict
    assert not verdict.validated
    assert verdict.explanation.startswith("No usable model yet")
    assert verdict.more_trials is not None


def test_tiring_does_not_pass_as_prediction():
    def tire(samples, layout, trials):
        samples[:, :16] *= np.linspace(1, 4, len(samples))[:, np.newaxis] ** 2

    tired = changed(virtual_trials(80, seed=3, naming_effect=0), tire)
    correct = np.random.default_rng(0).random(80) < np.linspace(1.2, -0.2, 80)
    assert roc_auc_score(correct, -np.arange(80)) > 0.8
    tired = [
        replace(t, outcome="correct" if c else "semantic")
        for t, c in zip(tired, correct, strict=True)
    ]
    assert not calibrate_trials(tired, QUICK).validated


def test_a_folds_own_outcomes_cannot_reach_its_predictions(trials):
    training = training_set(trials)
    flipped = training.correct ^ (np.arange(80) < 8)
    deadlines = [training_set(trials, 0.5), training]
    probits = validation.cross_validate(deadlines, np.array([training.correct, flipped]))[0]
    np.testing.assert_allclose(probits[0, :8], probits[1, :8], atol=1e-7)
    assert np.abs(probits[0, 8:] - probits[1, 8:]).max() > 0.1
    shuffled = validation.shuffle_within_blocks(training, 20, np.random.default_rng(0))
    assert (
        shuffled.reshape(20, 10, 8).sum(axis=2) == training.correct.reshape(10, 8).sum(axis=1)
    ).all()


@pytest.mark.parametrize("count", [1, 4, 14])
def test_too_few_trials_still_give_a_model_that_says_so(trials, count):
    few = calibrate_trials(trials[:count], CalibrationOptions(permutations=19))
    assert not few.validated
    assert "it takes 10 of each" in few.evidence.verdict.explanation
    assert predict_trials(trials[:1], few)[0].reason == (None if few.readout else "no model")


def test_what_stays_out_of_training(trials):
    changes = [
        {"stimulated": True},
        {"kind": "abstract"},
        {"kind": "practice"},
        {"outcome": None},
        {"response_time": 0.9},
        {"sample": 10},
        {"attempt": "repeat"},
        {"attempt": "skipped"},
        {"cue": "meaning", "cue_time": 0.8},
    ]
    marked = [replace(trial, **change) for trial, change in zip(trials, changes, strict=False)]
    evidence = calibrate_trials(
        [*marked, *trials[9:32], replace(trials[32], outcome="correct", cue="meaning", cue_time=4)],
        QUICK,
    ).evidence
    reasons = [
        "stimulated",
        "abstract picture",
        "practice picture",
        "not scored",
        "spoke before the decision",
        "gap",
        "repeated",
        "skipped",
        "cued",
    ]
    assert evidence.left_out == dict.fromkeys(reasons, 1)
    assert evidence.n_correct + evidence.n_incorrect == 24
    assert evidence.n_correct == sum(trial.correct for trial in trials[9:32])


def test_days_are_pooled_across_gains_and_rates_and_tested_forward(trials, later):
    def regain(samples, layout, trials):
        samples[:, :32] *= np.random.default_rng(len(trials)).uniform(1.2, 1.8, 32)

    second_day = changed(virtual_trials(40, seed=4, sfreq=500.0), regain)
    pooled = calibrate_trials([*trials[:40], *second_day], QUICK)
    assert pooled.validated
    assert pooled.evidence.validation.forward.auc > 0.7
    assert pooled.evidence.validation.forward.n_trials == 40
    moved = np.abs(
        chances(changed(later, lambda s, *_: s.__imul__(2)), pooled) - chances(later, pooled)
    )
    assert moved[20:].mean() < 0.05 < moved[:3].max()


def test_bad_electrodes_cost_only_themselves_and_can_be_overridden(trials, later):
    def spoil(samples, layout, trials):
        samples[:, layout.names.index("T8")] = 0
        samples[:, layout.names.index("O2")] += np.random.default_rng(0).normal(
            0, 500, len(samples)
        )
        samples[:, layout.names.index("F4")] = np.nan

    spoilt = calibrate_trials(changed(trials, spoil), replace(QUICK, exclude=["fc6"]))
    bad = {
        "FC6": "excluded by the operator",
        "T8": "flat or missing",
        "F4": "flat or missing",
        "O2": "noisy",
    }
    assert spoilt.evidence.bad_electrodes == bad
    assert spoilt.evidence.left_out == {}
    assert auc(later, spoilt) > 0.8
    assert (
        "O2"
        in calibrate_trials(
            changed(trials[:20], spoil), replace(QUICK, keep=["O2"])
        ).electrode_names
    )


@pytest.mark.parametrize("fault", [0.0, np.nan, 80.0, 5000.0])
def test_an_electrode_that_fails_mid_session(model, later, fault):
    def fail(name):
        def change(samples, layout, trials):
            after = samples[trials[30].sample - 250 :, layout.names.index(name)]
            after[:] = fault * np.random.default_rng(0).normal(size=len(after))

        return predict_trials(changed(later, change), model)

    far, before = fail("F8"), chances(later, model)
    assert [p.dropped for p in far] == [()] * 30 + [("F8",)] * 30
    assert np.abs([p.p_correct for p in far] - before).max() < 0.15
    assert {p.reason for p in fail(NAMING_SITE)[30:]} == {"bad electrode"}


def test_an_artefact_withholds_its_trial_alone(model, later):
    def jolt(samples, layout, trials):
        samples[trials[3].sample + 50 : trials[3].sample + 90] += np.linspace(
            -2000, 2000, 33, dtype=np.float32
        )

    assert [p.reason for p in predict_trials(changed(later[:6], jolt), model)] == [None] * 3 + [
        "artefact",
        None,
        None,
    ]


def test_blinks_are_removed(model, trials):
    extractor = EnergyExtractor(EnergySettings(), 250.0)
    epochs = [extractor.filter(t.window(extractor.n_before, extractor.n_after)) for t in trials]
    cleaning = Cleaning(np.array([e.blink for e in model.electrodes]), np.ones(32))
    assert max(np.abs(epoch[0]).max() for epoch in epochs) > 80
    assert max(np.abs(cleaning.clean(epoch)[0][0]).max() for epoch in epochs) < 40


def test_channels_are_matched_by_name(model, later):
    names = later[0].recording.layout.names
    np.testing.assert_array_equal(
        chances(with_channels(later, names[::-1][1:]), model), chances(later, model)
    )
    assert auc(with_channels(later, names[:-3]), model) > 0.8
    for unfit in (names[:16], [name for name in names if name != NAMING_SITE]):
        with pytest.raises(InputError, match="needs electrodes that this EEG lacks"):
            predict_trials(with_channels(later, unfit), model)


def test_a_model_stays_with_its_patient_and_simulation_with_simulation(model, later):
    with pytest.raises(InputError, match="calibrated for patient P1, not P2"):
        predict_trials(later, model, "P2")
    with pytest.raises(InputError, match="more than one patient"):
        calibrate_trials([replace(later[0], patient="A"), replace(later[1], patient="B")], QUICK)
    real = later[0].recording
    simulated = replace(
        real,
        path=real.path.with_name("other"),
        layout=Layout(250.0, (Channel("Cz", "eeg"),), simulated=True),
    )
    with pytest.raises(InputError, match="simulated and some not"):
        calibrate_trials([later[0], replace(later[1], recording=simulated)], QUICK)
    from_simulation = model.model_copy(
        update={"provenance": model.provenance.model_copy(update={"simulated": True})}
    )
    with pytest.raises(InputError, match="calibrated on simulated EEG"):
        predict_trials(later, from_simulation)


def test_latencies_from_an_aux_channel_set_the_deadline_and_the_curve():
    spoken = with_latencies(virtual_trials(50, seed=5, latencies=(1.2, 1.9)), "Mic")
    assert all(
        (trial.response_time is None) == (trial.outcome == "no response") for trial in spoken
    )
    evidence = calibrate_trials(spoken, replace(QUICK, compare_deadlines=True)).evidence
    assert 1.05 <= evidence.suggested_deadline <= 1.2
    curve = {point.deadline: point.held_out for point in evidence.by_deadline}
    assert curve[0.5].auc < curve[1.0].auc
    assert curve[1.5].n_trials < curve[1.0].n_trials == 50


def test_the_levels_of_a_run_of_calibrations_add_up_to_five_percent():
    levels = [
        level_for([1.0] * k, 1.0, 5) + (5 * level_for([1.0] * k, 0.5, 5) if k else 0)
        for k in range(2000)
    ]
    assert 0.0499 < sum(levels) < 0.05


def test_each_failed_calibration_makes_the_next_stricter_until_one_passes(tmp_path):
    patients = Store(DataDir(tmp_path)).patients
    patients.add("P1")
    trials = with_channels(
        virtual_trials(60, seed=3), ["F3", "Fz", "C3", "Cz", "P3", "Pz", "O1", NAMING_SITE]
    )
    luck = np.random.default_rng(0).choice(["correct", "incorrect"], 60)
    idle = [replace(trial, outcome=str(o)) for trial, o in zip(trials, luck, strict=True)]

    def add(trials, **options):
        earlier = patients.failed_tests("P1")
        made = calibrate_trials(trials, replace(QUICK, earlier_tests=earlier, **options))
        patients.add_model("P1", made)
        return made

    add(idle[:12])  # too few to have been validated
    add(idle)
    add(idle, deadline=0.75)
    assert patients.failed_tests("P1") == [1.0, 0.75]
    third = add(trials)
    assert third.evidence.validation.n_permutations == 534
    assert "where 0.0037 is needed" in third.evidence.verdict.explanation
    assert (third.validated, patients.failed_tests("P1")) == (True, [])
