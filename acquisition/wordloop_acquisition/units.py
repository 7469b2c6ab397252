"""Units of voltage, and a check that the numbers agree with the unit."""

from collections.abc import Iterable

import numpy as np

from wordloop_acquisition.errors import AcquisitionError
from wordloop_acquisition.layout import Samples

_MICROVOLTS_PER_UNIT = {
    spelling: scale
    for scale, spellings in {
        1e-3: ("nv", "nanovolt", "-9"),
        1.0: ("uv", "µv", "μv", "microvolt", "-6"),
        1e3: ("mv", "millivolt", "-3"),
        1e6: ("v", "volt", "0"),  # mne-lsl writes the power of ten
    }.items()
    for spelling in spellings
}
# Scalp EEG varies by 2 to 100 µV, so a factor of 1000 either way falls outside this range.
PLAUSIBLE_MICROVOLTS = (0.2, 1500.0)
_USUAL_MICROVOLTS = (2.0, 150.0)
_ENOUGH_SAMPLES = 128


def microvolts_per(unit: str) -> float | None:
    return _MICROVOLTS_PER_UNIT.get(unit.strip().lower().removesuffix("s"))


def check_amplitudes(stretches: Iterable[Samples], source: str) -> None:
    """Refuse EEG whose size, in most of these stretches, shows that its unit is wrong."""
    sizes = sorted(size for eeg in stretches if (size := typical_size(eeg)) is not None)
    low, high = PLAUSIBLE_MICROVOLTS
    if sizes and not low <= (typical := sizes[(len(sizes) - 1) // 2]) <= high:
        raise AcquisitionError(
            f"{source}: the EEG varies by {typical:.3g} µV, which is not plausible. "
            "Check that the cap is connected. If it is, the declared unit is wrong: "
            "choose the true one (--unit uV, mV or V)."
        )


def check_amplitude(eeg: Samples, source: str) -> None:
    check_amplitudes([eeg], source)


def usual_share(stretches: Iterable[Samples]) -> float:
    low, high = _USUAL_MICROVOLTS
    return float(np.mean([low <= (typical_size(eeg) or 0) <= high for eeg in stretches]))


def is_plausible(eeg: Samples) -> bool:
    """Whether a second or two could be EEG, and not what a cap picks up once it is off."""
    low, high = PLAUSIBLE_MICROVOLTS
    return low <= (typical_size(eeg[:: max(1, len(eeg) // _ENOUGH_SAMPLES)]) or 0) <= high


def typical_size(eeg: Samples) -> float | None:
    """Of about a second, in microvolts. None if it is flat."""
    if not len(eeg):
        return None
    finite = eeg[:, np.isfinite(eeg).all(axis=0)].astype(np.float64)
    moving = finite[:, np.ptp(finite, axis=0) > 0]
    if not moving.size:
        return None
    centred = moving - np.median(moving, axis=0)
    typical = float(np.median(centred.std(axis=0)))
    low, high = PLAUSIBLE_MICROVOLTS
    if typical > high and centred.shape[1] > 2:
        # Unreferenced amplifiers share large mains noise between their channels.
        common = np.median(centred, axis=1, keepdims=True)
        typical = max(float(np.median((centred - common).std(axis=0))), low)
    return typical
