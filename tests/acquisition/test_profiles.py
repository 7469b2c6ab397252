import numpy as np
import pytest

from wordloop_acquisition import electrodes
from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.profiles import Description, Rig, make_layout
from wordloop_acquisition.units import check_amplitude
from wordloop_acquisition.virtual.connectors import ActiChamp, BioSemi


def described(channels, name="amp", **more):
    return Description(name, 500.0, *zip(*channels, strict=True), **more)


def test_biosemi_pins_take_the_caps_names():
    layout = make_layout(described(BioSemi().channels, "BioSemi"), Rig(cap="biosemi64"))
    assert layout.profile == "biosemi"
    assert [layout.names[i] for i in (0, 1, 2, 32, 33, 62, 64)] == [
        "Trig1",
        "Fp1",
        "AF7",
        "CPz",
        "Fpz",
        "PO8",
        "O2",
    ]
    assert [len(layout.columns(role)) for role in ("trigger", "eeg", "aux")] == [1, 64, 8]


def test_without_a_cap_pins_are_not_taken_for_electrodes():
    pins = [(pin, "EEG", "microvolts") for pin in electrodes.BIOSEMI_PINS]
    layout = make_layout(described(pins), Rig())
    assert "C3" in layout.electrodes
    assert electrodes.positions(layout.electrodes) == {}
    assert "Choose a cap" in layout.notes[0]


def test_only_the_caps_electrodes_count_among_353_channels():
    channels = [("Trig1", "Trigger", "microvolts")]
    channels += [(pin, "EEG", "microvolts") for pin in electrodes.BIOSEMI_PINS]
    for prefix, kind, count in (("EX", "EXG", 8), ("AUX", "AUX", 56), ("AIB", "Analog", 32)):
        channels += [(f"{prefix}{n + 1}", kind, "microvolts") for n in range(count)]
    layout = make_layout(described(channels), Rig(cap="biosemi64"))
    assert len(layout.channels) == 353
    assert layout.columns("eeg") == list(range(1, 65))
    assert layout.names.index("C3") == 13


def test_actichamp_roles_and_numeric_labels():
    layout = make_layout(described(ActiChamp("1").channels, "actiCHamp-1"), Rig(cap="actichamp32"))
    assert layout.profile == "actichamp"
    assert layout.electrodes[:3] == ["Fp1", "Fz", "F3"]
    assert [channel.role for channel in layout.channels[-3:]] == ["aux", "trigger", "counter"]


def test_rda_calls_everything_eeg():
    labels = ["FP1", "Cz", "T3", "VEOG", "Photo", "M1"]
    channels = [(label, "EEG", "microvolts") for label in labels]
    channels += [("O1", "EEG", "microvolts"), ("MkIdx", "Marker", "Counts (decimal)")]
    layout = make_layout(described(channels, "BrainVision RDA"), Rig())
    assert layout.electrodes == ["Fp1", "Cz", "T7", "O1"]
    assert layout.columns("trigger") == [7]


@pytest.mark.parametrize(
    ("unit", "scale"),
    [
        ("", 1),
        ("µV", 1),
        ("μV", 1),
        ("uV", 1),
        ("microvolts", 1),
        ("-6", 1),
        ("mV", 1e3),
        ("0", 1e6),
        ("Volts", 1e6),
    ],
)
def test_units(unit, scale):
    layout = make_layout(described([("Cz", "EEG", unit), ("Status", "stim", unit)]), Rig())
    assert [channel.scale for channel in layout.channels] == [scale, 1]


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
def test_a_factor_of_a_thousand_is_never_silent(factor):
    eeg = np.random.default_rng(0).normal(0, 15, (500, 8)).astype(np.float32)
    mains = 4000 * np.sin(np.arange(500, dtype=np.float32))[:, np.newaxis]
    check_amplitude(eeg + mains + 20_000, "unreferenced")
    with pytest.raises(AcquisitionError, match="--unit"):
        check_amplitude(eeg * factor, "amp")


def test_resampled_triggers_are_not_read():
    layout = make_layout(described(BioSemi().channels, triggers_filtered=True), Rig())
    assert layout.columns("trigger") == []
    assert any("destroys trigger codes" in note for note in layout.notes)


@pytest.mark.parametrize(
    ("labels", "rig", "fault"),
    [
        (["Cz", "CZ"], Rig(), "more than one channel is called Cz"),
        (["1", "2"], Rig(cap="biosemi32"), "has 2 EEG channels, but that cap has 32"),
        (["1", "2"], Rig(cap="hat"), "no cap called"),
        (["Cz"], Rig(unit="amps"), "not a unit"),
    ],
)
def test_refusals(labels, rig, fault):
    with pytest.raises(AcquisitionError, match=fault):
        make_layout(described([(label, "EEG", "uV") for label in labels]), rig)
