"""Uploads that are built to exhaust the service, and requests with misspelt fields."""

import asyncio
import io
import json
import subprocess
import sys
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import openpyxl
import psutil
import pytest
import soundfile

from tests.support.processes import PATIENCE, serving, until
from wordloop_server.uploads import reader

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with serving("serve", tmp_path_factory.mktemp("uploads") / "data") as served:
        served.call("POST", "/patients", {"code": "P1"})
        assert send(served, "PUT", "/stories/tale.flac", flac(3)).status_code == 201
        yield served


def send(served, method, path, content):
    return served.http.request(method, f"/api{path}", content=content, timeout=PATIENCE)


def flac(seconds):
    samples = np.zeros(8000 * seconds, np.int16)
    samples[:8000] = 9000 * np.sin(np.arange(8000) / 3)
    soundfile.write(file := io.BytesIO(), samples, 8000, format="FLAC")
    return file.getvalue()


def zipped(name, content):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return file.getvalue()


def workbook(rows, stray):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active[stray] = "x"
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    ("path", "make", "status", "told"),
    [
        (
            "/stories/tale.flac/text",
            lambda: zipped("word/document.xml", b"<d>" + b"<p/>" * 6_000_000 + b"</d>"),
            422,
            "The text unpacks to over 20 MB",
        ),
        ("/stories/tale.flac/text", lambda: b"[Script Info]\n", 422, "SubStation subtitles"),
        ("/stories/tale.flac/text", lambda: bytes(31 << 20), 413, "The text is over 30 MB"),
        ("/stories/tale.flac/questions", lambda: bytes(31 << 20), 413, "The table is over 30 MB"),
        ("/naming-templates/lab", lambda: bytes(31 << 20), 413, "The file is over 30 MB"),
        ("/phrases/recording?language=en&text=dog", partial(flac, 600), 422, "the limit is 60 s"),
        ("/cues/dog", partial(flac, 11), 422, "The cue is too long: the limit is 10 s"),
        ("/picture-sets/a", lambda: zipped("a.png", bytes(31 << 20)), 422, "a.png is over 30 MB"),
        ("/presets/a", lambda: bytes(2 << 20), 413, "1 MB at most"),
    ],
)
def test_each_limit_is_named_and_nothing_is_left(served, path, make, status, told):
    reply = send(served, "PUT", path, make())
    assert (reply.status_code, told in reply.json()["detail"]) == (status, True), reply.text
    assert not list((served.data_dir / "drafts").iterdir())


def test_only_an_upload_may_be_large(served):
    assert send(served, "POST", "/picture-sets/OpenMoji/copy", bytes(2 << 20)).status_code == 413


def test_a_workbook_with_a_stray_cell_is_read_and_kept_as_plain_text(served):
    rows = [["patient", "date", "test", "score"], ["p1", "2026-01-05", "WAB", 61.5]]
    reply = send(served, "POST", "/clinical-scores", workbook(rows, "XFD2"))
    assert [score["score"] for score in reply.json()] == [61.5]
    assert "The table, row 2: cells past column 5000" in reply.headers["Wordloop-Notes"]
    rows = [["cue", "question", "right", "wrong"], ["none", "How many?", "none", "-1"]]
    send(served, "PUT", "/stories/tale.flac/questions", workbook(rows, "XFD2")).raise_for_status()
    asked = [p["text"] for p in served.get("/phrases?language=en") if p["kind"] == "question"]
    assert asked[-3:] == ["How many?", "none", "-1"]


def test_stop_answers_while_an_upload_is_being_read(served):
    def readers():
        children = psutil.Process(served.process.pid).children()
        return [child for child in children if reader.__name__ in child.cmdline()]

    slow = zipped("word/document.xml", b"<d>" + b"<p/>" * 1_000_000 + b"</d>")
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(send, served, "PUT", "/stories/tale.flac/text", slow)
        (child,) = until(readers)
        child.suspend()
        served.call("POST", "/stimulation/stop")
        assert (served.state["gate"]["state"], reply.done()) == ("stopped", False)
        child.resume()
        assert reply.result().json()["detail"] == "The text holds no word."


def test_a_misspelt_field_is_named_and_the_request_still_works(served):
    reply = served.http.post("/api/patients", json={"code": "P2", "langauge": "es"})
    told = ["The field `langauge` is unknown, and was ignored. Did you mean `language`?"]
    assert (reply.status_code, reply.json()["code"]) == (201, "P2")
    assert reply.json()["request_notes"] == json.loads(reply.headers["Wordloop-Notes"]) == told
    reply = served.http.put(
        "/api/rigs/lab", json={"stream": "a", "rig": {"mians": 50, "cap": None}}
    )
    assert (reply.status_code, "`rig.mians`" in reply.headers["Wordloop-Notes"]) == (204, True)
    assert "request_notes" not in served.call("POST", "/patients", {"code": "P3"})


SPIN = partial(subprocess.run, [sys.executable, "-c", "while True: pass"])


@pytest.mark.parametrize(
    ("work", "seconds", "told"),
    [
        (partial(bytearray, 2 << 30), 60, "needs over 1.1 GB of memory"),
        (partial(bytes, 65 << 20), 60, "holds over 64 MB"),
        (SPIN, 1, "takes over 1 s"),
        (partial(time.sleep, 1000), 0.1, "takes over 0.1 s"),
    ],
)
def test_the_reader_and_what_it_started_end_at_each_limit(tmp_path, work, seconds, told):
    with pytest.raises(reader.PastALimit, match=told):
        asyncio.run(reader.read_in_child(work, tmp_path, seconds))
    until(
        lambda: not any(p.info["cmdline"] == SPIN.args[0] for p in psutil.process_iter(["cmdline"]))
    )
