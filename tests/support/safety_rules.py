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
            trial = trials[session][permit["trial"]]
            shown = self.pictures[bisect.bisect(self.pictures, issued) - 1]
            _, protocol = next(arming for arming in reversed(self.armings) if arming[0] < issued)
            listens = PROTOCOLS[protocol].get("needs_microphone", True)
            for ban in self.bans:
                if listens or ban.lifted_by != "a voice":
                    self.require(not ban.start < issued < ban.end, f"no permit {ban.rule}")
            for action, asked, answered in self.endings:
                ended = shown < asked and answered < issued
                self.require(not ended, f"no permit after {action}")
            if listens:
                self._check_speech(trial, shown, issued)
            patient = self.patients[session]
            earlier = [p for p in self.permits[:number] if self.patients[_session_of(p)] == patient]
            self._check_dose(PROTOCOLS[protocol], permit, earlier)
            arm, steps = self.course_lists.get(
                (patient, trial["item"]), (arms.get(session), [None])
            )
            self.require(trial["step"] in steps, "a course's word only in its own step")
            self.require(trial["kind"] == "concrete", "no permit for a practice picture")
            self.require(abs(issued - shown - 1.0) < 0.35, "a fresh prediction")
            self.require(permit["id"] in journals[session], "on the disk first")
            wanted = "sham" if arm == "sham" else "burst"
            self.require(permit["setting"] == wanted, "the setting of the session's arm")
            if arms.get(session) != "random timing" and trial["p_correct"] is not None:
                self.require(trial["p_correct"] < PROTOCOLS[protocol]["threshold"], "the threshold")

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
        self.require(len(minute) < protocol["most_per_minute"], "the count per minute")
        self.require(seconds <= protocol["most_seconds_per_minute"] + 1e-6, "the time per minute")
