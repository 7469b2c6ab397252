"""Guidance during a calibration block."""

import random

from wordloop_models.naming import guidance
from wordloop_models.naming.words import Word


def test_only_a_rare_outcome_changes_the_pictures():
    counts = [(0, 5), (0, 6), (6, 0), (7, 13), (6, 14), (40, 40)]
    wanted = [None, "easier", "harder", None, "easier", None]
    assert [guidance.direction(*each) for each in counts] == wanted


def test_a_given_difficulty_outranks_frequency_and_length():
    words = {"cat": Word("cat", 5.0), "bed": Word("bed", 4.5), "abacus": Word("abacus", 2.5)}
    guessed = guidance.difficulties(words)
    assert guessed["cat"] < guessed["bed"] < 0 < guessed["abacus"]
    rated = {text: Word(text, w.frequency, w.frequency) for text, w in words.items()}
    given = guidance.difficulties(rated)
    assert guidance.choose(list(words), given, "harder", random.Random(0)) == "cat"
    assert guidance.choose(list(words), given, "easier", random.Random(0)) == "abacus"


def test_unknown_words_cannot_be_ranked():
    assert guidance.difficulties({"a": Word("zzq", 0.0), "b": Word("qqz", 0.0), "c": None}) == {}
