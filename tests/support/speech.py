import numpy as np
import soundfile

from tests.support.processes import wordloop_json
from wordloop_stimuli.speech.transcript import read_textgrid


def word_onset_errors(shared, folder):
    """Seconds between `story align` and the public TextGrids, on the clips joined into one file."""
    pieces, expected = [], []
    for path in sorted((shared / "speech").glob("*.wav")):
        samples, rate = soundfile.read(path)
        offset = sum(map(len, pieces)) / rate
        expected += [
            (offset + word.start, word.text)
            for word in read_textgrid(path.with_suffix(".TextGrid")).words
        ]
        pieces.append(samples)
    soundfile.write(folder / "joined.wav", np.concatenate(pieces), rate)
    text = (
        " ".join(word for _, word in expected)
        .replace("fourteen fifty five", "1455.")
        .replace("forty two", '"42"')
    )
    (folder / "text.txt").write_text(text)
    told = wordloop_json(
        "story", "align", folder / "joined.wav", folder / "text.txt", "--out", folder / "a.TextGrid"
    )
    found = read_textgrid(folder / "a.TextGrid")
    assert "1455" in text
    assert "woodcutters" in told["guessed"]
    assert [word.text for word in found.words] == [word for _, word in expected]
    assert all(found.phones_of())
    return np.abs(
        [word.start - onset for word, (onset, _) in zip(found.words, expected, strict=True)]
    )
