from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests.support.recordings import everything, virtual_trials
from wordloop.naming.prediction import predict_trials
from wordloop.session import events
from wordloop.session.naming_engine import LoadedModel, NamingEngine
from wordloop.session.story_engine import StoryEngine

TRIALS = virtual_trials(3, seed=7, sfreq=500.0)
LAYOUT, SAMPLES = TRIALS[0].recording.layout, everything(TRIALS[0].recording)
CHOSEN = events.ModelChosen(at=0, sha256="m")


def picture(trial, onset, at=None, **more):
    return events.PictureShown(
        at=onset + 20 if at is None else at, trial=trial, onset=onset, time=0, **more
    )


PICTURES = [picture(number, trial.sample) for number, trial in enumerate(TRIALS, start=1)]


def run(engine, told, samples=SAMPLES, cuts=()):
    results, position = [], 0
    for stop in sorted({*cuts, *(event.at for event in told), len(samples)}):
        results += engine.feed(samples[position:stop])
        position = stop
        if cuts and isinstance(engine, NamingEngine):
            engine.work_ahead()
        results += [result for event in told if event.at == stop for result in engine.apply(event)]
    return results


@pytest.fixture(scope="module")
def name(model):
    def predictions(told, *more, microphone=None):
        return run(
            NamingEngine(LAYOUT, lambda sha: LoadedModel(sha, model, LAYOUT), microphone),
            told,
            *more,
        )

    return predictions


def test_the_engine_and_naming_predict_agree_to_the_bit(name, model):
    live = name([CHOSEN, *PICTURES])
    assert [p.p_correct for p in live] == [p.p_correct for p in predict_trials(TRIALS, model)]
    assert [p.at for p in live] == [trial.sample + 500 for trial in TRIALS]


@pytest.mark.parametrize("late", [0, 1])
def test_an_excluded_electrode_is_read_neither_live_nor_offline(name, model, late):
    """The second picture's last sample comes just after the exclusion, or just before it."""
    changes = ((TRIALS[1].sample + 499 + late, ("T7",)), (TRIALS[2].sample + 499, ()))
    told = [CHOSEN, *PICTURES, *(events.ElectrodesExcluded(at=at, names=n) for at, n in changes)]
    live = name(told)
    assert [p.dropped for p in live] == [(), () if late else ("T7",), ()]
    recording = replace(TRIALS[0].recording, exclusions=changes)
    offline = predict_trials([replace(trial, recording=recording) for trial in TRIALS], model)
    assert [p.p_correct for p in live] == [p.p_correct for p in offline]


def test_the_tracker_is_deaf_to_an_excluded_electrode():
    envelope, altered = np.random.default_rng(0).random(1000), SAMPLES.copy()
    altered[:, LAYOUT.names.index("T7")] = SAMPLES[::-1, 0]
    story = events.StoryStarted(at=9, onset=9, part=1, envelope="", envelope_rate=100, title="")
    told = [events.ElectrodesExcluded(at=0, names=("T7",)), story]

    def last(told, samples):
        return run(StoryEngine(LAYOUT, lambda _: envelope, None), told, samples)[-1]

    assert last(told, SAMPLES) == last(told, altered)
    assert last(told[1:], SAMPLES) != last(told[1:], altered)


@given(st.lists(st.integers(0, len(SAMPLES)), max_size=60))
@example([trial.sample + 500 - short for trial in TRIALS for short in (24, 15, 1)])
def test_neither_chunking_nor_working_ahead_changes_a_bit(name, cuts):
    assert name([CHOSEN, *PICTURES], SAMPLES, cuts) == name([CHOSEN, *PICTURES])


@given(st.integers(0, 2), st.floats(width=32), st.integers(0, 2**32))
def test_no_sample_after_the_decision_changes_a_prediction(name, model, trial, value, seed):
    first_unread = TRIALS[trial].sample + 500
    altered = SAMPLES.copy()
    altered[first_unread:] = np.random.default_rng(seed).normal(
        0, 100, altered[first_unread:].shape
    )
    altered[first_unread] = value
    assert name([CHOSEN, *PICTURES], altered)[: trial + 1] == name([CHOSEN, *PICTURES])[: trial + 1]


def test_the_last_sample_before_the_decision_does_count(name):
    altered = SAMPLES.copy()
    altered[TRIALS[0].sample + 499, 10] += 100
    assert name([CHOSEN, *PICTURES], altered)[0].p_correct != name([CHOSEN, *PICTURES])[0].p_correct


@pytest.mark.parametrize(
    ("told", "reason"),
    [
        ([picture(1, 1000)], "no model"),
        ([CHOSEN, picture(1, 1000, kind="abstract")], "abstract picture"),
        ([CHOSEN, picture(1, 1000, at=1499)], None),
        ([CHOSEN, picture(1, 1000, at=1500)], "late marker"),
        ([CHOSEN, picture(1, 499)], "gap"),
        ([CHOSEN, picture(1, None, at=1000)], "gap"),
        ([CHOSEN, picture(1, 1000), events.SignalBroke(at=1499, cause="")], "gap"),
        ([CHOSEN, picture(1, 1000), events.SignalBroke(at=501, cause="")], "gap"),
        ([CHOSEN, picture(1, 1000), events.SignalBroke(at=500, cause="")], None),
        ([CHOSEN, picture(1, 1000), events.Masked(at=10, trial=0, until=501)], "stimulation"),
        ([CHOSEN, picture(1, 1000), events.Masked(at=1200, trial=0, until=1300)], "stimulation"),
        ([CHOSEN, picture(1, 1000), events.Ended(at=1200)], "stopped"),
    ],
)
def test_why_a_prediction_is_withheld(name, told, reason):
    (prediction,) = name(told)
    assert (prediction.reason, prediction.p_correct is None) == (reason, reason is not None)


@given(
    st.lists(st.tuples(st.integers(0, 4000), st.integers(0, 700)), max_size=8),
    st.lists(st.integers(0, 5000), max_size=3),
)
def test_each_picture_gets_exactly_one_answer_by_its_deadline(name, shown, breaks):
    pictures = [
        picture(number, onset, at=onset + delay) for number, (onset, delay) in enumerate(shown)
    ]
    broken = [events.SignalBroke(at=at, cause="") for at in breaks]
    answers = sorted(name([CHOSEN, *broken, *pictures]), key=lambda answer: answer.trial)
    assert [answer.trial for answer in answers] == list(range(len(shown)))
    assert all(a.at <= max(p.at, p.onset + 500) for a, p in zip(answers, pictures, strict=True))


def test_early_speech_is_flagged_from_either_microphone(name):
    altered = SAMPLES.copy()
    altered[TRIALS[0].sample + 350 :][:200, -1] += np.random.default_rng(0).normal(0, 1000, 200)
    heard = events.SpeechHeard(at=TRIALS[1].sample + 400, trial=2)
    assert [
        p.early_speech for p in name([CHOSEN, *PICTURES, heard], altered, microphone="Mic")
    ] == [True, True, False]


@pytest.mark.parametrize("outlasts", [False, True])
def test_an_after_effect_moves_the_drift_level_only_if_it_outlasts_its_mask(name, outlasts):
    """Active and sham have the same mask. Only the second trial has the after-effect."""
    decided, fades = TRIALS[0].sample + 500, TRIALS[1].sample + 500
    mask = events.Masked(at=decided, trial=1, until=decided + 100 if outlasts else fades)
    active = SAMPLES.copy()
    active[decided:fades, :16] *= 1.5
    told = [CHOSEN, *PICTURES, mask]
    assert (name(told, active)[2].p_correct != name(told)[2].p_correct) == outlasts


def test_a_story_is_tracked_from_its_onset_and_not_across_a_break_or_mask():
    envelope = np.random.default_rng(0).random(128 * 20)

    def track(*told, cuts=()):
        return run(StoryEngine(LAYOUT, lambda _: envelope, None), told, cuts=cuts)

    def story(at, **more):
        return events.StoryStarted(
            at=at, onset=100, part=1, envelope="e", envelope_rate=128, title="t", **more
        )

    on_time = track(story(0))
    assert len(on_time) == 5
    assert track(story(400), cuts=range(0, 5000, 37)) == on_time
    assert len(track(story(0), events.Masked(at=2200, trial=1, until=9000))) == 2
    resumed = track(story(0), events.SignalBroke(at=2200, cause=""), story(2400, continues=True))
    assert resumed[:2] == on_time[:2]
    assert resumed[2].at == 2200 + on_time[0].at - 100
