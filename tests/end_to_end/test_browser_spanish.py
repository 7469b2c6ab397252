"""A Spanish visit in real Chromium, from a phone's recording to its analysis."""

import subprocess
import zipfile

import imageio_ffmpeg
import pytest
import soundfile
from playwright.sync_api import expect

from tests.support.browser import chromium, go_to, open_screen, press, see, violations
from tests.support.processes import until
from tests.support.synthetic_speech import TEXTS, synthesise
from tests.support.visit import PATIENT
from wordloop_stimuli.pictures import bundled_pictures

TEXT = ". ".join(TEXTS["es"].split(". ")[:2]) + "."
WATCH = """() => {
    window.changes = [];
    const start = AudioBufferSourceNode.prototype.start;
    AudioBufferSourceNode.prototype.start = function (...given) {
        changes.push([performance.now(), "sound"]);
        start.apply(this, given);
    };
    const note = () => changes.push([performance.now(), stage.firstChild.localName]);
    const everything = {subtree: true, childList: true, attributeFilter: ["value"]};
    new MutationObserver(note).observe(document.body, everything);
}"""


def write_story(folder):
    sound = synthesise(TEXT, "es")[0]
    soundfile.write(folder / "a.wav", sound.samples, sound.rate)
    encode = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", folder / "a.wav", folder / "El búho (1).m4a"]
    subprocess.run(encode, check=True, capture_output=True)
    runs = "".join(
        f"<w:r><w:t>{piece}</w:t></w:r>" for piece in ("NARRADOR: ", TEXT[:7], TEXT[7:], " [pausa]")
    )
    with zipfile.ZipFile(folder / "text.docx", "w") as document:
        document.writestr(
            "word/document.xml", f'<w:document xmlns:w="w"><w:p>{runs}</w:p></w:document>'
        )
    table = "cue;question;right;wrong\nbúho;¿Quién bajó?;Un búho;Un gato"
    (folder / "questions.csv").write_text(table, encoding="cp1252")
    return sound.duration


def attach(page, kind, path):
    page.get_by_label("File to attach").select_option(kind)
    page.get_by_label("File", exact=True).set_input_files(path)
    press(page, "Attach")


def test_a_spanish_visit(demo, tmp_path):
    seconds = write_story(tmp_path)
    with chromium() as (context, errors):
        page = context.new_page()
        page.goto(demo.fresh_link())
        page.get_by_label(f"Language of {PATIENT}").select_option("es")
        until(lambda: demo.get(f"/patients/{PATIENT}/language") == {"language": "es"})
        go_to(page, "Library")
        see(page, "mariposa")
        page.get_by_label("Sound file").set_input_files(tmp_path / "El búho (1).m4a")
        press(page, "Add the story")
        attach(page, "text", tmp_path / "text.docx")
        see(page, "Left out, as not spoken: NARRADOR:, [pausa].", timeout=90_000)
        expect(page.get_by_text("aligned", exact=True)).to_have_count(2)
        attach(page, "questions", tmp_path / "questions.csv")
        expect(page.get_by_text("questions", exact=True)).to_have_count(2)
        page.get_by_role("button", name="Record", exact=True).click()
        see(page, "Say: Va a ver un dibujo.")
        page.wait_for_timeout(1500)
        press(page, "Stop recording")
        expect(page.get_by_label("The recording of Va a ver un dibujo.")).to_be_visible()
        assert violations(page) == []

        go_to(page, "Amplifier")
        press(page, "Start recording")
        expect(page.get_by_role("heading", name="Signal check")).to_be_visible()
        screen = open_screen(page, microphone=False, start="Empezar")
        page.get_by_label("Show and speak instructions").check()
        until(lambda: demo.state["visit"]["display"]["instructions"])
        screen.evaluate(WATCH)
        go_to(page, "Protocol")
        for label, count in {"Pictures to name": 1, "Abstract pictures": 1, "Practice": 0}.items():
            page.get_by_label(label).fill(str(count))
        press(page, "Start the block")
        see(screen, "Va a ver un dibujo.")
        until(lambda: any(kind == "sound" for _, kind in screen.evaluate("changes")))
        press(screen, "Seguir")
        see(screen, "Diga qué es.")
        see(screen, "Si ve formas, no hable.")
        assert violations(screen) == []
        shown = until(lambda: (p := demo.state["activity"]["picture"]) and p["target"] and p, 40)
        expect(page.locator(".target")).to_have_text(bundled_pictures("es")[shown["id"]].target)
        page.keyboard.press("1")
        see(screen, "Gracias.")
        changes = screen.evaluate("changes")
        onsets = [time for time, kind in changes if kind == "img"]
        assert len(onsets) == 2
        assert [
            kind for onset in onsets for time, kind in changes if abs(time - onset) <= 1000
        ] == ["img"] * 2

        go_to(page, "Protocol")
        page.locator("[name=story]").select_option("El búho (1).m4a")
        page.get_by_label("Listening protocol").select_option("standard")
        press(page, "Play the story")
        see(screen, "Escuche la historia.")
        press(page, "Skip the instructions")
        see(screen, "¿Quién bajó?", timeout=60_000)
        expect(screen.locator(".choices img")).to_have_count(2)
        assert violations(screen) == []
        press(screen, "Un búho")
        page.get_by_role("link", name="Next: review").click()
        see(page, "comprehension correct")
        page.get_by_label("Analysis").select_option("kries2024")
        press(page, "Analyse")
        see(page, "Word surprisal is left out", timeout=240_000)
        assert errors == []
    session = demo.state["session"]["id"]
    found = demo.get(f"/sessions/{session}/analyses/kries2024/summary.json")
    assert any("phoneme surprisal" in model["features"] for model in found["models"])
    assert found["minutes"] * 60 == pytest.approx(seconds, abs=1.5)
    assert "Hoy ha dicho" in demo.http.get(f"/api/sessions/{session}/handout").text
