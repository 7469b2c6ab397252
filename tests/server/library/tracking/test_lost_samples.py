"""Missing samples in a public listener's EEG, and arrays in the wrong unit or form."""

import mne
import numpy as np
import pandas
import pytest

import wordloop
from wordloop.tracking import Part, analyze, follow, ridge
from wordloop.tracking.preset import Analysis, bundled_preset

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def listener(shared):
    """Three parts, with each electrode's own offset of a DC-coupled amplifier."""
    table = next((shared / "listening").glob("S7*.csv"))
    rows = pandas.read_csv(table)[:3]
    raw = mne.io.read_raw(table.parent / rows.recording[0], preload=True, verbose="error")
    raw.pick(raw.ch_names[::4])
    raw[:] = raw.get_data() + np.random.default_rng(0).normal(0, 0.02, (len(raw.ch_names), 1))
    return raw, [Part(row.onset, envelope=table.parent / row.envelope) for row in rows.itertuples()]


def measured(raw, parts):
    preset = bundled_preset("standard").model_copy(update={"analysis": Analysis(nulls=19)})
    result = analyze(raw, parts, preset=preset)
    live = follow(raw, parts).to_dict()["updates"][-1]
    return result, live["bands"]["broadband"]["r"]


@pytest.fixture(scope="module")
def whole(listener):
    return measured(*listener)


@pytest.mark.parametrize("channels", [slice(None), slice(3, 4)])
def test_a_second_of_nan_is_a_break(listener, whole, channels, caplog):
    raw, parts = listener[0].copy(), listener[1]
    first = round((parts[1].onset + 20.3) * 64)
    raw[channels, first : first + 64] = np.nan
    result, live_r = measured(raw, parts)
    assert result.bands["broadband"].r == pytest.approx(whole[0].bands["broadband"].r, abs=0.015)
    assert live_r == pytest.approx(whole[1], abs=0.015)
    assert "2 s have missing samples or no EEG, and are left out as breaks" in caplog.text


def test_an_electrode_that_is_lost_for_long_or_marked_bad_costs_no_time(listener, whole):
    raw, parts = listener[0].copy(), listener[1]
    raw[3, round((parts[1].onset + 20) * 64) :] = np.nan
    raw.annotations.append(parts[0].onset + 5, 1, "BAD_pop", [raw.ch_names[5:6]])
    found, before = measured(raw, parts)[0].to_dict(), whole[0].to_dict()
    assert found["minutes"] == before["minutes"]
    assert set(before["electrodes"]) - set(found["electrodes"]) == {*raw.ch_names[3:6:2]}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({"tmin": 0, "tmax": 300}, "look like milliseconds.* tmin=0 and tmax=0.3"),
        ({"tmin": -250, "tmax": 0}, "tmin=-0.25 and tmax=0"),
        ({"rate": 44_100}, "Resample"),
        ({"y": np.ma.masked_greater(np.arange(60_000.0), 59_990)}, "NaN"),
        ({"y": np.arange(60_000) * 1j}, "real numbers"),
        ({"x": ["a"] * 60_000}, "not an array of numbers"),
    ],
)
def test_arrays_that_would_be_misread_are_refused(change, fault):
    x, y = np.random.default_rng(0).normal(size=(2, 60_000))
    with pytest.raises(wordloop.InputError, match=fault):
        ridge(**{"x": x, "y": y, "rate": 64} | change)
