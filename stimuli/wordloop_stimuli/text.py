"""Reads text as editors, Praat and spreadsheets write it, and handles its accents."""

import codecs
import contextlib
import re
import unicodedata
from pathlib import Path

from wordloop_stimuli.errors import StimulusError

# Runs of accents, pieces of UTF-8, and bytes that Western European text does not use.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81-\x83\x86-\x89\x8d-\x90\x9d]"
)


def decode_text(path: Path, content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in content[:2]:
        encodings = ["utf-16-be" if content[0] == 0 else "utf-16-le"]
    else:
        encodings = ["utf-8-sig", "cp1252"]
    for encoding in encodings:
        if encoding == "cp1252" and (odd := _NOT_WESTERN.search(content)):
            line = len(content[: odd.end()].splitlines())
            raise StimulusError(
                f"{path}, row {line}: the text is neither UTF-8 nor Western European, so it would "
                "be garbled. Save it as UTF-8."
            )
        with contextlib.suppress(UnicodeDecodeError):
            return content.decode(encoding)
    raise StimulusError(f"{path} is not valid {encodings[0]} text. Save it again as UTF-8.")


def without_accents(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


def letters_of(word: str) -> list[str]:
    """Each with the accents or other marks that belong to it."""
    letters: list[str] = []
    for character in unicodedata.normalize("NFC", word):
        if letters and unicodedata.category(character).startswith("M"):
            letters[-1] += character
        else:
            letters.append(character)
    return letters
