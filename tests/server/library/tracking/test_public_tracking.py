"""`wordloop.tracking` and `wordloop.cohort` on public EEG, and on arrays with a known answer."""

import json

import mne
import numpy as np
import pytest
import soundfile
from matplotlib import pyplot

import wordloop
from wordloop.tracking import Part, analyze, boosting, follow, ridge, speech_feature

KERNEL = np.sin(np.linspace(0, 2 * np.pi, 21)) * np.hanning(21)


@pytest.mark.slow
def test_raw_and_epochs_give_the_commands_numbers(shared, printed):
    commands, folder = printed
    raw = mne.io.read_raw(shared / "listening/S7.vhdr", verbose="error")
    samples, rate = soundfile.read(shared / "listening/envelope.wav")
    parts = [Part(onset, envelope=samples, rate=rate) for onset in (0, 50)]
    result, course = analyze(raw, parts, nulls=19), follow(raw, parts)
    assert result.to_dict() == commands["story analyze"]
    assert json.loads(json.dumps(course.to_dict())) == commands["story follow"]
    epochs = mne.make_fixed_length_epochs(raw, 50, verbose="error", preload=True)[:2]
    assert follow(epochs, [parts[0]] * 2).bands == course.bands
    evoked, live, band = result.trf(), course.trf(), course.bands["broadband"]
    assert (evoked.ch_names, evoked.tmin, evoked.tmax) == (raw.ch_names, -6 / 64, 0.5)
    np.testing.assert_allclose(live.get_data(band.best_electrode, "uV")[0], band.trf, atol=1e-5)
    assert np.corrcoef(evoked.data.ravel(), live.data.ravel())[0, 1] > 0.8
    assert result.to_data_frame().set_index("model").r["theta"] == result.bands["theta"].r
    assert len(course.to_data_frame()) == 4 * 50
    group = wordloop.cohort.analyze(folder / "people.csv", nulls=19)
    assert group.tracking == commands["cohort"]["tracking"]
    assert group.tracking["A"]["broadband"] == result.bands["broadband"].r
    assert group.to_data_frame("failed").participant.tolist() == ["B"]
    assert all(each.plot().axes and repr(each).startswith("<") for each in (result, course, group))
    pyplot.close("all")


@pytest.mark.parametrize("fit", [ridge, pytest.param(boosting, marks=pytest.mark.slow)])
def test_a_known_kernel_is_recovered_in_the_units_given(fit):
    rng = np.random.default_rng(0)
    x = 5 + 3 * rng.standard_normal((6, 2000))
    clean = [7 + np.convolve(trial - 5, KERNEL)[:2000] for trial in x]
    y = [np.column_stack([own, np.zeros(2000)]) + rng.standard_normal((2000, 2)) for own in clean]
    trf = fit(list(x), y, 100, -0.05, 0.25, nulls=19)
    expected = np.pad(KERNEL, 5)
    np.testing.assert_allclose(trf.weights[0, :, 0], expected, atol=0.08)
    np.testing.assert_allclose(trf.times, np.arange(-5, 26) / 100)
    assert np.std(trf.predict(x[0])[:, 0] - clean[0]) < 0.12 * np.std(clean[0])
    assert trf.p_value[0] == 0.05 < trf.p_value[1]
    assert trf.to_evoked(mne.create_info(2, 100, "eeg")).data[0] == pytest.approx(
        trf.weights[0, :, 0]
    )
    assert trf.to_data_frame().query("output == 0").weight.tolist() == trf.weights[0, :, 0].tolist()


def test_a_repeated_stimulus_cannot_be_learnt_by_heart():
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((200, 10)), rng.standard_normal((200, 30))
    assert abs(ridge([x] * 6, [y] * 6, 100, 0, 0.2).r.mean()) < 0.05


def test_a_column_that_never_changes_is_named(caplog):
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal((2, 2000, 2))
    y[:, 0] += x[:, 1]
    x[:, 0], y[:, 1] = 0, 7
    assert ridge(x, y, 100, 0, 0.1).r == pytest.approx([0.5**0.5, 0], abs=0.03)
    assert [message[:15] for message in caplog.messages] == ["Column 0 of `x`", "Column 1 of `y`"]


def test_speech_features_from_a_file_or_an_array(shared):
    sound, grid = shared / "speech/LJ001-0002.wav", shared / "speech/LJ001-0002.TextGrid"
    samples, rate = soundfile.read(sound)
    envelope = speech_feature("envelope", sound, sfreq=64)
    np.testing.assert_array_equal(envelope, speech_feature("Envelope", samples, rate, sfreq=64))
    assert len(envelope) / 64 == pytest.approx(len(samples) / rate, abs=0.03)
    n_words = 4  # "in being comparatively modern"
    assert speech_feature("word_onsets", sound, textgrid=grid).sum() == pytest.approx(
        n_words, abs=0.3
    )


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda x: ridge(x[0], x, 100), "need transposing"),
        (lambda x: ridge(x[0], x[1, 1:], 100), "same length"),
        (lambda x: ridge(x[0], x[1], 100, -100, 500), "in seconds"),
        (lambda x: ridge(x[0], x[1] * np.nan, 100), "NaN"),
        (lambda x: ridge(x[0] * 0, x[1], 100), "never changes"),
        (lambda x: Part(0, envelope=x[0]), "as `rate`"),
        (lambda x: Part(0, envelope=x, rate=64), "one varying channel"),
        (lambda x: Part(0), "either `audio` or `envelope`"),
        (lambda x: Part(0, audio="missing.wav"), "no such file"),
        (lambda x: speech_feature("envelope", x[0], 64), "cannot be speech"),
        (lambda x: speech_feature("pitch", x[0], 16_000), "There are: envelope"),
        (lambda x: analyze("S7.vhdr"), "together with its parts"),
    ],
)
def test_a_mistake_is_named(call, fault):
    with pytest.raises(wordloop.InputError, match=fault):
        call(np.random.default_rng(0).standard_normal((2, 1000)))
