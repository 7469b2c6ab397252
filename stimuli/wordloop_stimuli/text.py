"""Reads text as editors, Praat and spreadsheets write it, and handles its accents."""

import codecs
import contextlib
import io
import re
import unicodedata
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from wordloop_stimuli.errors import StimulusError

# Runs of accents, pieces of UTF-8, and bytes that Western European text does not use.
_NOT_WESTERN = re.compile(
    rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]|[\x81-\x83\x86-\x89\x8d-\x90\x9d]"
)
_LARGEST_BODY = 50 << 20
_NOT_READ_ALOUD = {"del", "moveFrom", "pPr", "Fallback", "tracked-changes", "annotation", "note"}
_SEPARATORS = {"p": "\n\n", "h": "\n\n", "br": "\n", "line-break": "\n", "tab": " ", "s": " "}
_SEPARATORS |= {"noBreakHyphen": "-"}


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


def read_prose(path: Path, content: bytes) -> str:
    """Plain text, or the body of a Word or OpenDocument file, with a line for each paragraph."""
    if content.startswith((b"%PDF", b"{\\rtf", b"\xd0\xcf\x11\xe0")):
        raise StimulusError(f"{path} is a PDF, RTF or old Word file. Save it as .docx or as text.")
    if not content.startswith(b"PK\x03\x04"):
        return decode_text(path, content)
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            name = "content.xml" if "content.xml" in archive.namelist() else "word/document.xml"
            with archive.open(name) as body:
                return _text_of(
                    ElementTree.fromstring(body.read(_LARGEST_BODY)), name == "content.xml"
                )
    except (
        zipfile.BadZipFile,
        zlib.error,
        KeyError,
        RuntimeError,
        ElementTree.ParseError,
    ) as error:
        raise StimulusError(f"{path} cannot be read as a Word file. Save it again.") from error


def _text_of(element: ElementTree.Element, all_is_text: bool) -> str:
    """Word keeps its text in `t` elements, where OpenDocument keeps it between the others."""
    tag = element.tag.rpartition("}")[2]
    if tag in _NOT_READ_ALOUD:
        return ""
    pieces = [element.text or ""] if all_is_text or tag == "t" else []
    for child in element:
        pieces += [_text_of(child, all_is_text), (child.tail or "") * all_is_text]
    return "".join(pieces) + _SEPARATORS.get(tag, "")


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
