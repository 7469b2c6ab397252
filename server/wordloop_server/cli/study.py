"""`study plan`."""

from dataclasses import asdict
from enum import StrEnum
from typing import Annotated, get_args

import typer

from wordloop.errors import InputError
from wordloop_server.cli.terminal import AsJson, DataDir, report, working


class EffectTiming(StrEnum):
    DEPENDENT = "dependent"
    FREE = "free"


class RandomisedUnit(StrEnum):
    SESSION = "session"
    PATIENT = "patient"


def plan(
    effect: Annotated[
        float,
        typer.Option(min=0.01, max=0.5, help="How much a pulse raises the probability of naming."),
    ],
    arms: Annotated[
        str,
        typer.Option(
            help="The arms, with commas. The plan is to show that the first beats the second."
        ),
    ] = "closed loop,sham",
    timing: Annotated[
        EffectTiming,
        typer.Option(help="Whether a pulse helps only a trial that is heading for failure."),
    ] = EffectTiming.DEPENDENT,
    unit: Annotated[
        RandomisedUnit, typer.Option(help="What is randomised.")
    ] = RandomisedUnit.SESSION,
    trials: Annotated[
        list[int] | None,
        typer.Option(min=10, max=300, help="Trials per visit.", show_default="40, 80"),
    ] = None,
    visits: Annotated[
        list[int] | None,
        typer.Option(min=1, max=40, help="Visits per patient.", show_default="4, 8"),
    ] = None,
    accuracy: Annotated[
        float, typer.Option(min=0.1, max=0.9, help="Naming accuracy without stimulation.")
    ] = 0.5,
    auc: Annotated[
        float, typer.Option(min=0.5, max=0.98, help="The AUC of the patients' models.")
    ] = 0.75,
    patient_spread: Annotated[
        float, typer.Option(min=0, max=2, help="The SD between patients, in probits.")
    ] = 0.3,
    day_spread: Annotated[
        float, typer.Option(min=0, max=2, help="The SD between days, in probits.")
    ] = 0.15,
    power: Annotated[float, typer.Option(min=0.5, max=0.99)] = 0.8,
    protocol: Annotated[
        str | None,
        typer.Option(
            help="An approved stimulation protocol.", show_default="threshold 0.5, no caps"
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Estimate the trials, visits and patients that a study needs, by simulation."""
    from wordloop_server.storage import data_dir as folders
    from wordloop_server.storage.store import Store
    from wordloop_server.studies.planning import PATIENT_COUNTS, plan_study
    from wordloop_server.studies.simulation import UNCAPPED, Design, Population
    from wordloop_stimuli.neuromodulation.gate_messages import StudyArm

    known = {arm: arm for arm in get_args(StudyArm)}
    named = [" ".join(arm.replace("-", " ").lower().split()) for arm in arms.split(",")]
    if len(set(named)) < max(2, len(named)) or not set(named) <= set(known):
        raise InputError(f"--arms is {arms!r}. Name two or three of: {', '.join(known)}.")
    if accuracy + effect > 1:
        raise InputError("--accuracy and --effect add up to more than 1. Lower one of them.")
    rules = UNCAPPED
    if protocol:
        rules = Store(folders.DataDir(data_dir)).studies.protocol(protocol).protocol
    people = Population(effect, timing.value, accuracy, auc, patient_spread, day_spread)
    design = Design(tuple(known[arm] for arm in named), unit.value, protocol=rules)
    sizes = sorted(set(trials or [40, 80])), sorted(set(visits or [4, 8]))
    with working("Simulating") as progress:
        plans = plan_study(people, design, sizes, power, seed=seed, progress=progress)
    lines = [
        f"For {power:.0%} power to show that {named[0]} beats {named[1]}:",
        "Trials a visit  Visits a patient  Patients  Power",
        *(
            f"{p.n_trials:14}  {p.n_visits:16}  {p.n_patients or f'>{PATIENT_COUNTS[-1]}':>8}  "
            f"{p.power:5.0%}"
            for p in plans
        ),
        "The patients are simulated, and each power is uncertain by about 6 points. The trials are "
        "eligible ones, so add those that you expect to lose, and the visits for calibration.",
    ]
    result = {"plans": [asdict(p) for p in plans], "assumed": asdict(people), "simulated": True}
    report(result, lines, as_json=as_json)
