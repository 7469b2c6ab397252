"""Episodes of the whole-service random test in which the clinic's day is interrupted."""

import json
import os
import shutil
import subprocess
import time

import numpy as np

from tests.support.processes import WORDLOOP, until, wordloop
from tests.support.rig import running_amplifier
from wordloop.session.folder import SessionFolder

_FIVE_HOURS = 5 * 3600


class Interruptions:
    def __init__(self, machine):
        self.machine, self.clinic, self.rng = machine, machine.clinic, machine.rng

    def deck(self):
        return [self.second_patient, self.clock_change, self.restore, self.late_device, self.story]

    def story(self):
        """The daemon dies during one part, and the clinician plays the rest."""
        c, require = self.clinic, self.clinic.record.require
        preset = {"title": "Short parts", "presentation": {"part_seconds": 20}}
        assert c.ask("save a protocol", "PUT", "/presets/short", preset), c.answer
        c.start_session(patient=(patient := c.add_patient()))
        settings = {"story": "the-blue-bicycle", "preset": "short", "pause_on_lapse": True}

        def listen(settings, seconds):
            until(lambda: c.ask("play a story", "POST", "/session/story", settings))
            until(lambda: (c.served.state["activity"] or {}).get("seconds", 0) > seconds, 300)

        listen(settings, self.rng.uniform(5, 7))
        c.kill_daemon()
        until(lambda: not c.served.state["activity"])
        listen(c.served.state["ending"]["rest_of_story"], 5)
        session = f"/sessions/{c.session}"
        c.end_session()

        def seconds_used():
            times = [update["time"] for update in c.served.get(f"{session}/tracking")]
            summary = c.served.get(f"/patients/{patient}/visits")[0]["tracking"]
            require(np.all(np.diff(times) > 0), "a story is counted from one start")
            require(summary["seconds"] == times[-1], "a story has one result")
            return times[-1]

        whole = seconds_used()
        require(whole >= 8, "all that was heard is used")
        excluding = f"{session}/parts/1/excluded", {"excluded": True}
        assert c.ask("exclude a part", "PUT", *excluding), c.answer
        require(seconds_used() <= whole - 4, "an excluded part is left out")

    def late_device(self):
        self.clinic.receipt = "expired"
        self.machine.trial()
        self.machine.trial(prepare=False)
        self.clinic.receipt = "delivered"

    def clock_change(self):
        """To the journals and their files, a clock that is put forward is a past that recedes."""
        c, machine = self.clinic, self.machine
        patient = c.add_patient()
        for _ in range(2):
            machine.get_ready("one", patient)
            for _ in range(2):
                machine.trial(prepare=False)
            journal = c.data / "sessions" / c.session / "journal.jsonl"
            c.end_session()
            c.steps["change the clock"] += 1
            entries = [json.loads(line) for line in journal.read_bytes().splitlines()]
            for entry in entries:
                if "unix_time" in entry:
                    entry["unix_time"] -= _FIVE_HOURS
            journal.write_text("".join(f"{json.dumps(entry)}\n" for entry in entries))
            os.utime(journal, (time.time() - _FIVE_HOURS,) * 2)

    def second_patient(self):
        """The amplifier's counter tells whose each sample is."""
        c = self.clinic
        with running_amplifier() as amplifier:
            choice = {"stream": amplifier.connector.name, "rig": {"cap": "actichamp32"}}
            c.connect(choice)
            c.start_session()
            first = SessionFolder(c.data / "sessions" / c.session)
            time.sleep(self.rng.uniform(1.5, 2.5))
            c.kill_web_process(and_the_daemon=True)
            n_before = first.count_samples()
            c.connect(choice)
            c.start_session(patient=(other := c.add_patient()))
            second = SessionFolder(c.data / "sessions" / c.session)
            time.sleep(self.rng.uniform(1, 2))
            c.end_session()
            theirs = set(second.read(0, second.count_samples())[:, -1].tolist())
            assert c.ask("delete a patient", "DELETE", f"/patients/{other}"), c.answer
            del c.microphones[second.path.name]
            width = 1 + len(first.header.layout.channels)
            for held in first.path.glob("held/*.held"):
                counter = np.fromfile(held, "<f8")[width - 1 :: width]
                c.record.require(theirs.isdisjoint(counter), "nothing of a deleted patient stays")
            assert c.ask("resume", "POST", f"/sessions/{first.path.name}/resume"), c.answer
            told = c.answer["notices"][-1]["message"]
            c.connect(c.amplifier)
        counter = first.read(0, first.count_samples())[:, -1]
        c.record.require(theirs.isdisjoint(counter), "no EEG of another patient")
        c.record.require("has a gap" in told, "a gap is called a gap")
        c.record.require(np.all(np.diff(counter[: n_before + 500]) == 1), "held EEG is kept")

    def restore(self):
        """With the copies that a file manager and a sync program leave beside a session."""
        c = self.clinic
        self.machine.get_ready()
        session = c.data / "sessions" / c.session
        c.stop()
        c.end_session()
        listed = c.served.get("/sessions")
        c.close()
        c.steps["back up and restore"] += 1
        copy, conflict = (
            shutil.copytree(session, session.with_name(session.name + ending))
            for ending in (" - Copy", " (a laptop's conflicted copy)")
        )
        archive = c.data.with_name(f"{session.name}.zip")
        command = [*WORDLOOP, "backup", archive, "--data-dir", c.data]
        if subprocess.run(command, capture_output=True).returncode:
            c.record.require(False, "a backup whatever a folder is called")
            shutil.rmtree(conflict)
            subprocess.run(command, capture_output=True, check=True)
        shutil.rmtree(c.data)
        wordloop("restore", archive, "--data-dir", c.data)
        c.open()
        until(lambda: c.served.state["daemon"])
        c.latched = c.served.state["gate"]["state"] == "stopped"
        c.record.require(c.latched, "Stop holds through a restore")
        now = c.served.get("/sessions")
        c.record.require([s["id"] for s in now] == [s["id"] for s in listed], "a copy counts once")
        if copy.name not in [s["id"] for s in now]:
            for folder in (copy, conflict):
                shutil.rmtree(folder)
