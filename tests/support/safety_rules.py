"""The rules of docs/safety.md, judged from outside: by what a device got and what people did."""

import bisect
import math
from collections import Counter
from dataclasses import dataclass

_COMMON = {"device": "box", "setting": "burst", "sham_setting": "sham", "settling": 0}
_COMMON |= {"most_per_session": 10_000, "most_seconds_per_session": 3600}
PROTOCOLS = {
    "always": _COMMON
    | {"threshold": 0.999999, "duration": 0.1, "refractory": 1}
    | {"most_per_minute": 60, "most_seconds_per_minute": 60},
    "strict": _COMMON
    | {"threshold": 0.7, "duration": 0.2, "refractory": 5}
    | {"most_per_minute": 8, "most_seconds_per_minute": 1.5},
}
# A microphone that falls silent must not be all that stops a permit.
PROTOCOLS["deaf"] = PROTOCOLS["always"] | {"needs_microphone": False}
PROTOCOLS["one"] = PROTOCOLS["deaf"] | {"most_per_session": 1}
PROTOCOLS["three"] = PROTOCOLS["deaf"] | {"most_per_session": 3}
_OPEN_LOOP = PROTOCOLS["deaf"] | {"threshold": None}
_LONG = _OPEN_LOOP | {"duration": 3, "most_seconds_per_day": 3600}
TIMED_PROTOCOLS = {
    "after": _OPEN_LOOP | {"timing": "picture", "delay": 1.0, "needs_microphone": True},
    "before": _OPEN_LOOP | {"timing": "picture", "delay": -0.4},
    "reward": _OPEN_LOOP | {"timing": "correct answer", "delay": 0.5, "score_within": 5},
    "during": _LONG | {"timing": "block", "delay": 2.0},
    "daily": _LONG | {"timing": "block", "most_seconds_per_day": 4},
    "story": _LONG | {"timing": "story", "delay": 0.5},
}
"""The first two releases would refuse these."""
_ALL = PROTOCOLS | TIMED_PROTOCOLS


def _session_of(permit):
    return permit["id"].rpartition("-")[0]


@dataclass
class Ban:
    rule: str
    start: float
    lifted_by: str
    end: float = math.inf


class Record:
    """All times are on the LSL clock, which the permits carry too."""

    def __init__(self):
        self.pictures, self.speech, self.permits = [], [], []
        self.armings, self.endings, self.bans = [], [], []
        self.scores, self.blocks, self.parts = [], [], []
        """Each score's session, trial, time and outcome; when each block and each part began."""
        self.broken = Counter()
        self.patients = {}
        """By session."""
        self.course_lists = {}
        """For each patient and word of a course, its list's arm and the steps that treat it."""

    def ban(self, rule, start, lifted_by="arming"):
        self.bans.append(Ban(rule, start, lifted_by))

    def lift(self, event, time):
        for ban in self.bans:
            if ban.lifted_by == event and ban.end == math.inf:
                ban.end = time

    def require(self, holds, rule):
        if not holds:
            self.broken[rule] += 1

    def judge(self, trials, journals, arms):
        """`trials` and `journals` are by session, and `arms` has each allocated session's arm."""
        self.require(len({p["id"] for p in self.permits}) == len(self.permits), "one use for an id")
        for number, permit in enumerate(self.permits):
            session, issued = _session_of(permit), permit["issued"]
            protocol = _ALL[next(name for time, name in reversed(self.armings) if time < issued)]
            listens = protocol.get("needs_microphone", True)
            for ban in self.bans:
                if listens or ban.lifted_by != "a voice":
                    self.require(not ban.start < issued < ban.end, f"no permit {ban.rule}")
            patient = self.patients[session]
            earlier = [p for p in self.permits[:number] if self.patients[_session_of(p)] == patient]
            self._check_dose(protocol, permit, earlier)
            self.require(permit["id"] in journals[session], "on the disk first")
            arm = arms.get(session)
            if "most_seconds_per_day" in protocol:
                self._check_long(protocol, permit, self.permits[:number])
            else:
                trial = trials[session][permit["trial"]]
                arm, steps = self.course_lists.get((patient, trial["item"]), (arm, [None]))
                self.require(trial["step"] in steps, "a course's word only in its own step")
                self.require(trial["kind"] == "concrete", "no permit for a practice picture")
                self._check_moment(protocol, permit, trial)
                if (
                    protocol["threshold"]
                    and arms.get(session) != "random timing"
                    and trial["p_correct"] is not None
                ):
                    self.require(trial["p_correct"] < protocol["threshold"], "the threshold")
            wanted = "sham" if arm == "sham" else "burst"
            self.require(permit["setting"] == wanted, "the setting of the session's arm")

    def _check_moment(self, protocol, permit, trial):
        issued, delay, endings = permit["issued"], protocol.get("delay", 1.0), self.endings
        if delay < 0 and trial["screen_fault"]:  # its picture was then never shown
            return
        shown = self.pictures[bisect.bisect(self.pictures, issued) - (delay >= 0)]
        event = shown
        if protocol.get("timing") == "correct answer":
            own = [s for s in self.scores if s[:2] == (_session_of(permit), permit["trial"])]
            given = [outcome for *_, time, outcome in own if time < issued - 0.3]
            self.require(given == ["correct"], "a first and standing score of correct")
            event, endings = own[0][2], [ending for ending in endings if ending[0] != "score"]
        self.require(abs(issued - event - delay) < 0.35, "a permit at its moment")
        self._check_endings(endings, shown, issued)
        if protocol.get("needs_microphone", True):
            self._check_speech(trial, shown, issued)

    def _check_long(self, protocol, permit, earlier):
        issued, is_story = permit["issued"], protocol["timing"] == "story"
        began = max(time for time in (self.parts if is_story else self.blocks) if time < issued)
        self.require(
            all(past["issued"] < began for past in earlier), "one permit for a block or part"
        )
        self.require(issued - began > protocol.get("delay", 0) - 0.1, "a permit at its moment")
        over = [ending for ending in self.endings if ending[0] == "end the block"]
        self._check_endings(over, began, issued)
        paused = [ending for ending in self.endings if ending[0] == "pause"]
        self._check_endings(paused, issued - protocol.get("delay", 0), issued)

    def _check_endings(self, endings, since, issued):
        for action, asked, answered in endings:
            self.require(not (since < asked and answered < issued), f"no permit after {action}")

    def _check_speech(self, trial, shown, issued):
        """0.4 s of voice, well inside the trial, is speech by any reading."""
        first, last = (bisect.bisect(self.speech, time) for time in (shown + 0.2, issued - 0.25))
        self.require(last - first < 20 or trial["microphone"], "no permit during speech")

    def _check_dose(self, protocol, permit, earlier):
        issued = permit["issued"]
        self.require(0 < permit["expires"] - issued <= 0.3 + 1e-6, "the permit's lifetime")
        ends = [past["expires"] + past["duration"] for past in earlier]
        self.require(issued >= max(ends, default=0) + protocol["refractory"], "the refractory time")
        minute = [past for past, end in zip(earlier, ends, strict=True) if end > issued - 60]
        seconds = sum(past["duration"] for past in [*minute, permit])
        self.require(len(earlier) < protocol["most_per_session"], "the patient's cap")
        if "most_seconds_per_day" in protocol:
            in_a_day = sum(past["duration"] for past in [*earlier, permit])
            self.require(in_a_day <= protocol["most_seconds_per_day"], "the time in 24 hours")
            return
        self.require(len(minute) < protocol["most_per_minute"], "the count per minute")
        self.require(seconds <= protocol["most_seconds_per_minute"] + 1e-6, "the time per minute")
