"""Courses whose words are chosen for being missed, split and tested as real ones are."""

import ctypes

import numpy as np
import wordfreq
from scipy.special import expit

from tests.support.synthetic_speech import _library
from wordloop.treatment.effects import treatment_effects
from wordloop.treatment.probes import ProbedWord
from wordloop_models.group.learning import LearningTrials
from wordloop_models.treatment.matching import matched_lists
from wordloop_server.courses.plan import CoursePlan, phase_of_list, steps_of
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech.english import model_file
from wordloop_stimuli.speech.lexicon import read_dictionary
from wordloop_stimuli.speech.stress import is_vowel, stressed_vowel

_THREE = [{"treated": True}, {"treated": True}, {"treated": False}]
DESIGNS = {
    "Two lists of 6": (CoursePlan(list_size=6), True),
    "Two lists of 10": (CoursePlan(), True),
    "Two lists of 10, without their matching": (CoursePlan(), False),
    "Three lists of 10, together": (CoursePlan(conditions=_THREE, n_words=90), True),
    "Three lists of 10, in turn": (CoursePlan(conditions=_THREE, n_words=90, staggered=True), True),
}


def verdicts(design, effect, seed):
    """Whether any comparison was significant. Days differ, and every word gains from practice."""
    (plan, matched), rng = design, np.random.default_rng(seed)
    steps = steps_of(plan)
    probes = [step for step in steps if step.kind == "probe"]
    ease, days = rng.normal(-0.7, 1.3, plan.n_words), rng.normal(0, 0.3, len(probes))
    odds, luck = (
        ease + (days + 0.05 * np.arange(len(probes)))[:, None],
        rng.random((len(probes), plan.n_words)),
    )
    baseline = (luck < expit(odds))[: plan.baseline_probes].mean(axis=0)
    accuracy = {str(word): share for word, share in enumerate(baseline)}
    difficulty = dict(zip(accuracy, rng.normal(-ease, 1), strict=True))
    probed = []
    for place, items in enumerate(
        matched_lists(accuracy, difficulty, len(plan.conditions), plan.list_size, rng)
    ):
        untreated = not plan.conditions[place].treated
        for visit, probe in enumerate(probes):
            phase = phase_of_list(plan, steps, probe, place)
            helped = effect * (phase != "baseline" and not untreated)
            named = (luck[visit] < expit(odds[visit] + helped)).tolist()
            probed += [
                ProbedWord(
                    "P",
                    "ABC"[place],
                    phase,
                    visit,
                    "",
                    item,
                    named[int(item)],
                    untreated,
                    match=str(n) if matched else None,
                )
                for n, item in enumerate(items)
            ]
    return any(comparison.significant for comparison in treatment_effects(probed)[1])


def stress_agreement(language, among=3000):
    """How many of the commonest words of several syllables are stressed as eSpeak NG has them."""
    library, own, n_same, n_words = _library()[0], language_file(language), 0, 0
    library.espeak_SetVoiceByName({"en": "en-us"}.get(language, language).encode())
    dictionary = read_dictionary(model_file("cmudict-en-us.dict")) if language == "en" else {}
    for word in filter(str.isalpha, wordfreq.top_n_list(language, among)):
        phones = (
            own.pronunciation.phonemes(word) if own.pronunciation else dictionary.get(word, [()])[0]
        )
        vowels, text = list(filter(is_vowel, phones)), ctypes.c_char_p(word.encode())
        said = library.espeak_TextToPhonemes(ctypes.byref(text), 1, 2 | ord("_") << 8).decode()
        theirs = list(filter(is_vowel, said.split("_")))
        marked = [place for place, vowel in enumerate(theirs) if "\u02c8" in vowel]
        if len(vowels) == len(theirs) > 1 and marked:
            n_words += 1
            n_same += stressed_vowel(word, vowels, language) in marked
    return n_same, n_words


def learners(effect, seed, n_people=13):
    """Each person's tracking, and their words in twelve sentences at six visits."""
    rng = np.random.default_rng(seed)
    tracking, level, pace = rng.normal(size=(3, n_people))
    people, items, visits = np.indices((n_people, 12, 6)).reshape(3, -1)
    slopes = 0.3 + effect * tracking + 0.15 * pace
    odds = -1 + 0.8 * level[people] + rng.normal(0, 0.5, 12)[items] + slopes[people] * visits
    words = 4.0 + items % 4
    correct = rng.binomial(words.astype(int), expit(odds)).astype(float)
    return tracking, LearningTrials(correct, words, visits.astype(float), people, items)
