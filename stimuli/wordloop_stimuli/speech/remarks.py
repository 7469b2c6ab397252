"""What a transcript holds that nobody said: the names of speakers, times and remarks."""

import re
from collections import Counter

from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech.transcript_formats import spoken_text

_TIME = r"\d\d?:\d\d(?::\d\d)?"
_NEVER_SAID = [
    r"\[[^][]{0,200}\]|\[[^][\n]*\]|\{[^{}\n]*\}|\(\([^()\n]*\)\)",
    r"(?<!<)<[^<>\n]*>(?!>| ?\[)",  # but <<this>> is a quotation, and <this> [/] was said
    r"\((?:\d+[.,]\d+|\d+(?:[.,]\d+)? ?s(?:ec\w*)?\.?)\)",  # the length of a pause
    rf"\({_TIME}\)|\d\d?:\d\d:\d\d(?:[.,]\d+)?|\d\d:\d\d\.\d{{3}}|^[ \t]*{_TIME}(?=[ \t\r]*$)",
]
_WORD = r"[^\W_][\w.'\u2019-]*"
_LABEL = re.compile(
    rf"(?:(?P<line>^)[ \t>*_-]*|(?<=[.!?]) +)(?P<name>{_WORD}(?: +{_WORD}){{0,2}})"
    r"[ *_]*(?:\([^)\n]*\)[ *_]*)?:(?!\d|//)[*_]*(?=\W*(?P<next>\w)|)",
    re.MULTILINE,
)


def without_remarks(text: str, language: str) -> tuple[str, list[str]]:
    """The text that was spoken, and what was taken out. Speakers, being guesses, come first."""
    text, kind = spoken_text(text)
    left_out = [f"the markup of {kind}"] if kind else []

    def take_out(found: re.Match[str]) -> str:
        left_out.append(" ".join(found[0].replace("\x15", "").split()))
        return " "

    remarks = "|".join(map(re.escape, language_file(language).reading.remarks)) or "(?!)"
    bracketed = rf"[(*](?:\w+,? ){{0,2}}(?:{remarks})(?:,? [\w:.]+){{0,2}}[)*]"
    pattern = "|".join([*_NEVER_SAID, bracketed])
    text = re.sub(pattern, take_out, text, flags=re.IGNORECASE | re.MULTILINE)
    counts = Counter(found["name"] for found in _LABEL.finditer(text))

    def is_speaker(label: re.Match[str]) -> bool:
        """In "He said: go" and "Listen: a wolf", the words before the colon are speech."""
        name, repeated = label["name"], counts[label["name"]] > 1
        if name.isupper() or label["line"] is None:
            return name.isupper()
        if name.istitle():
            return repeated or name[-1].isdigit() or (label["next"] or "").isupper()
        return repeated and name.islower() and text.lstrip().startswith(tuple(counts))

    n_remarks = len(left_out)
    text = _LABEL.sub(lambda label: take_out(label) if is_speaker(label) else label[0], text)
    return text, list(dict.fromkeys(left_out[n_remarks:] + left_out[:n_remarks]))
