"""Each preset, on simulated listeners. `bench studies` runs every paper's cohort too."""

import mne
import numpy as np
import pytest

from tests.support import listener
from tests.support.listener import Study
from tests.support.papers import run_example
from tests.support.processes import wordloop_json


def model(results, name, condition="story"):
    return next(m for m in results.models if (m.model, m.condition) == (name, condition))


def shown(results):
    return {(c.feature, c.window[0]) for c in results.contrasts if c.significant}


@pytest.mark.costly("sweeps")
def test_quique_hears_the_tones_and_tells_theta_tracking_from_none(tmp_path):
    study = Study(tmp_path, "quique2023", nulls=39, n_tones=60)
    milder, severe, deaf = (
        study.analyse(r) for r in (listener.quique(3), listener.quique(0), listener.nothing)
    )
    assert all(tones.passed and tones.n_tones > 25 for tones in milder.tones.values())
    assert milder.tones["tones"].latency == pytest.approx(0.1, abs=0.02)
    assert (milder.bands["theta"].significant, milder.bands["delta"].significant) == (True, True)
    assert (severe.bands["theta"].significant, severe.bands["delta"].significant) == (False, True)
    assert not any(tones.passed for tones in deaf.tones.values())
    assert not any(band.significant for band in deaf.bands.values())
    assert "The reference is TP9 and TP10." in milder.notes
    assert "ICA removed 1 eye components." in milder.notes


@pytest.mark.costly("sweeps")
def test_kries_finds_the_lower_peak_and_takes_no_acoustic_response_for_words(tmp_path):
    study = Study(tmp_path, "kries2024", nulls=19)
    control, aphasic = (
        study.analyse(listener.kries(4, words=3), seed=1),
        study.analyse(listener.kries(1), seed=1),
    )
    assert [m.model for m in aphasic.models if m.significant] == ["acoustic"]
    assert [m.model for m in control.models if m.significant] == ["acoustic", "word level"]
    healthy, lowered = (model(results, "acoustic") for results in (control, aphasic))
    assert healthy.r > lowered.r
    assert sum(len(own.peaks) for own in control.models) == 26
    assert control.measures["acoustic, story"] == pytest.approx(
        np.mean(list(healthy.r_by_electrode.values()))
    )
    assert any(note.startswith("Unlike the paper") for note in control.notes)
    assert healthy.peaks[1].latency == pytest.approx(0.18, abs=0.02)
    assert healthy.peaks[1].amplitude > max(
        2 * lowered.peaks[1].amplitude, healthy.peaks[1].noise_floor
    )


@pytest.mark.costly("sweeps")
def test_karunathilake_finds_priming_in_the_word_response_alone(tmp_path):
    study = Study(tmp_path, "karunathilake2023", nulls=1)  # contrasts need no nulls
    primed, acoustic = (
        study.analyse(listener.karunathilake(0.9)),
        study.analyse(listener.karunathilake(0)),
    )
    assert ("word onsets", 0.33) in shown(primed)
    assert {feature for feature, _ in shown(primed)} <= {"word onsets", "word surprisal"}
    post, pre = (model(primed, "joint", condition) for condition in ("post", "pre"))
    assert post.unique_by_feature["word onsets"] > pre.unique_by_feature["word onsets"]
    peaks = {(peak.feature, peak.polarity): peak.latency for peak in post.peaks}
    assert len(peaks) == 10
    # The windows overlap, and only the sign keeps the larger peak from being found twice.
    assert peaks["log envelope", "positive"] < 0.09
    late = [peaks["log envelope", "negative"], peaks["word onsets", "negative"]]
    assert late == pytest.approx([0.15, 0.42], abs=0.021)
    assert shown(acoustic) == set()


@pytest.mark.costly("sweeps")
def test_chen_finds_the_graded_peak_and_writes_its_report(tmp_path):
    study = Study(tmp_path / "study", "chen2022", nulls=19, **listener.SHORT_PARTS)
    assert shown(study.analyse(listener.chen(graded=False))) == set()
    table, out = study.record(listener.chen(graded=True), seed=1), tmp_path / "out"
    found = wordloop_json(
        "story", "analyze", table, "--preset", "chen2022", "--nulls", 19, "--out", out
    )
    assert [
        contrast["window"][0] for contrast in found["contrasts"] if contrast["significant"]
    ] == [0.175]
    assert found["backward"]["clear"]["r"] > found["backward"]["1 band"]["r"]
    assert max(found["coherence"]["clear"]["coherence"]) > max(
        found["coherence"]["1 band"]["coherence"]
    )
    assert found["simulated"]
    assert {path.name for path in out.glob("*.png")} == {"bands.png", "models.png", "coherence.png"}
    assert len((out / "peaks.csv").read_text().splitlines()) == 1 + 6 * 3
    clear = mne.read_evokeds(
        out / "responses-ave.fif", "clear/envelope/hilbert envelope", verbose="error"
    )
    assert clear.get_peak(mode="neg", tmin=0, tmax=0.4)[1] == pytest.approx(0.2, abs=0.02)


@pytest.mark.costly("sweeps")
@pytest.mark.parametrize("planted", [True, False])
@pytest.mark.parametrize("paper", ["chen2022", "wilmskoetter2019"])
def test_an_example_finds_its_papers_effect_only_where_it_is_planted(tmp_path, paper, planted):
    assert run_example(paper, tmp_path, planted=planted)[0] == planted
