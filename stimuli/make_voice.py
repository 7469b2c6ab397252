"""Synthesise the bundled story, script, instructions and words: `python stimuli/make_voice.py`.

It needs `pip install piper-tts huggingface_hub`. Piper's voice of LJ Speech was trained from
scratch on recordings in the public domain. Its output differs a little on each run, so it makes
only what is missing: delete a sound to have it made again.
"""

from pathlib import Path

import numpy as np
import soundfile
from huggingface_hub import hf_hub_download
from piper import PiperVoice, SynthesisConfig
from scipy.signal import resample_poly

from wordloop.tracking.material import read_passage, read_questions
from wordloop.tracking.preset import bundled_preset
from wordloop_stimuli.audio import Sound, read_sound
from wordloop_stimuli.pictures import bundled_pictures
from wordloop_stimuli.scripts import BUNDLED_SCRIPT, Script, cut_sentences
from wordloop_stimuli.speech.align import align
from wordloop_stimuli.speech.decoder import WordDecoder
from wordloop_stimuli.speech.programme import Question, programme
from wordloop_stimuli.speech.spoken_words import sentences_of
from wordloop_stimuli.speech.transcript import write_textgrid
from wordloop_stimuli.stories import BUNDLED
from wordloop_stimuli.voice import BUNDLED_VOICE, phrase_name, screen_phrases, trimmed

MODEL = "en/en_US/ljspeech/medium/en_US-ljspeech-medium.onnx"
RATE, PEAK = 16_000, 0.8
PACE = SynthesisConfig(length_scale=1.15, normalize_audio=False)
"""Slower than the voice's own, which suits listeners with aphasia."""
UNISON_PACE = SynthesisConfig(length_scale=1.5, normalize_audio=False)
SENTENCE_PAUSE, PARAGRAPH_PAUSE = 0.5, 0.4
TAKES = 4


def speak(voice: PiperVoice, text: str, pace: SynthesisConfig = PACE) -> Sound:
    pieces = []
    for paragraph in text.split("\n\n"):
        for sentence in voice.synthesize(paragraph, pace):
            said = resample_poly(sentence.audio_float_array, RATE, sentence.sample_rate)
            pieces += [said, np.zeros(round(SENTENCE_PAUSE * RATE))]
        pieces.append(np.zeros(round(PARAGRAPH_PAUSE * RATE)))
    return Sound(np.concatenate([np.zeros(RATE // 4), *pieces]).astype(np.float32), RATE)


def clearest(voice: PiperVoice, phrase: str) -> Sound:
    """Piper can garble a lone word, so the take that best fits the dictionary is kept."""
    words = [
        word for own in sentences_of(phrase, "en") for written in own for word in written.spoken
    ]
    takes = [speak(voice, phrase if phrase[-1] in ".?" else f"{phrase}.") for _ in range(TAKES)]
    joined = Sound(np.concatenate([take.samples for take in takes]), RATE)
    decoder, edges = WordDecoder(joined, words, "en"), np.cumsum([0, *(t.duration for t in takes)])
    scores = [decoder.hear(words, edges[n], edges[n + 1], len(words)).score for n in range(TAKES)]
    return trimmed(takes[int(np.argmax(scores))])


def save(sound: Sound, path: Path) -> None:
    samples = sound.samples * PEAK / np.abs(sound.samples).max()
    with soundfile.SoundFile(path, "w", RATE, 1, "OPUS", compression_level=0.93) as file:
        for start in range(0, len(samples), RATE):
            file.write(samples[start : start + RATE])


def phrases() -> list[str]:
    questions = [question for _, question in read_questions(BUNDLED.with_suffix(".csv"))]
    story = read_passage(BUNDLED, BUNDLED.with_suffix(".TextGrid"))
    steps = programme(bundled_preset("chen2022").presentation, story)
    questions += [step for step in steps if isinstance(step, Question)]
    words = [picture.target for picture in bundled_pictures().values() if picture.target]
    return [
        *screen_phrases("en"),
        *words,
        *(text for q in questions for text in (q.text, *q.choices)),
    ]


def make_story(voice: PiperVoice) -> None:
    text = BUNDLED.with_suffix(".txt").read_text("utf-8")
    save(speak(voice, text), BUNDLED)
    aligned = align(read_sound(BUNDLED), text)
    write_textgrid(aligned.transcript, BUNDLED.with_suffix(".TextGrid"))
    print(f"{aligned.transcript.duration:.0f} s.", *aligned.remarks())


def make_script(voice: PiperVoice) -> None:
    text = (BUNDLED_SCRIPT / "sentences.txt").read_text("utf-8")
    sound, sentences = speak(voice, text, UNISON_PACE), []
    aligned = align(sound, text)
    print(*aligned.remarks())
    for sentence, model in cut_sentences(sound, aligned.transcript, "en"):
        save(model, BUNDLED_SCRIPT / f"{sentence.id}.ogg")
        sentences.append(sentence)
    script = Script(language="en", sentences=sentences)
    (BUNDLED_SCRIPT / "script.json").write_text(script.model_dump_json() + "\n", "utf-8")


def main() -> None:
    model, settings = (
        hf_hub_download("rhasspy/piper-voices", MODEL + end) for end in ("", ".json")
    )
    voice = PiperVoice.load(model, settings)
    if not BUNDLED.exists():
        make_story(voice)
    if not (BUNDLED_SCRIPT / "script.json").exists():
        make_script(voice)
    for name, phrase in {phrase_name(phrase): phrase for phrase in phrases()}.items():
        if not (path := BUNDLED_VOICE / f"{name}.ogg").exists():
            save(clearest(voice, phrase), path)


if __name__ == "__main__":
    main()
