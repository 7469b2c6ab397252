"""Ordinary English text as the words that a reader says, and how to say unknown ones."""

import functools
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from unicode_rbnf import RbnfEngine

from wordloop_stimuli.speech.sphinx import load_pocketsphinx

_MOST_DIGITS = 18
"""Longer numbers have no name, and are read digit by digit."""
_SHORT_FORMS = {
    "mr": "mister",
    "mrs": "missus",
    "ms": "miz",
    "dr": "doctor",
    "st": "saint",
    "prof": "professor",
    "vs": "versus",
    "etc": "et cetera",
}
_SIGNS = {"&": " and ", "%": " percent ", "+": " plus "}
_CURRENCIES = {"$": "dollars", "£": "pounds", "€": "euros"}
_ENDINGS = {
    "s": "Z",
    "es": "IH Z",
    "ed": "D",
    "ing": "IH NG",
    "ly": "L IY",
    "er": "ER",
    "ness": "N AH S",
    "less": "L AH S",
    "liness": "L IY N AH S",
}
_SPELLINGS = (
    "tion=SH AH N,ough=AO,igh=AY,tch=CH,sch=SH,ch=CH,sh=SH,th=TH,ph=F,ck=K,ng=NG,qu=K W,wh=W,ee=IY,"
    "ea=IY,oo=UW,ou=AW,ow=OW,oa=OW,oi=OY,oy=OY,ai=EY,ay=EY,au=AO,ie=IY,ei=AY,er=ER,ir=ER,ur=ER,"
    "ar=AA R,or=AO R,a=AE,b=B,c=K,d=D,e=EH,f=F,g=G,h=HH,i=IH,j=JH,k=K,l=L,m=M,n=N,o=AA,p=P,q=K,r=R,"
    "s=S,t=T,u=AH,v=V,w=W,x=K S,y=IY,z=Z"
)
_LETTER_SOUNDS = dict(rule.split("=") for rule in _SPELLINGS.split(","))


def model_file(name: str) -> Path:
    """One of the English models that come with pocketsphinx."""
    return Path(load_pocketsphinx().get_model_path("en-us")) / name


def sentences_of(text: str) -> list[list[str]]:
    """Lower-case words, with numbers and short forms spelt out."""
    plain = unicodedata.normalize("NFKD", text.replace("\u2019", "'").lower())
    plain = "".join(character for character in plain if not unicodedata.combining(character))
    plain = re.sub(rf"\b({'|'.join(_SHORT_FORMS)})\b\.?", lambda m: _SHORT_FORMS[m[1]], plain)
    plain = re.sub(r"([$£€])(\d[\d,]*(\.\d+)?)", lambda m: f"{m[2]} {_CURRENCIES[m[1]]}", plain)
    plain = re.sub(r"(\d+(?:,\d{3})*(?:\.\d+)?)(st\b|nd\b|rd\b|th\b|'?s\b)?", _spell_number, plain)
    plain = plain.translate(str.maketrans(_SIGNS))
    split = re.split(r"[.!?]+[\"'\u201d)]*(?:\s|$)|\n\s*\n", plain)
    return list(filter(None, (re.findall(r"[a-z]+(?:'[a-z]+)*", sentence) for sentence in split)))


def _spell_number(found: re.Match[str]) -> str:
    digits, ending = found[1], found[2] or ""
    whole, point, fraction = digits.replace(",", "").partition(".")
    if point or len(whole) > _MOST_DIGITS:
        numbers = whole if len(whole) > _MOST_DIGITS else [whole]
        spoken = [*map(_in_words, numbers), *["point"] * bool(point), *map(_in_words, fraction)]
        return f" {' '.join(spoken)} "
    is_year = len(digits) == 4 and (1100 <= int(whole) < 2000 or 2010 <= int(whole) < 2100)
    form = "numbering-year" if is_year else "cardinal-verbose"
    words = _in_words(whole, "ordinal-verbose" if ending in ("st", "nd", "rd", "th") else form)
    return f" {re.sub('ys$', 'ies', words + 's') if ending in ('s', chr(39) + 's') else words} "


@functools.cache
def _number_rules() -> RbnfEngine:
    return RbnfEngine.for_language("en")


def _in_words(digits: str, form: str = "cardinal-verbose") -> str:
    """Spell a number by a Unicode CLDR rule set. The verbose sets say "a hundred and one"."""
    return _number_rules().format_number(int(digits), ruleset_names=[f"spellout-{form}"]).text


def guess_phones(word: str, known: Mapping[str, str]) -> str:
    """From the fewest known words, endings and letter sounds that spell it. It is rough."""

    @functools.cache
    def best(rest: str) -> tuple[float, str]:
        if rest in ("", "e"):
            return 0.0, ""
        options = [(0.5, _ENDINGS[rest])] if rest in _ENDINGS and rest != word else []
        for length in range(1, len(rest) + 1):
            piece = rest[:length]
            # Short dictionary entries are mostly initials, said letter by letter.
            phones = known.get(piece) if length > 3 else None
            if phones := phones or _LETTER_SOUNDS.get(piece):
                doubled = length == 1 and rest[1:2] == piece
                cost, later = best(rest[length + doubled :])
                options.append((cost + 1, f"{phones} {later}"))
        return min(options)

    return " ".join(best(word.replace("'", ""))[1].split()) or "IY"
