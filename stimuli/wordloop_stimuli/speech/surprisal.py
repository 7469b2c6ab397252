"""How unexpected each word is, in bits."""

import functools
import importlib.util
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.speech.sphinx import load_pocketsphinx, readable_path
from wordloop_stimuli.speech.transcript import UNKNOWN_WORD

_UNKNOWN_BITS = 25.0
_TRANSFORMER_CONTEXT = 1000
"""Tokens. GPT-2 takes 1024, but distilgpt2 predicts poorly at the very last positions."""


def ngram_surprisal(sentences: Sequence[Sequence[str]], model: Path) -> list[float]:
    """From an ARPA or Sphinx model of order 5 or less. A word that it lacks gets 25 bits."""
    pocketsphinx, name = load_pocketsphinx(), readable_path(model)
    pocketsphinx.set_loglevel("FATAL")
    logs = pocketsphinx.LogMath()
    try:
        grams = pocketsphinx.NGramModel(pocketsphinx.Config(lw=1.0, wip=1.0), logs, name)
    except (ValueError, RuntimeError) as error:
        raise StimulusError(
            f"{model} cannot be read as an ARPA language model of order 5 or less."
        ) from error

    def bits(newest_first: list[str]) -> float:
        return min(
            _UNKNOWN_BITS,
            -float(logs.log_to_ln(grams.prob(newest_first[: grams.size()]))) / math.log(2),
        )

    return [bits([*words[index::-1], "<s>"]) for words in sentences for index in range(len(words))]


def has_transformers() -> bool:
    return all(map(importlib.util.find_spec, ("torch", "transformers")))


@functools.lru_cache(maxsize=1)
def _load(name: str) -> tuple[Any, Any]:
    if not has_transformers():
        raise StimulusError(
            "A transformer model needs the extra `transformer`: pip install '.[transformer]'."
        )
    import transformers

    transformers.logging.disable_progress_bar()
    try:
        tokenizer = transformers.AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        model = transformers.AutoModelForCausalLM.from_pretrained(name, trust_remote_code=False)
    except Exception as error:  # the hub, its client and the loaders each raise their own kinds
        raise StimulusError(
            f"The language model {name} cannot be loaded ({str(error).partition(chr(10))[0]}). "
            "Give a causal model's Hugging Face name or its folder. A name needs the internet once."
        ) from error
    return tokenizer, model.eval()


def transformer_surprisal(sentences: Sequence[Sequence[str]], name: str) -> list[float]:
    """From a causal model, which reads the words as they are written, with their punctuation.

    A word sums its own tokens. An empty word was said as part of the one before it, such as a
    number, and shares that one's sum.
    """
    tokenizer, model = _load(name)
    words, text, places = [word for sentence in sentences for word in sentence], "", []
    for word in words:
        written = "" if word == UNKNOWN_WORD else word
        text += " " * bool(text and written) + written
        letters = [place for place, character in enumerate(written) if character.isalnum()] or [0]
        places.append(
            (len(text) - len(written) + letters[0], len(text) - len(written) + letters[-1] + 1)
        )
    encoded = tokenizer(text, add_special_tokens=False, return_offsets_mapping=True, verbose=False)
    start = tokenizer.bos_token_id if tokenizer.bos_token_id is not None else tokenizer.eos_token_id
    bits = np.array(_token_bits(model, [start, *encoded["input_ids"]]))
    firsts, lasts = np.reshape(encoded["offset_mapping"], (-1, 2)).T
    sums = [
        _UNKNOWN_BITS
        if word == UNKNOWN_WORD
        else bits[(lasts > first) & (firsts < last)].sum() * bool(word)
        for word, (first, last) in zip(words, places, strict=True)
    ]
    owners = np.cumsum([bool(word) for word in words])
    return [float(each) for each in np.bincount(owners, sums)[owners] / np.bincount(owners)[owners]]


def _token_bits(model: Any, tokens: list[int]) -> list[float]:
    """For each token after the first. A long text is read in windows that overlap by half."""
    import torch

    width, bits = min(_TRANSFORMER_CONTEXT, model.config.max_position_embeddings), [0.0]
    while len(bits) < len(tokens):
        first = max(0, len(bits) - width // 2)
        window = torch.tensor(tokens[first : first + width])
        with torch.no_grad():
            logs = (
                model(window[None])
                .logits[0, :-1]
                .float()
                .log_softmax(-1)
                .gather(1, window[1:, None])[:, 0]
            )
        bits += (-logs[len(bits) - first - 1 :] / math.log(2)).tolist()
    return bits[1:]
