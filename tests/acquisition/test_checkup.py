import numpy as np
import pytest

from tests.support.recordings import everything, virtual_trials
from wordloop_acquisition.checkup import check_signal
from wordloop_acquisition.files import open_recording

RECORDING = virtual_trials(1)[0].recording


def wrong(samples, rate=250.0, mains=50, layout=RECORDING.layout):
    findings = check_signal(layout, samples, np.arange(len(samples)) / rate, mains)
    return {finding.check: finding.found for finding in findings if finding.status != "ok"}


def test_bad_electrodes_are_named():
    samples, rng = everything(RECORDING), np.random.default_rng(0)
    assert wrong(samples) == {}
    samples[:, 2] = 7
    samples[:, 4] += rng.normal(0, 200, len(samples))
    samples[:, 8] = samples[:, 7] + rng.normal(0, 0.1, len(samples))
    assert wrong(samples) == {
        "flat electrodes": "F3",
        "noisy electrodes": "F9",
        "bridged electrodes": "C3 with T7",
    }


def test_rate_unit_and_mains():
    samples = everything(RECORDING)
    assert wrong(samples, rate=256.0)["rate"] == "256.00 Hz arrive; the stream says 250"
    assert "not plausible" in wrong(samples * 1000)["unit"]
    assert wrong(samples, mains=60)["mains"].endswith("at 50 Hz")
    hum = np.outer(
        np.sin(2 * np.pi * 60 * np.arange(len(samples)) / 250), np.linspace(-200, 200, 33)
    )
    assert float(
        wrong(samples + hum.astype(np.float32), mains=None)["mains"].split()[0]
    ) == pytest.approx(100, rel=0.1)


def test_good_real_eeg_raises_no_alarm(shared):
    recording = open_recording(shared / "trials/S001R03.edf")
    assert wrong(recording.read(0, 800), 160.0, 60, recording.layout) == {}
