"""Takes the spoken words out of subtitles, CHAT and speech recognisers' files."""

import csv
import html
import json
import re

from wordloop_stimuli.errors import StimulusError

_TIMING = r"[ \t]*(?:\d+:)?\d+:\d\d[.,]\d+ ?(?:-->|,(?=\d+:\d\d)).*"
_REFUSED = {
    "XML or HTML, such as an ELAN file": r"\s*<(\?xml|!doctype|html|tt[ >]|annotation_doc)",
    "SubStation subtitles": r"\s*\[script info\]",
    "a TextGrid": r'\s*file type ?= ?"ootextfile',
    "a list of timed words": r"(?:;;.*\n)*(?:\S+ \S+ \d+\.\d+ \d+\.\d+ \S.*\n){2}",
}
_TEXT_COLUMNS = ("text", "transcript", "utterance", "sentence", "word")
_TIME_COLUMN = re.compile(r"(start|begin|onset|end|tmin).*", re.IGNORECASE)
_CHAT_MARKS = [
    (r"<([^<>]*)> ?\[x (\d)\]|(\S+) ?\[x (\d)\]", None),
    (r"\x15[^\x15]*\x15|\[[^][]*\]|\(\d*:?\d*\.+\d*\)|&=\S+|&\{\S+|&\}\S+", " "),
    (r"&\*\w+:|&[-+~]?", " "),  # another speaker's word, a filler or a fragment: all were said
    (r"(?<!\S)\+\S*?([.?!]?)(?!\S)", r" \1"),  # terminators such as +... and +/.
    (r"[<>\u2021\u201e]|(?<=\w)[+_](?=\w)", " "),
    (r"(?<!\S)(0\S*|xxx|yyy|www)(?!\S)", " "),  # not said, or not understood
    (r"\u21ab[^\u21ab]*\u21ab|@\S+|\(\w+\)|(?<=\w)[:^]+", ""),  # (be)cause was said as "cause"
]


def spoken_text(text: str) -> tuple[str, str | None]:
    """The text without its format's markup, and the name of that format. Prose has none."""
    text = re.sub(r"\r\n?", "\n", text)
    for name, start in _REFUSED.items():
        if re.match(start, text, re.IGNORECASE):
            raise StimulusError(
                f"The transcript is {name}, which cannot be aligned. Give its words as plain text."
            )
    if re.search(r"(?m)^(@Begin|\*[A-Z0-9]{1,7}:\t)", text):
        return _chat(text), "CHAT"
    if text.lstrip().startswith("WEBVTT") or re.search(rf"(?m)^{_TIMING}", text):
        return _subtitles(text), "subtitles"
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return _json(text), "JSON"
    if (column := _table(text)) is not None:
        return column, "a table"
    return text, None


def _chat(text: str) -> str:
    def repeated(found: re.Match[str]) -> str:
        return f" {found[1] or found[3]}" * int(found[2] or found[4])

    said = "\n".join(re.findall(r"(?m)^\*\w+:\s(.*(?:\n[\t ].*)*)", text))
    for pattern, replacement in _CHAT_MARKS:
        said = re.sub(pattern, repeated if replacement is None else replacement, said)
    return said


def _subtitles(text: str) -> str:
    """What precedes a cue's times is its name. A block without times is a header or a comment."""
    cues = []
    for block in re.split(r"\n[ \t]*\n", text):
        _, *bodies = re.split(rf"(?m)^(?:\d+\n)?{_TIMING}$", block)
        cues += bodies
    return html.unescape(re.sub(r"<rt>.*?</rt>|<[^<>\n]*>", "", " ".join(cues)))


def _json(text: str) -> str:
    try:
        content = json.loads(text)
        if isinstance(content, dict):
            content = [content] if "text" in content else content["segments"]
        return " ".join(segment["text"] for segment in content)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise StimulusError(
            "The transcript is JSON with no `text` as Whisper writes it. Give its words as plain "
            "text."
        ) from None


def _table(text: str) -> str | None:
    """Whisper's TSV has a header. Audacity's labels have two times before each text."""
    lines = text.strip().splitlines()
    if lines and all(re.match(r"[\d.,]+\t[\d.,]+\t", line) for line in lines):
        return "\n".join(line.split("\t", 2)[2] for line in lines)
    for delimiter in "\t,;" if lines else "":
        header = [name.strip('" ').lower() for name in lines[0].split(delimiter)]
        named = [header.index(name) for name in _TEXT_COLUMNS if name in header]
        if named and any(map(_TIME_COLUMN.fullmatch, header)):
            # Whisper does not escape quotation marks.
            rows = csv.reader(
                lines[1:], delimiter=delimiter, quotechar=None if delimiter == "\t" else '"'
            )
            return "\n".join(row[named[0]] for row in rows if len(row) > named[0])
    return None
