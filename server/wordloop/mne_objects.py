"""Results as MNE objects, which hold volts."""

from collections.abc import Sequence
from typing import Any

from wordloop_acquisition import electrodes
from wordloop_models.arrays import Floats


def eeg_info(names: Sequence[str], rate: float) -> Any:
    """An `mne.Info`, with the standard position of each electrode that has one."""
    import mne

    info = mne.create_info(list(names), rate, "eeg")
    if places := electrodes.positions(names):
        montage = mne.channels.make_dig_montage(places, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
    return info


def as_evoked(microvolts: Floats, info: Any, first_time: float, name: str) -> Any:
    """`microvolts` has the shape (times, electrodes)."""
    import mne

    return mne.EvokedArray(microvolts.T * 1e-6, info, first_time, name, verbose="error")
