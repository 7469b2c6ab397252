"""Speech from eSpeak NG, which also tells when each word begins and how it is pronounced."""

import ctypes
import functools

import espeakng_loader
import numpy as np

from wordloop_stimuli.audio import Sound

TEXTS = {
    "es": "Una mañana de otoño, el pequeño búho bajó del árbol. Quería conocer el río, pero no "
    "sabía el camino. Un caballo viejo le dijo que siguiera las piedras blancas. El búho caminó "
    "toda la tarde, y por la noche llegó al agua. Allí vio la luna por primera vez, y decidió "
    "quedarse.",
    "nl": "Op een koude ochtend vond de schipper een sleutel in het zand. Hij wist niet van wie "
    "die was, dus vroeg hij het in het dorp. Niemand kon hem helpen. Pas na drie weken kwam er "
    "een meisje met een houten kistje. De sleutel paste precies, en binnenin lag een oude brief.",
    "de": "An einem kühlen Morgen fand die Gärtnerin einen Schlüssel auf der Straße. Sie fragte "
    "alle Nachbarn, aber niemand vermisste ihn. Am Abend klopfte ein kleiner Junge an ihre Tür. "
    "Er trug eine schwere Kiste unter dem Arm. Der Schlüssel passte, und darin lagen zwölf Äpfel.",
}
_WORD, _SYNCHRONOUS, _UTF8, _RATE = 1, 2, 1, 1


class _Event(ctypes.Structure):
    _fields_ = [
        *((name, ctypes.c_int) for name in ("type", "id", "place", "length", "time", "sample")),
        ("user", ctypes.c_void_p),
        ("name", ctypes.c_char * 8),
    ]


@functools.cache
def _library():
    library = ctypes.CDLL(espeakng_loader.get_library_path())
    library.espeak_TextToPhonemes.restype = ctypes.c_char_p
    data = espeakng_loader.get_data_path().encode()
    return library, library.espeak_Initialize(_SYNCHRONOUS, 0, data, 0)


def synthesise(text, voice, words_a_minute=150):
    """The sound, and the onset of each word that eSpeak marks, by the word's number."""
    (library, rate), pieces, onsets = _library(), [], {}

    @ctypes.CFUNCTYPE(
        ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.POINTER(_Event)
    )
    def collect(samples, count, events):
        pieces.append(np.array(samples[:count] if count else [], np.float32) / 32768)
        for event in events:
            if not event.type:
                return 0
            if event.type == _WORD:
                onsets.setdefault(text[: event.place].count(" "), event.time / 1000)
        return 0

    library.espeak_SetSynthCallback(collect)
    library.espeak_SetVoiceByName(voice.encode())
    library.espeak_SetParameter(_RATE, words_a_minute, 0)
    content = text.encode() + b"\0"
    library.espeak_Synth(content, ctypes.c_size_t(len(content)), 0, 1, 0, _UTF8, None, None)
    return Sound(np.concatenate(pieces), rate), onsets


def phonemes_of(word, voice):
    """In the IPA, with no marks of stress."""
    library = _library()[0]
    library.espeak_SetVoiceByName(voice.encode())
    text = ctypes.c_char_p(word.encode())
    said = library.espeak_TextToPhonemes(ctypes.byref(text), _UTF8, 2).decode()
    return said.translate(dict.fromkeys((0x2C8, 0x2CC, ord(" "))))
