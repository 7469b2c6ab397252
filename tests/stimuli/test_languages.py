"""The language files, their voices, and alignment in each language."""

import numpy as np
import pytest

from tests.support.speech import german_answer_onsets, hoarse, joined_clips
from tests.support.synthetic_speech import TEXTS, synthesise
from wordloop.tracking.material import read_questions
from wordloop_server.visit.cue import first_letters
from wordloop_stimuli import languages
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.pictures import bundled_pictures, emoji_name
from wordloop_stimuli.speech import features
from wordloop_stimuli.speech.align import align
from wordloop_stimuli.stories import BUNDLED
from wordloop_stimuli.voice import BUNDLED_VOICE, phrase_name, screen_phrases


@pytest.mark.parametrize("code", ["en", "es", "nl", "de"])
def test_every_picture_has_a_word_of_its_own_and_a_cue_that_does_not_give_it(code):
    pictures = [picture for picture in bundled_pictures(code).values() if picture.target]
    assert list(bundled_pictures(code)) == list(bundled_pictures())
    assert len({picture.target for picture in pictures}) == len(pictures)
    assert [p.target for p in pictures if p.target.lower() in p.meaning.lower()] == []


def test_the_bundled_voice_says_every_instruction_word_and_question():
    questions = [question for _, question in read_questions(BUNDLED.with_suffix(".csv"))]
    texts = [*screen_phrases("en"), *filter(None, (p.target for p in bundled_pictures().values()))]
    texts += [text for question in questions for text in (question.text, *question.choices)]
    assert {phrase_name(text) for text in texts} <= {path.stem for path in BUNDLED_VOICE.iterdir()}
    assert all(emoji_name(emoji) for question in questions for emoji in question.pictures)


def test_the_letter_cue_gives_no_word_away():
    words = ["búho", "bu\u0301ho", "Schlüssel", "Apple", "Äpfel", "ÁRBOL", "яблоко", "ui", "yoyo"]
    assert [first_letters(w)[:-1] for w in words] == [
        "bú",
        "bú",
        "Schlü",
        "Ap",
        "Äp",
        "ÁR",
        "яб",
        "u",
        "yo",
    ]


def test_a_language_is_added_by_one_file(tmp_path, monkeypatch):
    spanish = (BUNDLED.parent / "languages/es.toml").read_text(encoding="utf-8")
    (tmp_path / "gl.toml").write_text(spanish.replace('"perro, ', '"can, '), encoding="utf-8")
    (tmp_path / "xx.toml").write_text(spanish.replace("thanks =", "ta ="), encoding="utf-8")
    monkeypatch.setenv(languages.VARIABLE, str(tmp_path))
    assert bundled_pictures("gl")["dog"].target == "can"
    with pytest.raises(StimulusError, match="lacks thanks"):
        languages.language_file("xx")


@pytest.mark.parametrize(
    ("code", "word", "phonemes"),
    [
        ("es", "guitarra", "g i t a r a"),
        ("es", "búho", "b u o"),
        ("de", "schlüssel", "ʃ l ʏ s ə l"),
        ("de", "stuhl", "ʃ t uː l"),
        ("nl", "schipper", "s x ɪ p ə r"),
        ("nl", "huis", "h œy s"),
    ],
)
def test_spelling_rules(code, word, phonemes):
    assert languages.language_file(code).pronunciation.phonemes(word) == tuple(phonemes.split())


@pytest.mark.slow
@pytest.mark.parametrize("code", TEXTS)
def test_synthetic_speech_is_aligned_within_40_ms_and_gives_cohort_features(code):
    sound, onsets = synthesise(TEXTS[code], code)
    found = align(sound, TEXTS[code], language=code).transcript
    assert np.median([abs(found.words[n].start - onset) for n, onset in onsets.items()]) <= 0.04
    assert " ".join(sentence.text for sentence in found.sentences) == TEXTS[code]
    bits = features.event_feature("phoneme surprisal", found, features.Language(code))[:, 1]
    first = np.isin([phone.start for phone in found.phones], [word.start for word in found.words])
    assert bits[first].mean() > bits[~first].mean() > 0


@pytest.mark.slow
def test_spoken_german_words_begin_where_their_voice_does(shared):
    """Neither onset is the truth: the detector also fires on a breath, a hum or an article."""
    assert np.median(np.abs(german_answer_onsets(shared))) <= 0.1


@pytest.mark.slow
def test_hoarse_and_halting_speech_is_aligned_and_a_wrong_text_is_still_refused(shared):
    clear, words = joined_clips(shared, slice(3), pause=1.5)
    sound, other = hoarse(clear, 5), joined_clips(shared, slice(8, 12))[1][: len(words)]
    found = align(sound, " ".join(word.text for word in words))
    errors = [abs(a.start - b.start) for a, b in zip(found.transcript.words, words, strict=True)]
    assert np.median(errors) < 0.1
    with pytest.raises(StimulusError, match="match the sound"):
        align(sound, " ".join(word.text for word in other))
