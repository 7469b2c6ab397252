"""The alignment figures in docs/performance.md: `python deploy/run.py bench alignment`."""

import tempfile
from pathlib import Path

import numpy as np

from tests.support.data import SHARED_DATA
from tests.support.speech import german_answer_onsets, hoarse, joined_clips, word_onset_errors
from tests.support.synthetic_speech import TEXTS, synthesise
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech.align import align


def show(title, errors):
    median, most = 1000 * np.quantile(np.abs(errors), [0.5, 0.95])
    print(f"{title}: {len(errors)} words, median {median:.0f} ms, 95% within {most:.0f} ms")


def main(folder):
    show("English, read", word_onset_errors(SHARED_DATA, folder))
    clear, words = joined_clips(SHARED_DATA, slice(3), pause=1.5)
    for above_noise in (15, 5, 0):
        try:
            found = align(hoarse(clear, above_noise), " ".join(word.text for word in words))
        except StimulusError as error:
            print(f"Hoarse, {above_noise} dB: {error}")
            continue
        pairs = zip(found.transcript.words, words, strict=True)
        show(f"Hoarse, {above_noise} dB", [ours.start - its.start for ours, its in pairs])
    for code, text in TEXTS.items():
        errors = []
        for voice in (code, f"{code}+f3"):
            sound, onsets = synthesise(text, voice)
            found = align(sound, text, language=code).transcript.words
            errors += [found[number].start - onset for number, onset in onsets.items()]
        show(f"{code}, synthetic", errors)
    show("German answers, against the voice detector", german_answer_onsets(SHARED_DATA))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
