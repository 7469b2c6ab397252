import math
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal

from wordloop.tracking.material import read_passage, read_questions
from wordloop.tracking.preset import bundled_preset
from wordloop_stimuli.audio import Sound
from wordloop_stimuli.envelope import gammatone_envelope
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech import acoustics, english, features, preparation
from wordloop_stimuli.speech.align import align
from wordloop_stimuli.speech.features import Language
from wordloop_stimuli.speech.programme import Question, SoundPart, programme
from wordloop_stimuli.speech.remarks import without_remarks
from wordloop_stimuli.speech.spoken_words import sentences_of
from wordloop_stimuli.speech.transcript import Span, Transcript, read_textgrid, write_textgrid
from wordloop_stimuli.stories import BUNDLED

WORDS = Transcript(
    2,
    (Span(0, 1, "Cat,"), Span(1, 2, "do")),
    tuple(
        Span(*s)
        for s in ((0, 0.3, "K"), (0.3, 0.6, "AE1"), (0.6, 1, "T"), (1, 1.5, "D"), (1.5, 2, "UW"))
    ),
)


@pytest.fixture(scope="module")
def story():
    return read_passage(BUNDLED, BUNDLED.with_suffix(".TextGrid"))


def spoken(text, language):
    sentences = sentences_of(text, language)
    return [" ".join(word for written in own for word in written.spoken) for own in sentences]


@pytest.mark.parametrize(
    ("language", "text", "said"),
    [
        (
            "es",
            "¿El Sr. Núñez pagó 1.200 €? ¡Sí, 2,5%!",
            ["el señor núñez pagó mil doscientos euros", "sí dos coma cinco por ciento"],
        ),
        (
            "de",
            "Am 3. Mai kam er, z.B. mit 21 Äpfeln.",
            ["am dritte mai kam er zum beispiel mit einundzwanzig äpfeln"],
        ),
        ("nl", "Zo'n 12 ideeën.", ["zo'n twaalf ideeën"]),
    ],
)
def test_other_languages_are_read_aloud(language, text, said):
    assert spoken(text, language) == said


def test_speakers_and_remarks_are_left_out_and_listed():
    text = "NARRATOR: It said: go [pause] home (laughs) (at last).\nSpeaker 2: 00:01:05 Yes."
    kept, left_out = without_remarks(text, "en")
    assert spoken(kept, "en") == ["it said go home at last", "yes"]
    assert left_out == ["NARRATOR:", "Speaker 2:", "[pause]", "(laughs)", "00:01:05"]


@pytest.mark.parametrize(
    "text",
    [
        "Narrator: It was dark.\nWe ran.",
        "Interviewer: It was dark.\nMrs. O'Neil: We ran.",
        "NARRATOR (softly):It was dark. ANNA: We ran.",
        "**Narrator:** It was dark.\n**Speaker 2** (00:05): We ran.",
        "narrator: it was dark.\nnarrator: we ran.",
        "It was (2.5 s) dark. (inaudible 00:03) We [a long\npause] (0.4) ran.",
        "0:05\r\nIt was dark.\r\n0:09\r\nWe ran.",
        "WEBVTT\n\n00:01.000 --> 00:03.000\n<v Anna>It was dark. We ran.",
        "@Begin\n*PAR:\t<it was> [//] dark . \x15120_950\x15\n%mor:\tpro|it\n\tcop|be\n"
        "*PAR:\t&-we &=laughs ran .\n@End",
    ],
)
def test_every_style_of_transcript_gives_the_same_words(text):
    kept, left_out = without_remarks(text, "en")
    assert spoken(kept, "en") == ["it was dark", "we ran"]
    assert left_out


@pytest.mark.parametrize(
    "text",
    [
        "He said: Go.\nListen: a wolf.",
        "At 10:30 (in 1999) she said <<go home>> to Anna. Then: Silence.",
        "And then he\nsaid: go, and she\nsaid: stay.",
    ],
)
def test_speech_that_looks_like_a_remark_is_kept(text):
    assert without_remarks(text, "en") == (text, [])


def test_an_abbreviation_with_a_space_ends_no_sentence():
    assert spoken("Tiere, z. B. Hunde.", "de") == ["tiere zum beispiel hunde"]


def test_ordinary_text_becomes_spoken_words():
    text = 'Dr. Müller paid $1,250 on the 3rd of May, 1455! In the 1990s, "forty-two" rose 7.5%.'
    assert spoken(text, "en") == [
        "doctor müller paid one thousand two hundred and fifty dollars on the third of may "
        "fourteen fifty five",
        "in the nineteen nineties forty two rose seven point five percent",
    ]
    assert (
        english.guess_phones("woodcutter's", {"wood": "W UH D", "cutter": "K AH T ER"})
        == "W UH D K AH T ER Z"
    )


def test_text_that_is_not_what_was_said_is_refused(story):
    opening = Sound(story.sound.samples[: 20 * story.sound.rate], story.sound.rate)
    with pytest.raises(StimulusError, match="match the sound"):
        align(opening, " ".join(word.text for word in story.transcript.words[400:450]))


def test_textgrids_long_short_and_utf_16(shared, tmp_path):
    folder = shared / "formats/textgrid"
    assert (
        read_textgrid(folder / "mary.TextGrid").phones
        == read_textgrid(folder / "mary_longfile.TextGrid").phones
    )
    assert all(grid.words or grid.phones for grid in map(read_textgrid, folder.glob("*.TextGrid")))
    write_textgrid(WORDS, tmp_path / "a")
    (tmp_path / "b").write_text((tmp_path / "a").read_text(encoding="utf-8"), encoding="utf-16")
    assert read_textgrid(tmp_path / "b") == WORDS


@pytest.mark.parametrize(
    ("words", "phones"),
    [
        ("Speaker 1 - word", "Speaker 1 - phone"),
        ("TokensAlign", "PhonAlign"),
        ("ORT-MAU", "MAU"),
        ("Wörter@A", "A_Segments"),
    ],
)
def test_other_programs_tiers_are_found_and_an_unknown_word_has_an_onset(tmp_path, words, phones):
    unknown = replace(WORDS, words=(WORDS.words[0], Span(1, 2, "<unk>")))
    write_textgrid(unknown, path := tmp_path / "a")
    text = path.read_text(encoding="utf-8")
    path.write_text(
        text.replace('"words"', f'"{words}"').replace('"phones"', f'"{phones}"'), "utf-8"
    )
    assert read_textgrid(path) == unknown
    path.write_text(text.replace('"words"', '"Mary"').replace('"phones"', '"tier 2"'), "utf-8")
    with pytest.raises(StimulusError, match=r"tiers are: Mary, tier 2, sentences\. Choose one"):
        read_textgrid(path)
    assert read_textgrid(path, ("Mary", "tier 2")) == unknown


def test_a_story_with_no_text_is_cut_in_its_pauses(story):
    steps = programme(bundled_preset("standard").presentation, read_passage(BUNDLED, None))
    assert [step.transcript for step in steps] == [None] * 5
    for step in steps:
        samples = step.make_sound().samples
        assert max(samples[:1600].std(), samples[-1600:].std()) < 0.05 * samples.std()
    assert sum(step.seconds for step in steps) > story.sound.duration - 5


def test_cohorts_frequency_and_an_arpa_model_by_hand(tmp_path):
    (tmp_path / "dictionary").write_text("cat K AE1 T\ncap 0.9 K AE1 P\ncow K AW1\ndo D UW1\n")
    (tmp_path / "counts").write_text("Word\tCount\ncat\t1\ncap\t1\ncow\t2\ndo\t4\n")
    (tmp_path / "model.arpa").write_text(
        "\\data\\\nngram 1=4\nngram 2=2\n\n\\1-grams:\n-99 <s> 0\n-1 </s> 0\n-1 cat 0\n-1 do 0\n\n"
        "\\2-grams:\n-0.30103 <s> cat\n-0.60206 cat do\n\n\\end\\\n"
    )
    language = Language("xx", tmp_path / "dictionary", tmp_path / "counts", tmp_path / "model.arpa")

    def values(name):
        return features.event_feature(name, WORDS, language)[:, 1]

    assert values("phoneme surprisal") == pytest.approx([1, 1, 1, 1, 0])
    assert values("phoneme entropy") == pytest.approx([1.5, 1, 0, 0, 0])
    assert values("word frequency") == pytest.approx([3, 1])
    assert values("word surprisal") == pytest.approx([1, 2], abs=0.01)


def test_bundled_lexicons_and_what_other_languages_need():
    expected, odd = Language().surprisal(
        [["the", "united", "states"], ["the", "banana", "states"]]
    )[2::3]
    assert expected < 1 < 8 < odd
    for code, common, rare in (
        ("nl", "huis", "afasie"),
        ("es", "casa", "afasia"),
        ("de", "Haus", "Aphasie"),
    ):
        assert Language(code).frequencies.of(common) > 50 * Language(code).frequencies.of(rare)
    assert Language("de").frequencies.of("Straße") > 1e-5
    with pytest.raises(StimulusError, match="needs --dictionary"):
        features.event_feature("phoneme entropy", WORDS, Language("it"))


def test_impulses_keep_their_time_and_size():
    values = features.as_impulses(np.array([[0.503, 2.0]]), 1.0)
    assert (len(values), values.sum(), values @ np.arange(128) / 256) == pytest.approx(
        (128, 2, 0.503)
    )


def test_acoustic_features_of_a_tone():
    tone = preparation.tone_train(1, modulation=None)
    level = acoustics.hilbert_envelope(tone, 500, 2000, n_bands=1)
    assert level[100:160] == pytest.approx(preparation.LEVEL * math.sqrt(2), rel=0.01)
    for name in ("envelope onsets", "acoustic edges"):
        rises = features.sound_feature(name, tone)
        assert rises.argmax() / 128 == pytest.approx(0.5, abs=0.016)
        assert rises[100:180].max() < 0.02 * rises.max()


def test_pauses_shrink_and_the_words_move_with_their_sound(story):
    shorter = preparation.shorten_pauses(story, 0.2)
    words = shorter.transcript.words
    assert max(np.subtract([w.start for w in words[1:]], [w.end for w in words[:-1]])) < 0.2001
    before, after = (
        passage.sound.samples[round(passage.transcript.words[700].start * 16_000) :][:800]
        for passage in (story, shorter)
    )
    np.testing.assert_array_equal(before, after)


def test_parts_end_with_sentences_and_lose_no_word(story):
    parts = preparation.cut_into_parts(story, 60)
    assert [part.sound.duration for part in parts] == pytest.approx(
        [story.sound.duration / 5] * 5, abs=8
    )
    assert [s.text for part in parts for s in part.transcript.sentences] == [
        s.text for s in story.transcript.sentences
    ]
    assert sum(len(part.transcript.words) for part in parts) == len(story.transcript.words)


@pytest.mark.parametrize("carrier", ["noise", "sine"])
def test_vocoding_keeps_the_envelope_and_level_and_loses_the_rest(story, carrier):
    clear = Sound(story.sound.samples[: 10 * 16_000], 16_000)
    vocoded = preparation.vocode(clear, np.array([70, 432, 1402, 4000]), carrier, 30)
    assert vocoded.samples.std() == pytest.approx(clear.samples.std(), rel=0.001)
    assert np.corrcoef(gammatone_envelope(clear), gammatone_envelope(vocoded))[0, 1] > 0.85
    assert abs(np.corrcoef(clear.samples, vocoded.samples)[0, 1]) < 0.1
    frequencies, power = signal.welch(vocoded.samples, 16_000, nperseg=1024)
    assert power[frequencies > 5000].sum() < 1e-3 * power.sum()


def test_each_ears_gain_is_half_its_loss_under_a_ceiling():
    assert [preparation.ear_gain(t) for t in ([10, 25, 40], [20, 30, 40], [70, 80, 90])] == [
        0,
        15,
        20,
    ]
    assert preparation.ear_gain([40, 40, 40], ceiling=12) == 12


def test_priming_repeats_the_same_vocoded_sound_and_has_a_control_order(story):
    plan = bundled_preset("karunathilake2023").presentation
    pre, first_rating, clear, post, _ = programme(plan, story)[:5]
    assert (pre.condition, clear.condition, post.condition, first_rating.kind) == (
        "pre",
        "clear",
        "post",
        "clarity",
    )
    np.testing.assert_array_equal(pre.make_sound().samples, post.make_sound().samples)
    assert clear.make_sound().samples.std() == pytest.approx(
        pre.make_sound().samples.std(), rel=0.001
    )
    assert [s.condition for s in programme(plan, story, order=1) if isinstance(s, SoundPart)][
        :3
    ] == [
        "pre",
        "pre again",
        "clear",
    ]


def test_the_latin_square_gives_each_passage_each_condition_once(story):
    rows = [
        programme(bundled_preset("chen2022").presentation, story, order=row) for row in range(6)
    ]
    assert set(
        Counter(
            (s.passage, s.condition) for row in rows for s in row if isinstance(s, SoundPart)
        ).values()
    ) == {1}
    for part, question in zip(rows[0][::2], rows[0][1::2], strict=True):
        said = {word.text for word in part.transcript.words}
        assert [choice for choice in question.choices if choice in said] == [question.right]


def test_priming_is_low_passed_and_has_no_long_pause(story):
    clear = programme(bundled_preset("karunathilake2023").presentation, story)[2]
    frequencies, power = signal.welch(clear.make_sound().samples, 16_000, nperseg=1024)
    assert power[frequencies > 5000].sum() < 1e-5 * power.sum()
    assert max(b.start - a.end for a, b in pairwise(clear.transcript.words)) < 0.401


def test_chens_parts_grow_and_every_grade_is_heard_equally_long(story, caplog):
    lengths = preparation.rising_lengths(2400, 15, 180, 6).reshape(4, 6)
    assert (15 <= lengths.min() < 30, 170 < lengths.max() <= 180) == (True, True)
    assert lengths.sum(axis=0) == pytest.approx([400] * 6)
    plan = bundled_preset("chen2022").presentation
    assert {vocoder.carrier for vocoder in plan.vocoders.values()} == {"sine"}
    seconds = [step.seconds for step in programme(plan, story) if isinstance(step, SoundPart)]
    assert (len(seconds), min(seconds) >= 15, caplog.text) == (12, True, "")
    programme(plan, preparation.cut_into_parts(story, 45)[0])
    assert "too short for 6 parts of 15 s" in caplog.text


def test_each_part_is_asked_about_itself(story):
    written = read_questions(BUNDLED.with_suffix(".csv"))
    steps = programme(bundled_preset("quique2023").presentation, story, written)
    assert [step.condition for step in steps[:2]] == ["tones", "modulated tones"]
    assert [step.seconds for step in steps[:2]] == [200, 200]  # 100 of each, two seconds apart
    cues = {question.text: cue for cue, question in written}
    for part, question in zip(steps[2::2], steps[3::2], strict=True):
        assert cues[question.text] in " ".join(word.text for word in part.transcript.words)
    assert (
        len({step.choices.index(step.right) for step in steps if isinstance(step, Question)}) == 2
    )
    with pytest.raises(StimulusError, match="never says “a red apple”"):
        programme(bundled_preset("standard").presentation, story, [("a red apple", written[0][1])])
