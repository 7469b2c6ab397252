"""The English models, and how to say a word that their dictionary lacks."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path

from wordloop_stimuli.speech.sphinx import load_pocketsphinx
from wordloop_stimuli.text import without_accents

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

    return " ".join(best(re.sub("[^a-z]", "", without_accents(word.casefold())))[1].split()) or "IY"
