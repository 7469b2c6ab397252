"""An episode of the whole-service random test: a new patient's course, disturbed at every step."""

import csv
import io
import time
import zipfile
from collections import Counter
from functools import partial

from tests.support.processes import until

WORDS = ["anchor", "bucket", "candle", "desk", "engine", "feather", "glove", "helmet", "island"]
WORDS += ["jacket", "kettle"]
_STIMULATED = [{"treated": True, "protocol": "three", "arm": a} for a in ("closed loop", "sham")]
_PLAN = {"conditions": [*_STIMULATED, {"treated": False}], "blinded": True, "n_words": len(WORDS)}
_PLAN |= {"list_size": 3, "baseline_probes": 2, "showings": 1, "treatment_visits": 2}


class CourseEpisode:
    def __init__(self, machine):
        self.machine, self.clinic, self.rng = machine, machine.clinic, machine.rng
        self.require, self.arm_again = self.clinic.record.require, None

    def run(self):
        c = self.clinic
        c.end_session()
        self.patient = c.add_patient()
        self.plan()
        self.baseline()
        self.skip()
        self.start()
        self.first_treatment()
        self.skip()
        later = [self.rename, self.ordinary_block, self.resume_the_baseline, self.bench_test]
        later.append(self.guided_block)
        for disturb in self.rng.sample(later, len(later)):
            disturb()
        c.end_session()
        c.ask("unblind", "POST", f"/courses/{self.id}/unblind", {"reason": "it is over"})
        steps = [[3, 7], [4, 6], []]
        for own, treating in zip(c.answer["lists"], steps, strict=True):
            arm = own["condition"].rpartition(", ")[2]
            c.record.course_lists |= {
                (self.patient, w["item"]): (arm, treating) for w in own["words"]
            }

    def plan(self):
        c, pictures = self.clinic, io.BytesIO()
        with zipfile.ZipFile(pictures, "w") as archive:
            for size, word in enumerate(WORDS, start=1):
                drawing = f'<svg xmlns="http://www.w3.org/2000/svg"><circle r="{size}"/></svg>'
                archive.writestr(f"{word}.svg", drawing)
        c.served.http.put(f"/api/picture-sets/{self.patient}", content=pictures.getvalue())
        plan = _PLAN | {"picture_set": self.patient}
        assert c.ask("plan a course", "POST", f"/patients/{self.patient}/courses", plan), c.answer
        self.id = c.answer["id"]

    @property
    def progress(self):
        return self.clinic.served.get(f"/patients/{self.patient}/courses")[0]

    def start(self):
        c = self.clinic
        until(lambda: c.served.state["screen"]["ready"])
        body = {"step": self.progress["due"]["number"]}
        assert c.ask("start a step", "POST", f"/courses/{self.id}/start", body), c.answer
        c.session = (c.answer["session"] or {}).get("id")

    def skip(self):
        body = {"step": self.progress["due"]["number"]}
        assert self.clinic.ask("skip a step", "POST", f"/courses/{self.id}/skip", body)

    def showing(self, after=0):
        """The next trial's number, or None once the block is over."""

        def ready():
            activity = self.clinic.served.state["activity"]
            paused = activity and activity["phase"] == "paused"
            if paused and not self.clinic.steer("resume") and self.arm_again:  # as after a fault
                self.arm_again()
            return (
                [None] if not activity else (activity["trial"] or 0) > after and [activity["trial"]]
            )

        return until(ready)[0]

    def answer_all(self, outcome, wait=0.0):
        trial = 0
        while trial := self.showing(trial):
            time.sleep(wait)
            self.clinic.score(outcome)

    def score_row(self, trial, outcome):
        path = f"/sessions/{self.clinic.session}/trials/{trial}/outcome"
        assert self.clinic.ask("score a row", "PUT", path, {"outcome": outcome})

    def baseline(self):
        """Every answer that the patient gave is wrong, and the process dies before the last."""
        c = self.clinic
        self.start()
        trial = 0
        for disturbance in self.rng.sample(["repeat", "stop", "hide"], 3):
            trial = self.showing(trial)
            if disturbance == "repeat":
                c.steer("repeat")
            elif disturbance == "stop":
                c.end_block()
                self.start()
                self.score_row(trial, "incorrect")
            else:
                c.hide_screen()
                until(lambda: c.served.state["activity"]["phase"] == "paused")
                self.score_row(trial, "correct")
            trial = self.showing(trial)
            c.score("incorrect")
        self.showing(trial)
        self.crashed = c.session
        c.kill_web_process()
        self.start()
        self.answer_all("incorrect")
        c.end_session()
        answers = self.answers()
        items = Counter(item for item, _ in answers)
        self.require(max(items.values()) == 1, "one first attempt a word")
        self.require(set(items) == set(WORDS), "no word drops out of a probe")
        self.require("correct" not in dict(answers).values(), "no unseen picture counts")

    def answers(self):
        table = self.clinic.served.http.get(f"/api/courses/{self.id}/probes.csv").text
        return sorted((row["item"], row["outcome"]) for row in csv.DictReader(table.splitlines()))

    def treat(self, **more):
        """Returns how many permits the list got."""
        c = self.clinic
        c.release()
        before = len(c.record.permits)
        word_list = self.progress["due"]["word_list"]
        self.arm_again = partial(self.machine.arm_soon, "three", word_list=word_list, **more)
        assert self.arm_again()
        self.start()
        self.answer_all("incorrect", wait=1.3)
        self.arm_again = None
        return len(c.record.permits) - before

    def first_treatment(self):
        c = self.clinic
        c.start_session(patient=self.patient)
        self.require([self.treat(), self.treat()] == [1, 1], "equal shares of the cap")
        assert self.machine.arm_soon("deaf", shadow=True)
        self.require(c.served.state["gate"]["n_permits"] is None, "no count after a blinded list")
        c.end_session()

    def rename(self):
        treated, _, untreated = (own["words"][0]["item"] for own in self.progress["lists"])
        path = f"/picture-sets/{self.patient}/pictures"
        if self.clinic.ask("rename", "PATCH", path, {"id": treated, "target": untreated.upper()}):
            self.require(False, "no word on two lists")
            self.clinic.ask("rename", "PATCH", path, {"id": treated, "target": treated})

    def ordinary_block(self):
        self.machine.get_ready("deaf", self.patient)
        self.clinic.start_block(picture_set=self.patient, n_concrete=3)
        self.answer_all("incorrect", wait=1.3)
        self.clinic.end_session()

    def guided_block(self):
        """Nine of the eleven words are on the course's lists."""
        c = self.clinic
        c.start_session(patient=self.patient)
        c.start_block(picture_set=self.patient, n_concrete=3, guided=True)
        self.require(not c.served.state["activity"], "a guided block spares a course's words")
        c.end_session()

    def resume_the_baseline(self):
        c, before = self.clinic, self.answers()
        assert c.ask("resume", "POST", f"/sessions/{self.crashed}/resume"), c.answer
        c.session = self.crashed
        self.answer_all("correct")
        c.end_session()
        self.require(self.answers() == before, "no step after its time")

    def bench_test(self):
        c = self.clinic
        due = self.progress["due"]["number"]
        with c.playing_a_file():
            c.start_session(patient=self.patient)
            self.treat(bench_test=True)
        self.require(self.progress["due"]["number"] == due, "a bench test uses up no step")


class SentenceEpisode(CourseEpisode):
    """A probe of sentences, begun while the gate is armed, and finished after a crash."""

    def run(self):
        c, items = self.clinic, [f"s{n}" for n in range(1, 10)]
        c.end_session()
        self.patient, n_permits = c.add_patient(), len(c.record.permits)
        plan = {"script": "Everyday sentences", "pool": items}
        assert c.ask("plan a course", "POST", f"/patients/{self.patient}/courses", plan), c.answer
        self.id = c.answer["id"]
        self.machine.get_ready("deaf", self.patient)
        if not c.ask("start a step", "POST", f"/courses/{self.id}/start", {"step": 0}):
            c.disarm()
            self.start()
        first = self.showing()
        self.score_words(first, 1)
        self.showing(first)
        self.score_words(first, 2)
        c.kill_web_process()
        self.start()
        self.score_words(self.showing(), 1)
        c.end_session()
        self.skip()
        table = c.served.http.get(f"/api/courses/{self.id}/probes.csv").text
        scores = sorted(row["words_correct"] for row in csv.DictReader(table.splitlines()))
        self.require(scores == ["1", "2"], "each sentence has its last score")
        self.require(len(c.record.permits) == n_permits, "no permit for a sentence")

    def score_words(self, trial, count):
        c, path = self.clinic, f"/sessions/{self.clinic.session}/trials"
        words = c.served.get(path)[trial - 1]["target"].split()
        marks = {"correct": [place < count for place in range(len(words))]}
        assert c.ask("score words", "PUT", f"{path}/{trial}/words", marks), c.answer
