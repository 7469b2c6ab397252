import csv

import numpy as np
import soundfile
from scipy import signal

from tests.support.processes import wordloop_json
from wordloop.tracking.material import read_passage
from wordloop_models.naming.voice import voice_onset
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.speech.align import align
from wordloop_stimuli.speech.preparation import cut_into_parts
from wordloop_stimuli.speech.transcript import UNKNOWN_WORD, read_textgrid, write_textgrid
from wordloop_stimuli.stories import BUNDLED


def short_story(folder, seconds):
    """The bundled story's opening: its sound, TextGrid, text, and a question on its last words."""
    whole = read_passage(BUNDLED, BUNDLED.with_suffix(".TextGrid"))
    opening, stem = cut_into_parts(whole, seconds)[0], folder / "short"
    words = [word.text for word in opening.transcript.words]
    files = {kind: stem.with_suffix(f".{kind}") for kind in ("wav", "TextGrid", "txt", "csv")}
    soundfile.write(files["wav"], opening.sound.samples, opening.sound.rate)
    write_textgrid(opening.transcript, files["TextGrid"])
    files["txt"].write_text(" ".join(words))
    files["csv"].write_text(
        f'cue,question,right,wrong\n"{words[-1]}",What was it?,A bicycle,A boat'
    )
    return files


def joined_clips(shared, chosen=slice(None), pause=0.0):
    """Clips of LJ Speech as one sound, with the words of their public TextGrids."""
    pieces, words = [], []
    for path in sorted((shared / "speech").glob("*.wav"))[chosen]:
        samples, rate = soundfile.read(path, dtype="float32")
        offset = sum(map(len, pieces)) / rate
        words += [
            w._replace(start=offset + w.start)
            for w in read_textgrid(path.with_suffix(".TextGrid")).words
            if w.text != UNKNOWN_WORD
        ]
        pieces += [samples, np.zeros(round(pause * rate), np.float32)]
    return Sound(np.concatenate(pieces), rate), words


def hoarse(sound, above_noise):
    """Mostly whispered, muffled and in a noisy room. `above_noise` is in decibels."""
    rng, count = np.random.default_rng(0), len(sound.samples)
    spectra = signal.stft(sound.samples, nperseg=256)[2]
    whisper = signal.istft(np.abs(spectra) * np.exp(2j * np.pi * rng.random(spectra.shape)))[1][
        :count
    ]
    voice = whisper / whisper.std() + 0.3 * sound.samples / sound.samples.std()
    room = np.r_[1, 0.03 * rng.normal(size=6000) * np.exp(-np.arange(6000) / 1200)]
    voice = signal.fftconvolve(signal.lfilter(*signal.butter(2, 2500, fs=sound.rate), voice), room)[
        :count
    ]
    noise = signal.lfilter([1], [1, -0.9], rng.normal(size=count))
    mixed = voice / voice.std() + noise / noise.std() * 10 ** (-above_noise / 20)
    return Sound((mixed / 20).astype(np.float32), sound.rate)


def german_answer_onsets(shared):
    """Seconds from the voice detector's onset to the aligner's, for each German answer."""
    differences = []
    for row in csv.DictReader((shared / "answers/targets.csv").read_text("utf-8").splitlines()):
        if row["language"].startswith("de"):
            sound = read_sound(shared / "answers" / row["file"])
            aligned = align(sound, row["target"], language="de").transcript.words[0].start
            if (voice := voice_onset(sound.samples.astype(float), sound.rate, 0.3)) is not None:
                differences.append(aligned - 0.3 - voice)
    assert len(differences) >= 15
    return differences


def word_onset_errors(shared, folder):
    """Seconds between `story align` and the public TextGrids, on the clips joined into one file."""
    sound, words = joined_clips(shared)
    expected = [(word.start, word.text) for word in words]
    soundfile.write(folder / "joined.wav", sound.samples, sound.rate)
    text = (
        " ".join(word for _, word in expected)
        .replace("fourteen fifty five", "1455.")
        .replace("forty two", '"42"')
    )
    (folder / "text.txt").write_text(text)
    told = wordloop_json(
        "story", "align", folder / "joined.wav", folder / "text.txt", "--out", folder / "a.TextGrid"
    )
    found = read_textgrid(folder / "a.TextGrid")
    assert "1455" in text
    assert "woodcutters" in told["guessed"]
    assert [word.text for word in found.words] == [word for _, word in expected]
    assert all(found.phones_of())
    return np.abs(
        [word.start - onset for word, (onset, _) in zip(found.words, expected, strict=True)]
    )
