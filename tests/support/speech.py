import numpy as np
import soundfile

from tests.support.processes import wordloop_json
from wordloop.tracking.material import read_passage
from wordloop_stimuli.speech.preparation import cut_into_parts
from wordloop_stimuli.speech.transcript import read_textgrid, write_textgrid
from wordloop_stimuli.stories import BUNDLED


def short_story(folder, seconds):
    """The bundled story's opening: its sound, TextGrid, text, and a question on its last words."""
    whole = read_passage(BUNDLED, BUNDLED.with_suffix(".TextGrid"))
    opening, stem = cut_into_parts(whole, seconds)[0], folder / "short"
    words = [word.text for word in opening.transcript.words]
    files = {kind: stem.with_suffix(f".{kind}") for kind in ("wav", "TextGrid", "txt", "csv")}
    soundfile.write(files["wav"], opening.sound.samples, opening.sound.rate)
    write_textgrid(opening.transcript, files["TextGrid"])
    files["txt"].write_text(" ".join(words))
    files["csv"].write_text(
        f'cue,question,right,wrong\n"{words[-1]}",What was it?,A bicycle,A boat'
    )
    return files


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
