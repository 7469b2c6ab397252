"""What can go wrong only on Windows. `python deploy/run.py windows` runs these under Wine."""

import contextlib
import json
import locale
import os
import shutil
import subprocess
import sys
import threading
import winreg
from pathlib import Path

import platformdirs
import psutil
import pytest

from tests.support.processes import WORDLOOP, Served, started, until, wordloop_json
from tests.support.trigger_box import trigger_box
from wordloop.files import write_whole
from wordloop_acquisition import lsl_config
from wordloop_stimuli.audio import read_sound
from wordloop_stimuli.speech.align import align
from wordloop_stimuli.speech.features import Language
from wordloop_stimuli.speech.transcript import read_textgrid

under_wine = pytest.mark.skipif("WORDLOOP_TEST_PORT" not in os.environ, reason="it needs Wine")


@under_wine
def test_the_lane_has_an_umlaut_in_every_path_and_the_ansi_code_page(tmp_path):
    assert (locale.getencoding(), sys.flags.utf8_mode) == ("cp1252", 0)
    for path in (tmp_path, sys.executable, lsl_config.__file__):
        assert "Müller" in str(path)


def test_the_demo_runs_and_replays(tmp_path):
    demo = wordloop_json("demo", "--headless", "--data-dir", tmp_path / "Łódź")
    assert (demo["n_predictions"], demo["n_tracking_updates"] >= 3) == (4, True)
    replayed = wordloop_json("replay", demo["session"], "--verify")
    assert (replayed["identical"], replayed["n_predictions"]) == (True, 4)


def on_the_console_of(pid):
    """The processes that Windows ends when that process's console window is closed."""
    program = f"""
import ctypes
kernel, found = ctypes.windll.kernel32, (ctypes.c_ulong * 64)()
kernel.FreeConsole()
assert kernel.AttachConsole({pid})
print(found[: kernel.GetConsoleProcessList(found, 64)])
"""
    return json.loads(subprocess.check_output([sys.executable, "-c", program]))


def test_no_helper_shares_the_terminal_and_the_daemon_outlives_it(demo_dir):
    command = [*WORDLOOP, "serve", "--data-dir", demo_dir, "--port", 0, "--json"]
    options = {"stdout": subprocess.PIPE, "creationflags": subprocess.CREATE_NO_WINDOW}
    with trigger_box() as box, started(*command, **options) as process:
        served = Served(process, demo_dir)
        with contextlib.closing(served.http):
            serial = {"port": box.port, "codes": {"burst": 3}}
            served.call("POST", "/devices", {"name": "box", "driver": "serial", "options": serial})
            until(lambda: "box" in served.state["gate"]["devices"], 60)
        family = psutil.Process(process.pid).children(recursive=True)
        helpers = {
            child.pid: line[2] for child in family if (line := child.cmdline())[1:2] == ["-m"]
        }
        assert "wordloop_stimuli.neuromodulation.serial_port" in helpers.values()
        sharing = on_the_console_of(process.pid)
        assert process.pid in sharing
        assert {helpers[pid] for pid in sharing if pid in helpers} <= {"wordloop_server"}
        process.kill()
        assert wordloop_json("stop", "--data-dir", demo_dir)["reached_daemon"]
        for child in family:
            with contextlib.suppress(psutil.NoSuchProcess):
                child.kill()


@under_wine
def test_the_logon_task_serves_without_a_window_and_keeps_a_log(demo_dir):
    windowless = Path(sys.executable).with_name("pythonw.exe")
    log = platformdirs.user_log_path("wordloop") / "wordloop.log"
    log.unlink(missing_ok=True)
    options = ["--data-dir", demo_dir, "--port", 0, "--no-link"]
    # As Task Scheduler starts it: with no standard handles at all.
    bare = subprocess.STARTUPINFO(dwFlags=subprocess.STARTF_USESTDHANDLES)
    bare.hStdInput = bare.hStdOutput = bare.hStdError = 0
    with started(windowless, *WORDLOOP[1:], "serve", *options, startupinfo=bare) as process:
        until(lambda: log.exists() and "Serving http" in log.read_text("utf-8"), 120)
        link = wordloop_json("link", "--data-dir", demo_dir)["address"]
        served = Served(process, demo_dir, link=link)
        with contextlib.closing(served.http):
            served.call("POST", "/devices", {"name": "virtual", "driver": "virtual"})
            until(lambda: "virtual" in served.state["gate"]["devices"], 60)


@under_wine
@pytest.mark.parametrize("command", ["serve", "play"])
def test_a_missing_visual_cpp_runtime_is_named(command, shared, tmp_path):
    bare = shutil.copy(sys.executable, Path(sys.executable).with_name("bare.exe"))
    overrides = r"Software\Wine\AppDefaults\bare.exe\DllOverrides"
    with winreg.CreateKey(winreg.HKEY_CURRENT_USER, overrides) as key:
        winreg.SetValueEx(key, "msvcp140", 0, winreg.REG_SZ, "")
    options = {
        "serve": ["--data-dir", tmp_path, "--port", "0"],
        "play": [shared / "trials/S001R03.edf"],
    }
    done = subprocess.run(
        [bare, *WORDLOOP[1:], *command.split(), *options[command]], capture_output=True, timeout=200
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (2, False)
    assert b"Microsoft Visual C++ Redistributable" in done.stderr


@under_wine  # which has a network of its own, should LSL fall back to multicast
@pytest.mark.parametrize("load", ["load_pylsl()", "load_mne_lsl().lsl"])
def test_lsl_takes_settings_from_a_path_outside_the_code_page(load, tmp_path):
    path = tmp_path / "Łukasz.cfg"
    path.write_text(lsl_config.config_text().replace("[lab]", "[lab]\nSessionID = ours"))
    program = f"""
from wordloop_acquisition.lsl_config import *
lsl = {load}
outlet = lsl.StreamOutlet(lsl.StreamInfo("probe", "EEG", 1, 100.0, "float32", "probe"))
found = lsl.resolve_streams(2.0)[0].session_id
print(found() if callable(found) else found)
"""
    environment = os.environ | {lsl_config.VARIABLE: str(path)}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"ours\r\n"


def test_a_file_is_replaced_although_another_reader_has_it_open(tmp_path):
    path = tmp_path / "labels.json"
    write_whole(path, b"old")
    threading.Timer(0.3, path.open("rb").close).start()
    write_whole(path, b"new")
    assert [(file.name, file.read_bytes()) for file in tmp_path.iterdir()] == [(path.name, b"new")]


def test_alignment_and_surprisal_find_their_models(shared):
    clip = sorted(shared.glob("speech/*.TextGrid"))[0]
    reference = read_textgrid(clip).words
    sound = read_sound(next(p for p in clip.parent.glob(f"{clip.stem}.*") if p != clip))
    words = align(sound, " ".join(word.text for word in reference)).transcript.words
    errors = sorted(abs(ours.start - its.start) for ours, its in zip(words, reference, strict=True))
    assert errors[len(errors) // 2] <= 0.03
    likely, unlikely = Language().surprisal([["united", "states"], ["united", "bananas"]])[1::2]
    assert likely < unlikely - 5
