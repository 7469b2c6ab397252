"""Synthesise and align the bundled story from its text: `python stimuli/make_story.py`.

Needs Festival and its HTS voice of the CMU ARCTIC speaker SLT (in Debian, `festival` and
`festvox-us-slt-hts`).
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.speech.align import align
from wordloop_stimuli.speech.transcript import write_textgrid
from wordloop_stimuli.stories import BUNDLED

RATE = 16_000
PEAK = 0.8
# Slower than the voice's own pace, which suits listeners with aphasia.
VOICE = """(begin (voice_cmu_us_slt_arctic_hts)
    (set! hts_engine_params (append hts_engine_params '(("-r" 0.75)))))"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        spoken = Path(folder) / "story.wav"
        text = BUNDLED.with_suffix(".txt")
        subprocess.run(["text2wave", "-eval", VOICE, "-o", str(spoken), str(text)], check=True)
        sound = read_sound(spoken)
    samples = resample_poly(sound.samples, RATE, sound.rate)
    samples *= PEAK / np.abs(samples).max()
    with soundfile.SoundFile(BUNDLED, "w", RATE, 1, "OPUS", compression_level=0.95) as file:
        for start in range(0, len(samples), RATE):
            file.write(samples[start : start + RATE])
    aligned = align(read_sound(BUNDLED), text.read_text(encoding="utf-8"))
    write_textgrid(aligned.transcript, BUNDLED.with_suffix(".TextGrid"))
    print(f"{BUNDLED.name}: {len(samples) / RATE:.0f} s, {BUNDLED.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
