"""Sounds, transcripts and pictures as other programs write them."""

import io
import json
import struct
import subprocess
import zipfile
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import PIL.Image
import pytest
import soundfile

from wordloop_stimuli.audio import read_sound, sound_seconds
from wordloop_stimuli.documents import read_prose
from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.images import prepare_image
from wordloop_stimuli.speech.remarks import without_remarks
from wordloop_stimuli.speech.spoken_words import sentences_of

RATE = 22_050


@pytest.fixture(scope="module")
def wav(tmp_path_factory):
    """Loud noise and then a faint tone, so that a variable rate falls steeply."""
    samples = 0.01 * np.sin(np.arange(9 * RATE) / 9)
    samples[:RATE] = np.random.default_rng(0).uniform(-0.5, 0.5, RATE)
    soundfile.write(path := tmp_path_factory.mktemp("sound") / "a.wav", samples, RATE)
    return path


def encoded(wav, *options):
    """Through a pipe, so that ffmpeg cannot go back to write the length."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-i", wav, *options, "-"]
    return subprocess.run(command, capture_output=True, check=True).stdout


def flac_claiming(wav, n_samples):
    content = bytearray(encoded(wav, "-f", "flac"))
    content[21:26] = (content[21] >> 4 << 36 | n_samples).to_bytes(5)
    return content


def wav_claiming(wav, n_bytes):
    content = wav.read_bytes()
    return content[:40] + struct.pack("<I", n_bytes) + content[44:]


@pytest.mark.parametrize(
    "make",
    [
        lambda wav: encoded(wav, "-q:a", "0", "-write_xing", "0", "-f", "mp3"),
        lambda wav: flac_claiming(wav, 0),
        lambda wav: flac_claiming(wav, RATE),
        lambda wav: flac_claiming(wav, 2**35),
        lambda wav: wav_claiming(wav, 0),
        lambda wav: wav_claiming(wav, 4 * RATE),
        lambda wav: encoded(wav, "-f", "wav"),
        lambda wav: wav.read_bytes() + b"id3 " + struct.pack("<I", 40_000) + b"\x7f" * 40_000,
        lambda wav: 2 * encoded(wav, "-t", "4.5", "-f", "ogg"),
        lambda wav: encoded(wav, "-f", "webm"),
        lambda wav: encoded(wav, "-f", "adts"),
        lambda wav: encoded(wav, "-movflags", "empty_moov", "-f", "mp4"),
    ],
)
def test_all_of_a_sound_is_read_whatever_its_header_says(wav, tmp_path, make):
    (tmp_path / "upload").write_bytes(make(wav))
    sound = read_sound(tmp_path / "upload")
    assert sound.duration == sound_seconds(tmp_path / "upload") == pytest.approx(9, abs=0.1)
    assert sound.samples[-RATE // 2 : -RATE // 4].std() == pytest.approx(0.01 / 2**0.5, rel=0.1)
    with pytest.raises(StimulusError, match="the limit is 5 s"):
        read_sound(tmp_path / "upload", 5)


@pytest.mark.parametrize(
    "text",
    [
        "@UTF8\n@Begin\n@Participants:\tPAR Participant\n*PAR:\t<the dog> [>] ran (.) &=laughs\n"
        "\t0is ho:me@u +...\n%mor:\tdet|the\n*INV:\t+< <(be)cause> [<] it rained [* s] xxx .\n@End",
        "WEBVTT - a story\nKind: captions\n\nSTYLE\n::cue { color: red }\n\nNOTE checked\n\n"
        "first\n00:01.000 --> 00:03.000 align:start position:10%\n<v Anna>The <i>dog</i> ran\n\n"
        "00:03.000 --> 00:05.000 line:0\nhome,&nbsp;<00:04.000>cause it rained.",
        "1\r\n00:00:01,000 --> 00:00:03,000 X1:40 X2:600\r\n{\\an8}The dog ran\r\n"
        "2\r\n00:00:03,000 --> 00:00:05,000\r\nhome, cause it rained.\r\n",
        "0:00:01.000,0:00:03.000\nThe dog ran home,\n\n0:00:03.000,0:00:05.000\ncause it rained.",
        'start\tend\ttext\n0\t2000\t"The dog ran home,\n2000\t4000\tcause it rained."\n',
        'start,end,speaker,text\n0,2,A,"The dog ran home,"\n2,4,B,cause it rained.\n',
        "0.0\t2.0\tThe dog ran home,\n2.0\t4.0\tcause it rained.\n",
        "[00:00.000 --> 00:02.000]  The dog ran home,\n[00:02.000 --> 00:04.000] cause it rained.",
        json.dumps({"text": "The dog ran home, cause it rained.", "segments": [{"id": 0}]}),
    ],
)
def test_only_the_words_that_were_said_are_aligned(text):
    sentences = sentences_of(without_remarks(text, "en")[0], "en")
    said = " ".join(word for own in sentences for written in own for word in written.spoken)
    assert said == "the dog ran home cause it rained"


@pytest.mark.parametrize(
    "text",
    [
        '<?xml version="1.0"?><ANNOTATION_DOCUMENT/>',
        "[Script Info]\nTitle: a",
        '{"results": []}',
        "a 1 0.10 0.20 the\na 1 0.30 0.20 dog\n",
    ],
)
def test_other_formats_of_transcript_are_refused(text):
    with pytest.raises(StimulusError, match="as plain text"):
        without_remarks(text, "en")


def word_file(body, encoding):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        declared = f'<?xml version="1.0" encoding="{encoding}"?>'.encode()
        archive.writestr("word/document.xml", declared + b"<d><p><t>" + body + b"</t></p></d>")
    return file.getvalue()


def test_a_word_file_in_another_encoding_gives_its_text_or_the_cause():
    content = word_file("犬が①".encode("cp932"), "Shift_JIS")
    assert read_prose(Path("a.docx"), content).strip() == "犬が①"
    with pytest.raises(StimulusError, match="unknown encoding: klingon"):
        read_prose(Path("a.docx"), word_file(b"a", "klingon"))


def test_a_phones_largest_photograph_is_scaled_down_and_the_limit_is_named():
    PIL.Image.new("L", (12_000, 9_000), 200).save(file := io.BytesIO(), "JPEG")
    small = PIL.Image.open(io.BytesIO(prepare_image(file.getvalue(), ".jpg").content))
    assert (small.size, small.getpixel((5, 5))) == ((1200, 900), (200, 200, 200, 255))
    for side in (12_500, 30_000):
        claimed = file.getvalue().replace(struct.pack(">2H", 9_000, 12_000), 2 * side.to_bytes(2))
        with pytest.raises(StimulusError, match="over 150 million pixels"):
            prepare_image(claimed, ".jpg")
