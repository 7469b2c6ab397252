"""The text of a plain, Word or OpenDocument file, and XML in any encoding."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree import ElementTree

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.text import decode_text

LARGEST_DOCUMENT = 30 << 20
MOST_CHARACTERS = 5_000_000
_LARGEST_BODY = 20 << 20
_NOT_READ_ALOUD = {"del", "moveFrom", "pPr", "Fallback", "tracked-changes", "annotation", "note"}
_SEPARATORS = {"p": "\n\n", "h": "\n\n", "br": "\n", "line-break": "\n", "tab": " ", "s": " "}
_SEPARATORS |= {"noBreakHyphen": "-"}


def read_prose(path: Path, content: bytes) -> str:
    """Plain text, or the body of a Word or OpenDocument file, with a line for each paragraph."""
    if content.startswith((b"%PDF", b"{\\rtf", b"\xd0\xcf\x11\xe0")):
        raise StimulusError(f"{path} is a PDF, RTF or old Word file. Save it as .docx or as text.")
    text = _body(path, content) if content.startswith(b"PK\x03\x04") else decode_text(path, content)
    if len(text) > MOST_CHARACTERS:
        raise StimulusError(f"{path} has over {MOST_CHARACTERS:,} characters, which is the limit.")
    return text


def parse_xml(content: bytes) -> ElementTree.Element:
    """Python's parser refuses encodings such as Shift_JIS, so those are decoded first."""
    try:
        return ElementTree.fromstring(content)
    except ValueError:
        if not (declared := re.match(rb"<\?xml[^>]*encoding=.([\w.-]+)", content)):
            raise
        # What Windows calls Shift_JIS has more characters than the standard.
        encoding = re.sub(r"(?i)shift.jis", "cp932", declared[1].decode())
        return ElementTree.fromstring(content.decode(encoding))


def _body(path: Path, content: bytes) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            name = "content.xml" if "content.xml" in archive.namelist() else "word/document.xml"
            if archive.getinfo(name).file_size > _LARGEST_BODY:
                raise StimulusError(
                    f"{path} unpacks to over {_LARGEST_BODY >> 20} MB of text, which is the limit. "
                    "Save it as plain text."
                )
            return _text_of(parse_xml(archive.read(name)), name == "content.xml")
    except StimulusError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        RuntimeError,
        ValueError,
        ElementTree.ParseError,
    ) as error:
        raise StimulusError(
            f"{path} cannot be read as a Word file ({error}). Save it again, or as UTF-8 text."
        ) from error


def _text_of(element: ElementTree.Element, all_is_text: bool) -> str:
    """Word keeps its text in `t` elements, where OpenDocument keeps it between the others."""
    tag = element.tag.rpartition("}")[2]
    if tag in _NOT_READ_ALOUD:
        return ""
    pieces = [element.text or ""] if all_is_text or tag == "t" else []
    for child in element:
        pieces += [_text_of(child, all_is_text), (child.tail or "") * all_is_text]
    return "".join(pieces) + _SEPARATORS.get(tag, "")
