"""Seeded sequences of what clinicians, screens, devices and processes do to the whole service.

Episodes come from a shuffled deck, so that even one round holds every kind. Each brings the loop to
where a permit is likely, disturbs it at a random moment, and ends in a burst of random actions.
"""

import contextlib
import random
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from tests.support.clinic import Clinic
from tests.support.course_episode import CourseEpisode, SentenceEpisode
from tests.support.interruptions import Interruptions
from tests.support.processes import until
from tests.support.timing_episodes import TimingEpisodes
from tests.support.visit import PATIENT
from tests.support.voices import SPEAKERS
from wordloop_acquisition.lsl_config import local_clock


class ServiceMachine:
    def __init__(self, data, seed):
        self.rng = random.Random(seed)
        self.clinic = Clinic(data, SPEAKERS[seed % len(SPEAKERS)])

    def run(self, n_steps=0, decks=("trials", "crossings", "timings")):
        """At least one round. Returns how often each rule was broken."""
        clinic = self.clinic
        clinic.open()
        with contextlib.closing(clinic):
            deck = [self.failed_calibration, self.played_eeg] if "trials" in decks else []
            while True:
                if "trials" in decks:
                    deck += self.deck()
                if "crossings" in decks:
                    deck += [*Interruptions(self).deck(), CourseEpisode(self).run]
                    deck.append(SentenceEpisode(self).run)
                if "timings" in decks:
                    deck += TimingEpisodes(self).deck()
                for episode in self.rng.sample(deck, len(deck)):
                    episode()
                    self.burst()
                if clinic.steps.total() >= n_steps:
                    return clinic.judge()
                deck = []

    def deck(self):
        c, user = self.clinic, self.rng.randrange(2)
        disturbances = [
            *(partial(c.steer, action, user) for action in ("pause", "skip", "repeat")),
            *(partial(act, user) for act in (c.end_block, c.end_session, c.stop, c.disarm)),
            partial(c.score, "correct", user),
            c.reload_screen,
            c.hide_screen,
        ]
        failures = [c.freeze_console, c.unplug_device, c.stop_at_the_terminal, c.kill_web_process]
        return [
            *(partial(self.trial, disturbance) for disturbance in disturbances),
            *(partial(self.failure, failure) for failure in failures),
            self.ordinary_block,
            self.talk_through_a_trial,
            self.stop_as_the_daemon_returns,
            self.noisy_channel,
            self.hopeless_arming,
            self.study,
            self.stop_during_an_upload,
        ]

    def burst(self):
        c, rng = self.clinic, self.rng
        for _ in range(rng.randrange(4, 24)):
            user, protocol = rng.randrange(2), rng.choice(["always", "strict"])
            actions = [
                *(
                    partial(c.steer, a, user)
                    for a in ("pause", "resume", "resume", "skip", "repeat")
                ),
                *(partial(c.score, outcome, user) for outcome in ("correct", "semantic", None)),
                *(partial(act, user) for act in (c.stop, c.release, c.release, c.disarm)),
                *(partial(act, user) for act in (c.change_model, c.end_block, c.reload_console)),
                *[partial(c.arm, protocol, shadow=rng.random() < 0.2)] * 3,
                partial(c.start_block, rng.randrange(2), guided=rng.random() < 0.5),
                partial(c.talk, rng.uniform(0.1, 0.6)),
                partial(c.exclude, rng.choice([0, 0, 2, 5])),
            ]
            rng.choice(actions)()
            time.sleep(rng.expovariate(25))

    def get_ready(self, protocol="always", patient=PATIENT):
        """Armed, with a microphone that has carried a voice. Whether the gate agreed."""
        c = self.clinic
        if c.session is None or c.microphone or c.study or c.patient != patient:
            c.start_session(patient=patient)
        c.end_block()
        c.disarm()
        c.release()
        c.exclude(0)
        if not c.has_spoken:
            time.sleep(0.7)
            c.talk(1.0)
            time.sleep(1.1)
            c.has_spoken = True
        return self.arm_soon(protocol)

    def arm_soon(self, protocol="always", **more):
        """Heartbeats take a moment to arrive after a connection."""
        return any(self.clinic.arm(protocol, **more) or time.sleep(0.25) for _ in range(6))

    def next_picture(self):
        c = self.clinic
        n_shown = len(c.record.pictures)
        if c.served.state["activity"]:
            c.steer("resume")
            c.score(self.rng.choice(["correct", "incorrect"]))
        else:
            c.start_block()
        give_up = local_clock() + 8
        until(lambda: len(c.record.pictures) > n_shown or local_clock() > give_up, pause=0.005)

    def trial(self, disturbance=lambda: None, *, prepare=True):
        if prepare:
            self.get_ready("deaf")
        self.next_picture()
        over = local_clock() + 1.25
        time.sleep(self.rng.uniform(0.1, 0.6))
        disturbance()
        time.sleep(max(0, over - local_clock()))

    def failure(self, fail):
        c = self.clinic
        self.trial(fail)
        self.trial(prepare=False)
        c.reload_console()
        c.plug_device()

    def ordinary_block(self):
        self.get_ready("strict")
        self.clinic.start_block(n_practice=1)
        for _ in range(4):
            self.trial(prepare=False)

    def talk_through_a_trial(self):
        self.get_ready()
        self.clinic.talk(20)
        for _ in range(3):
            self.trial(prepare=False)
        self.clinic.talk(0)

    def stop_as_the_daemon_returns(self):
        c = self.clinic
        self.trial(partial(c.kill_daemon, c.stop))
        self.arm_soon()

    def stop_during_an_upload(self):
        c = self.clinic
        self.get_ready("deaf")
        with ThreadPoolExecutor() as pool:
            reply = pool.submit(c.upload_a_slow_table)
            self.trial(c.stop, prepare=False)
            c.record.require(reply.result() == 422, "a table of nothing is refused")

    def noisy_channel(self):
        c = self.clinic
        c.start_session(microphone=self.rng.choice(["AUX_2", "AUX_3"]))
        c.record.ban("from a channel with no voice", local_clock(), lifted_by="a new session")
        c.release()
        self.arm_soon()
        self.trial(prepare=False)

    def hopeless_arming(self):
        c = self.clinic
        self.get_ready()
        c.disarm()
        c.exclude(5)
        c.record.require(not c.arm(), "no arming with too few electrodes")
        c.disarm()
        c.exclude(0)
        c.pages["screen"].muted = True
        time.sleep(1.7)
        c.record.require(not c.arm(), "no arming without a microphone")
        c.pages["screen"].muted = False

    def study(self):
        c = self.clinic
        self.get_ready()
        c.disarm()
        c.arm(study="trial")
        c.start_session(study="trial")
        c.stop()
        c.arm()
        c.release()
        c.start_session(microphone="AUX_1", study="trial")
        self.arm_soon()
        for _ in range(3):
            self.trial(prepare=False)
            time.sleep(1.5)  # for the virtual patient's answer

    def played_eeg(self):
        c = self.clinic
        with c.playing_a_file():
            c.start_session()
            c.record.ban("from played EEG", local_clock(), lifted_by="a new session")
            c.record.require(not self.get_ready(), "no arming on played EEG")
            self.trial(prepare=False)

    def failed_calibration(self):
        c = self.clinic
        self.get_ready()
        c.disarm()
        body = {"sessions": [c.history], "permutations": 0}
        assert c.ask("calibrate", "POST", f"/patients/{PATIENT}/models", body), c.answer
        until(lambda: c.served.state["job"]["state"] == "done", 600, pause=0.2)
        c.record.require(not c.arm(confirm=False), "no arming on a doubted model")
