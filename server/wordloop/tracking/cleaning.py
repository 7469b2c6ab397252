"""Reads the parts' EEG at the analysis rate, and cleans it through MNE and meegkit."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import signal, stats

from wordloop.errors import InputError
from wordloop.tracking.parts import StoryPart, shared_electrodes
from wordloop.tracking.preset import Analysis
from wordloop_models.arrays import Floats
from wordloop_models.naming.cleaning import FOREHEAD
from wordloop_models.tracking.inference import Window
from wordloop_models.wiener import eye_filter

_MASTOIDS = (("M1", "M2"), ("A1", "A2"), ("TP9", "TP10"), ("P9", "P10"))
_HIGH_PASS = 0.3
_OUTLYING = (0.02, 5.0)
_ASR_CUTOFF = 20
_EYE_CORRELATION, _EYE_KURTOSIS = 0.6, 3.0


@dataclass(frozen=True, eq=False)
class CleanEeg:
    parts: list[Floats]
    """Shape (samples, electrodes)."""
    electrodes: list[str]
    rate: float
    notes: list[str]


def resampled(values: Floats, rate: float, target: float) -> Floats:
    ratio = Fraction(target / rate).limit_denominator(4096)
    return np.asarray(
        signal.resample_poly(values, ratio.numerator, ratio.denominator, padtype="line")
    )


def band_passed(values: Floats, band: Window, rate: float) -> Floats:
    """Apply a zero-phase band-pass filter."""
    sections = signal.butter(
        2, (band[0], min(band[1], 0.45 * rate)), "bandpass", fs=rate, output="sos"
    )
    return np.asarray(
        signal.sosfiltfilt(sections, values, axis=0, padlen=min(len(values) - 1, round(2 * rate)))
    )


def clean_eeg(parts: list[StoryPart], analysis: Analysis) -> CleanEeg:
    names, layout = shared_electrodes(parts), parts[0].recording.layout
    rate, notes = min(layout.sfreq, analysis.rate), []
    pairs = _MASTOIDS if analysis.reference == "mastoids" else ()
    mastoids = next(
        (
            list(p)
            for p in pairs
            if all(set(p) <= set(part.recording.layout.names) for part in parts)
        ),
        [],
    )
    excluded = set().union(*(part.excluded for part in parts))
    channels = [name for name in dict.fromkeys([*names, *mastoids]) if name not in excluded]
    if excluded:
        notes.append(f"Excluded by the operator, or marked as bad: {', '.join(sorted(excluded))}.")
    pieces = [
        band_passed(read_resampled(part, channels, rate), (_HIGH_PASS, 40.0), rate)
        for part in parts
    ]
    eeg = np.vstack(pieces)
    common = np.median(eeg, axis=1, keepdims=True) * (len(channels) > 3)
    sizes = np.array([np.median(own) for own in np.abs(np.diff(eeg - common, axis=0)).T])
    spreads = eeg.std(axis=0)
    good = (spreads > _OUTLYING[0] * np.median(spreads)) & (
        sizes <= _OUTLYING[1] * np.median(sizes)
    )
    if not good.all():
        notes.append(f"Flat or noisy, and left out: {', '.join(np.array(channels)[~good])}.")
    eeg, channels = eeg[:, good], [name for name, kept in zip(channels, good, strict=True) if kept]
    if len(channels) < 2:
        raise InputError("Fewer than two electrodes carry EEG. Check the recording and its unit.")
    forehead = [channels.index(name) for name in FOREHEAD if name in channels][:2]
    for step in analysis.cleaning:
        if step == "asr":
            eeg = _reconstruct_subspace(eeg, rate)
        elif not forehead:
            notes.append(f"No forehead electrode is named, so the {step} step was skipped.")
        elif step == "ica":
            eeg = _without_eye_components(eeg, forehead, rate, notes)
        else:
            eeg = eeg @ eye_filter(eeg, forehead, rate)
    reference = mastoids if mastoids and set(mastoids) <= set(channels) else channels
    if analysis.reference == "mastoids":
        used = " and ".join(reference) if reference is mastoids else "the average: no mastoid"
        notes.append(f"The reference is {used}.")
    eeg -= eeg[:, [channels.index(name) for name in reference]].mean(axis=1, keepdims=True)
    scalp = [name for name in channels if name in names]
    split = np.split(
        eeg[:, [channels.index(name) for name in scalp]],
        np.cumsum([len(piece) for piece in pieces])[:-1],
    )
    return CleanEeg(split, scalp, rate, notes)


def read_resampled(part: StoryPart, channels: Sequence[str], rate: float) -> Floats:
    """Read and resample in overlapping pieces, so that a large recording is never in memory
    whole."""
    recording, sfreq = part.recording, part.recording.layout.sfreq
    columns = [recording.layout.names.index(name) for name in channels]
    ratio = Fraction(rate / sfreq).limit_denominator(4096)
    margin = ratio.denominator * max(1, round(0.5 * sfreq / ratio.denominator))
    pieces = []
    for start in range(part.start, part.stop, 20 * margin):
        first, stop = max(part.start, start - margin), min(part.stop, start + 21 * margin)
        values = np.nan_to_num(recording.read(first, stop)[:, columns], posinf=0, neginf=0).astype(
            np.float64
        )
        skipped = int((start - first) * ratio)
        pieces.append(resampled(values, sfreq, rate)[skipped : skipped + int(20 * margin * ratio)])
    return np.vstack(pieces)


def _reconstruct_subspace(eeg: Floats, rate: float) -> Floats:
    # meegkit warns of its own dependencies' changes, and of sums over flat stretches.
    with warnings.catch_warnings(action="ignore"):
        from meegkit.asr import ASR

        # Only the directions that carry signal, since ASR cannot take a singular covariance.
        powers, axes = np.linalg.eigh(np.cov(eeg.T))
        axes = axes[:, powers > 1e-8 * powers[-1]]
        asr, sources = ASR(sfreq=rate, cutoff=_ASR_CUTOFF), (eeg @ axes).T
        asr.fit(sources[:, : round(180 * rate)])
        blocks = np.array_split(sources, max(1, round(2 * len(eeg) / rate)), axis=1)
        return np.asarray(np.hstack([asr.transform(block) for block in blocks]).T.real @ axes.T)


def _without_eye_components(
    eeg: Floats, forehead: list[int], rate: float, notes: list[str]
) -> Floats:
    import mne

    raw = mne.io.RawArray(eeg.T * 1e-6, mne.create_info(eeg.shape[1], rate, "eeg"), verbose="error")
    ica = mne.preprocessing.ICA(
        max(2, min(20, eeg.shape[1] - 1)), method="infomax", random_state=0, verbose="error"
    )
    ica.fit(
        raw.copy().filter(1.0, None, verbose="error"),
        decim=max(1, len(eeg) // 40_000),
        verbose="error",
    )
    sources = ica.get_sources(raw).get_data()
    likeness = np.abs(np.corrcoef(eeg[:, forehead].mean(axis=1), sources)[0, 1:])
    eyes = np.flatnonzero(
        (likeness > _EYE_CORRELATION) & (stats.kurtosis(sources, axis=1) > _EYE_KURTOSIS)
    )
    notes.append(f"ICA removed {len(eyes)} eye components.")
    return np.asarray(ica.apply(raw, exclude=eyes.tolist(), verbose="error").get_data().T * 1e6)
