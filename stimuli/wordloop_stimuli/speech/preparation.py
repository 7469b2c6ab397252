"""Makes a story into what a study plays: parts, short pauses, even levels, vocoding, tones."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy import ndimage, signal

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.speech.acoustics import Floats, split_bands
from wordloop_stimuli.speech.transcript import Span, Transcript

LEVEL = 0.01
"""The RMS level of all sounds: 40 dB below full scale, which leaves room for hearing-loss gain."""
MOST_GAIN = 20.0
TONE_SECONDS = 1.0
_SENTENCE_PAUSE = 0.3
_MARGIN = 0.3
_CUT_LEEWAY = 5.0
"""Seconds by which the nearest sentence's end may miss a planned cut."""
_FEWEST_LENGTHS = 4
_RAMP = 0.005
_FRAME, _SHORTEST_PAUSE, _BELOW_SPEECH = 0.01, 0.15, 35.0
"""Seconds, seconds and decibels."""


@dataclass(frozen=True, eq=False)
class Passage:
    sound: Sound
    transcript: Transcript


def _keep(passage: Passage, stretches: Sequence[tuple[float, float]]) -> Passage:
    """Join some stretches of a passage, and shift its transcript to match."""
    rate, pieces, old, new = passage.sound.rate, [], [], [0.0]
    ramp = np.linspace(0, 1, round(_RAMP * rate), dtype=np.float32)
    for start, stop in stretches:
        piece = passage.sound.samples[round(start * rate) : round(stop * rate)].copy()
        if len(piece) > 2 * len(ramp):
            piece[: len(ramp)] *= ramp
            piece[-len(ramp) :] *= ramp[::-1]
        pieces.append(piece)
        old += [start, stop]
        new += [new[-1] + len(piece) / rate] * 2

    def moved(spans: Sequence[Span]) -> tuple[Span, ...]:
        inside = (span for span in spans if old[0] <= (span.start + span.end) / 2 < old[-1])
        return tuple(Span(*np.interp(s[:2], old, new[:-1]).tolist(), s.text) for s in inside)  # type: ignore[call-arg]

    sound, before = Sound(np.concatenate(pieces), rate), passage.transcript
    return Passage(
        sound,
        Transcript(
            sound.duration, moved(before.words), moved(before.phones), moved(before.sentences)
        ),
    )


def sounding_stretches(sound: Sound) -> tuple[Span, ...]:
    """The stretches between pauses, found from the level alone. They have no text."""
    size = max(1, round(_FRAME * sound.rate))
    frames = np.pad(sound.samples, (0, -len(sound.samples) % size)).reshape(-1, size)
    levels = 10 * np.log10(ndimage.uniform_filter1d(frames.var(axis=1), 3).clip(min=1e-12))
    quiet, loud = np.quantile(levels, [0.05, 0.95])
    sounding = levels >= max(loud - _BELOW_SPEECH, quiet + (loud - quiet) / 4)
    edges = np.flatnonzero(np.diff(sounding, prepend=False, append=False)) * size / sound.rate
    stretches: list[Span] = []
    for start, end in edges.clip(max=sound.duration).reshape(-1, 2).tolist():
        joins = stretches and start - stretches[-1].end < _SHORTEST_PAUSE
        stretches.append(Span(stretches.pop().start if joins else start, end, ""))
    return tuple(stretches)


def shorten_pauses(passage: Passage, longest: float) -> Passage:
    """The middle of each longer pause between words is taken out."""
    edges = [0.0]
    for word, following in pairwise(passage.transcript.words):
        if following.start - word.end > longest:
            edges += [word.end + longest / 2, following.start - longest / 2]
    edges.append(passage.sound.duration)
    return _keep(passage, list(zip(edges[::2], edges[1::2], strict=True)))


def rising_lengths(duration: float, shortest: float, longest: float, n_each: int) -> Floats:
    """Lengths that fill the story, `n_each` of each, from `shortest` to `longest` if it allows."""
    total, middle = duration / n_each, (shortest + longest) / 2
    shortest += _CUT_LEEWAY
    longest = max(shortest, longest - _CUT_LEEWAY)
    count = max(1, min(max(_FEWEST_LENGTHS, round(total / middle)), int(total / shortest)))
    reach = min(total / count - shortest, longest - total / count) if count > 1 else 0
    return np.repeat(total / count + max(reach, 0) * np.linspace(-1, 1, count), n_each)


def cut_into_parts(passage: Passage, seconds: float | Floats) -> list[Passage]:
    """Cut at sentence ends or else in pauses, near one length for all parts or one for each."""
    words, duration = passage.transcript.words, passage.sound.duration
    units, shortest = (
        (passage.transcript.sentences, 0.0)
        if passage.transcript.sentences
        else (words, _SENTENCE_PAUSE)
    )
    pauses = [(a.end, b.start) for a, b in pairwise(units) if b.start - a.end >= shortest]
    if len(pauses) < 2 * (duration / np.mean(seconds) - 1):  # a fast speaker
        pauses = [(a.end, b.start) for a, b in pairwise(units)]
    if isinstance(seconds, np.ndarray):
        targets = np.cumsum(seconds)[:-1]
    else:
        targets = np.linspace(0, duration, max(1, round(duration / seconds)) + 1)[1:-1]
    chosen = sorted(
        {min(pauses, key=lambda pause: abs(pause[0] - t)) for t in targets} if pauses else ()
    )
    starts = [
        max(0.0, words[0].start - _MARGIN),
        *(max((a + b) / 2, b - _MARGIN) for a, b in chosen),
    ]
    stops = [
        *(min((a + b) / 2, a + _MARGIN) for a, b in chosen),
        min(duration, words[-1].end + _MARGIN),
    ]
    return [_keep(passage, [stretch]) for stretch in zip(starts, stops, strict=True)]


def at_level(samples: Floats, rate: int, level: float = LEVEL) -> Sound:
    return Sound(
        (samples * level / max(float(np.sqrt(np.mean(samples**2))), 1e-12)).astype(np.float32), rate
    )


def low_passed(sound: Sound, cutoff: float) -> Sound:
    """Zero-phase, so that the words keep their times."""
    if cutoff >= sound.rate / 2:
        return sound
    sections = signal.butter(8, cutoff, fs=sound.rate, output="sos")
    return Sound(signal.sosfiltfilt(sections, sound.samples).astype(np.float32), sound.rate)


def vocode(
    sound: Sound, edges: Floats, carrier: Literal["noise", "sine"], cutoff: float, seed: int = 0
) -> Sound:
    """Each band keeps its envelope, half-wave rectified and low-passed, and its level."""
    rate, total = sound.rate, np.zeros(len(sound.samples))
    smoothing = signal.butter(2, cutoff, fs=rate, output="sos")
    noise, times = (
        np.random.default_rng(seed).standard_normal(len(total)),
        np.arange(len(total)) / rate,
    )
    for index, band in enumerate(split_bands(sound.samples, rate, edges)):
        own = edges[index : index + 2]
        centre = np.sqrt(own[0] * min(own[1], 0.49 * rate))
        wave = (
            split_bands(noise, rate, own)[0]
            if carrier == "noise"
            else np.sin(2 * np.pi * centre * times)
        )
        voiced = wave * signal.sosfiltfilt(smoothing, band.clip(min=0)).clip(min=0)
        voiced = split_bands(voiced, rate, own)[0] if carrier == "noise" else voiced
        total += at_level(voiced, rate, float(band.std())).samples
    return at_level(total, rate, float(sound.samples.std()))


def tone_train(count: int, modulation: float | None, rate: int = 16_000) -> Sound:
    """One-second 1 kHz tones, a second apart, each at `LEVEL`."""
    times = np.arange(round(TONE_SECONDS * rate)) / rate
    tone = np.sin(2000 * np.pi * times) * signal.windows.tukey(len(times), 2 * _RAMP)
    if modulation:
        tone *= 1 + np.cos(2 * np.pi * modulation * times)
    silence = np.zeros(len(times) // 2, np.float32)
    return Sound(
        np.tile(np.concatenate([silence, at_level(tone, rate).samples, silence]), count), rate
    )


def ear_gain(thresholds: Sequence[float], ceiling: float = MOST_GAIN) -> float:
    """dB for one ear: half its mean threshold at 0.25, 0.5 and 1 kHz, if that passes 25 dB HL."""
    mean = float(np.mean(thresholds))
    return min(mean / 2, ceiling, MOST_GAIN) if mean > 25 else 0.0
