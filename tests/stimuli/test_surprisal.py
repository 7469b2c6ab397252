"""Word surprisal from a real transformer, loaded by its name."""

import math

import numpy as np
import pytest

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech.features import Language, event_feature
from wordloop_stimuli.speech.transcript import Span, Transcript

pytestmark = [pytest.mark.slow, pytest.mark.costly("transformer")]
NAME = "distilbert/distilgpt2"


def test_it_is_the_models_own_loss_on_the_text_as_written():
    import torch
    import transformers

    text = "Dr. Müller came in 1455, alone. Who knew?"
    said = ["doctor", "müller", "came", "in", "fourteen", "fifty", "five", "alone", "who", "knew"]
    sentences = Span(0, 8, text[:31]), Span(8, 10, text[32:])
    words = tuple(Span(n, n + 1, word) for n, word in enumerate(said))
    bits = event_feature(
        "word surprisal", Transcript(10, words, (), sentences), Language(model=NAME)
    )[:, 1]

    tokenizer = transformers.AutoTokenizer.from_pretrained(NAME)
    model = transformers.AutoModelForCausalLM.from_pretrained(NAME).eval()

    def loss(start):
        tokens = torch.tensor([[tokenizer.bos_token_id, *tokenizer.encode(start)]])
        with torch.no_grad():
            return model(tokens, labels=tokens).loss.item() * (tokens.shape[1] - 1) / math.log(2)

    def of(word):
        return loss(text[: text.index(word) + len(word)]) - loss(text[: text.index(word) - 1])

    expected = [loss("Dr"), *map(of, ("Müller", "came", "in")), *[of("1455") / 3] * 3]
    np.testing.assert_allclose(bits, [*expected, *map(of, ("alone", "Who", "knew"))], atol=0.01)


def test_a_text_longer_than_the_context_loses_no_word():
    bits = Language(model=NAME).surprisal([["one", "two", "three."]] * 300)
    assert len(bits) == 900
    assert max(bits[30:]) < 2


def test_a_missing_file_is_not_taken_for_a_name():
    with pytest.raises(StimulusError, match="no such file"):
        Language(model="models/story.arpa")
