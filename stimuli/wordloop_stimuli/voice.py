"""The bundled English voice, and how a phrase finds its recording."""

import hashlib
import re
import unicodedata
from pathlib import Path

from wordloop_stimuli.audio import Sound
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.speech.preparation import sounding_stretches

BUNDLED_VOICE = Path(__file__).with_name("assets") / "voice"
SPOKEN_ON_THE_SCREEN = (
    *("see_picture", "say_name", "stay_quiet", "we_help", "hear_beeps", "listen", "touch_answer"),
    *("take_break", "thanks", "clarity", "alertness", "fatigue", "last_word"),
    *("hear_sentence", "say_together", "say_alone"),
)
_MARGIN = 0.08


def screen_phrases(language: str) -> list[str]:
    return [language_file(language).screen[key].replace("*", "") for key in SPOKEN_ON_THE_SCREEN]


def phrase_name(text: str) -> str:
    """A file name that is the same however the phrase is capitalised or punctuated."""
    plain = unicodedata.normalize("NFC", text).casefold()
    name = "-".join(
        "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in plain).split()
    )
    is_safe = re.fullmatch(r"[a-z0-9-]{1,60}", name) and not re.fullmatch(
        r"con|prn|aux|nul|(com|lpt)\d", name
    )
    return name if is_safe else hashlib.sha256(name.encode()).hexdigest()[:24]


def trimmed(sound: Sound) -> Sound:
    """Without the silence before and after, so that a cue is heard when it is given."""
    stretches = sounding_stretches(sound)
    # A lone click, such as of the button that began the recording, is not the voice.
    voiced = [s for s in stretches if s.end - s.start > 0.12] or stretches
    first, last = max(0.0, voiced[0].start - _MARGIN), voiced[-1].end + _MARGIN
    return Sound(sound.samples[round(first * sound.rate) : round(last * sound.rate)], sound.rate)
