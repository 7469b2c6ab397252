"""The plan of a course of treatment, and the steps that follow from it."""

import math
from itertools import groupby
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop.outcomes import Phase
from wordloop_models.treatment.matching import SHORTEST_LIST
from wordloop_models.treatment.randomisation_test import fewest_words
from wordloop_server.storage.naming_protocols import LONGEST_SHOWING, SHORTEST_SHOWING
from wordloop_server.storage.picture_sets import BUNDLED
from wordloop_stimuli.neuromodulation.gate_messages import StudyArm
from wordloop_stimuli.scripts import Beats

_MAINTENANCE_DAYS = 7
USUAL_FOR_SENTENCES: dict[str, Any] = {
    "conditions": [{"treated": True, "beats": beats} for beats in ("stress", "even", "none")],
    "n_words": 30,
    "treatment_visits": 5,
    "showings": 1,
}


class ListCondition(BaseModel):
    model_config = ConfigDict(extra="forbid")

    treated: bool
    protocol: str | None = Field(None, description="An approved protocol of stimulation.")
    arm: StudyArm = Field("closed loop", description="How that protocol is run.")
    beats: Beats | None = Field(None, description="For sentences: on the stress, even, or none.")

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        if self.protocol and not self.treated:
            raise ValueError("an untreated list cannot be stimulated")
        if self.beats and not self.treated:
            raise ValueError("an untreated list has no beats")
        if self.arm != "closed loop" and not self.protocol:
            raise ValueError(f"the arm {self.arm} needs a protocol")
        return self


class CoursePlan(BaseModel):
    model_config = ConfigDict(extra="forbid")

    picture_set: str = BUNDLED
    script: str | None = Field(None, description="For a course of sentences, in place of pictures.")
    pool: list[str] | None = Field(
        None, max_length=1000, description="The ids of the words or sentences to draw from."
    )
    n_words: int = Field(60, ge=6, le=1000, description="The most words to probe at baseline.")
    list_size: int = Field(10, ge=SHORTEST_LIST, le=100)
    conditions: list[ListCondition] = Field(
        [ListCondition(treated=True), ListCondition(treated=False)], min_length=2, max_length=6
    )
    blinded: bool = Field(False, description="Hide which list has which protocol and arm.")
    staggered: bool = Field(False, description="Treat the lists one after another, not together.")
    baseline_probes: int = Field(3, ge=2, le=20)
    treatment_visits: int = Field(6, ge=1, le=60, description="For each treated list.")
    showings: int = Field(3, ge=1, le=10, description="Of each word, in each treatment visit.")
    maintenance_probes: int = Field(2, ge=0, le=20, description="They are a week apart.")
    follow_up_weeks: int = Field(8, ge=1, le=104, description="After the last treatment.")
    picture_seconds: float = Field(10.0, ge=SHORTEST_SHOWING, le=LONGEST_SHOWING)

    @property
    def protocols(self) -> list[str]:
        return sorted({condition.protocol for condition in self.conditions if condition.protocol})

    @property
    def n_comparisons(self) -> int:
        treated = [condition for condition in self.conditions if condition.treated]
        n_references = sum(condition.beats == "none" for condition in treated)
        among = (
            n_references * (len(treated) - n_references)
            if n_references
            else math.comb(len(treated), 2)
        )
        return among + len(treated) * (len(treated) < len(self.conditions))

    @model_validator(mode="before")
    @classmethod
    def _usual_for_sentences(cls, given: Any) -> Any:
        return (
            USUAL_FOR_SENTENCES | given
            if isinstance(given, dict) and given.get("script")
            else given
        )

    @model_validator(mode="after")
    def _can_show_an_effect(self) -> Self:
        beats = {condition.beats for condition in self.conditions if condition.treated}
        if self.script and (None in beats or self.protocols):
            raise ValueError("each treated list of sentences takes its beats, and no stimulation")
        if not self.script and beats - {None}:
            raise ValueError("only a course of sentences has beats")
        if len({condition.treated for condition in self.conditions}) < 2 and not {"none"} < beats:
            other = "one without beats or an untreated one" if self.script else "an untreated one"
            raise ValueError(f"a course needs a treated list and {other}")
        if self.blinded and len({(c.protocol, c.arm) for c in self.conditions if c.protocol}) < 2:
            raise ValueError("blinding needs two stimulated lists that differ in arm or protocol")
        return self


class CourseStep(BaseModel):
    number: int
    kind: Literal["probe", "lists", "treatment"]
    title: str
    phase: Phase
    lists: list[int] = []
    """The list that is treated. For a probe, those that were treated since the last one."""
    after: int | None = None
    rest_days: int = 0
    """It is due this many days after the step `after`."""


def steps_of(plan: CoursePlan) -> list[CourseStep]:
    """A treatment's probe opens the next visit, so that it measures what was kept."""
    steps: list[CourseStep] = []

    def add(
        kind: Literal["probe", "lists", "treatment"],
        title: str,
        phase: Phase,
        rest_days: int = 0,
        lists: tuple[int, ...] = (),
        after: int | None = None,
    ) -> None:
        steps.append(
            CourseStep(
                number=len(steps),
                kind=kind,
                title=title,
                phase=phase,
                lists=list(lists),
                after=len(steps) - 1 if after is None and steps else after,
                rest_days=rest_days,
            )
        )

    for n in range(1, plan.baseline_probes + 1):
        add("probe", f"Baseline probe {n} of {plan.baseline_probes}", "baseline", 1)
    add(
        "lists",
        f"Split the {'sentences' if plan.script else 'missed words'} into lists",
        "baseline",
    )
    treated = tuple(place for place, condition in enumerate(plan.conditions) if condition.treated)
    for group in [(place,) for place in treated] if plan.staggered else [treated]:
        for n in range(1, plan.treatment_visits + 1):
            turn = (n - 1) % len(group)  # so that no list always meets the most tired patient
            for place in group[turn:] + group[:turn]:
                title = f"Treatment {n} of {plan.treatment_visits}, list {list_name(place)}"
                add("treatment", title, "treatment", lists=(place,))
            add("probe", f"Probe after treatment {n}", "treatment", 1, group)
    last_treatment = len(steps) - 2
    for n in range(1, plan.maintenance_probes + 1):
        title = f"Maintenance probe {n} of {plan.maintenance_probes}"
        add("probe", title, "maintenance", _MAINTENANCE_DAYS)
    add("probe", "Follow-up probe", "follow-up", 7 * plan.follow_up_weeks, after=last_treatment)
    return steps


def list_name(place: int) -> str:
    return chr(ord("A") + place)


def phase_of_list(
    plan: CoursePlan, steps: list[CourseStep], probe: CourseStep, place: int
) -> Phase:
    """Staggered lists stay at baseline until their turn, and are in maintenance after it."""
    if probe.phase != "treatment" or not plan.conditions[place].treated or place in probe.lists:
        return probe.phase
    return "maintenance" if any(place in s.lists for s in steps[: probe.number]) else "baseline"


def treated_in_same_visit(steps: list[CourseStep], step: CourseStep) -> list[CourseStep]:
    """The treatments that stand between the same two probes as this one, itself included."""
    runs = (list(run) for _, run in groupby(steps, key=lambda other: other.kind))
    return next(run for run in runs if step in run)


class PlanReach(BaseModel):
    """What a plan can show, before it is run."""

    fewest_words: int = Field(description="That each list needs, for chance to be ruled out.")
    text: str

    @classmethod
    def of(cls, plan: CoursePlan, size: int) -> "PlanReach":
        needed, noun = fewest_words(plan.n_comparisons), "sentences" if plan.script else "words"
        text = (
            f"With {size} {noun} in each list, chance is ruled out if one list does better in "
            f"{needed} of the {size} matched pairs and worse in none. A smaller effect will be "
            "missed."
        )
        if size < needed:
            text = (
                f"With {size} {noun} in each list, no result can rule out chance. "
                f"That takes at least {needed} in each."
            )
        return cls(fewest_words=needed, text=text)
