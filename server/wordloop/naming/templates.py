"""A lab's template, with which a new patient's model starts from earlier patients."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wordloop.calls import reproducible
from wordloop.errors import InputError
from wordloop.files import read_versioned, write_whole
from wordloop.inputs import PathLike
from wordloop.naming.calibration import CalibrationOptions, Calibrator
from wordloop.naming.cautions import note_filtering
from wordloop.naming.fingerprints import fingerprints, n_known
from wordloop.naming.given_trials import gather_trials
from wordloop.naming.trials import RecordedTrial, patient_of
from wordloop.notes import note
from wordloop_acquisition.profiles import Rig
from wordloop_models.naming.energy import EnergySettings
from wordloop_models.naming.template import NamingTemplate, PatientResponses, learn_template
from wordloop_models.naming.validation import FEWEST_TO_FIT, Progress, no_progress

_USEFUL_SKILL = 0.1


@reproducible()
def make_template(
    patients: Sequence[Any],
    onsets: Sequence[Any] | None = None,
    outcomes: Sequence[Any] | None = None,
    *,
    out: PathLike,
    deadline: float = 1.0,
    response_times: Sequence[Any] | None = None,
    rig: Rig | None = None,
    progress: Progress | None = None,
) -> None:
    """Learn the evoked response that goes with success in earlier patients, and store it.

    Give the file to `calibrate` as ``template``. It holds no EEG.

    Parameters
    ----------
    patients : list
        An entry for each patient, in any form that `calibrate` takes as its ``recording``.
    onsets, outcomes : list, optional
        An entry for each patient, as `calibrate` takes it. It is None for a patient whose table,
        session or Epochs have their own.
    out : path-like
        The JSON file to write.
    deadline : float
        Seconds after the picture up to which the EEG is read. A model with another deadline uses
        as much of the template as it can.
    response_times : list, optional
        An entry for each patient. Trials with speech before the deadline are left out.
    rig : wordloop.Rig, optional
        The cap, unit, sensors and delays, where the recordings do not state them.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.
    """
    if not isinstance(patients, list | tuple) or not patients:
        raise InputError("Give `patients` as a list with an entry for each patient.")
    if isinstance(deadline, str):
        raise InputError(f"A template's deadline is in seconds, and cannot be {deadline!r}.")
    settings = EnergySettings(deadline)
    columns = {"onsets": onsets, "outcomes": outcomes, "response_times": response_times}
    for name, given in columns.items():
        if given is not None and len(given) != len(patients):
            raise InputError(
                f"There are {len(patients)} patients, and {len(given)} entries of `{name}`."
            )
    everyone = []
    for number, patient in enumerate(patients):
        own = {name: None if given is None else given[number] for name, given in columns.items()}
        described = {"outcome": own["outcomes"], "response_time": own["response_times"]}
        span = (-settings.lead, deadline)
        everyone.append(gather_trials(patient, own["onsets"], described, rig, span, scored=True))
    note_filtering([trial for trials in everyone for trial in trials])
    inputs = {trial.recording.path.resolve() for trials in everyone for trial in trials}
    inputs |= {Path(each).resolve() for each in patients if isinstance(each, str | Path)}
    if Path(out).resolve() in inputs:
        raise InputError(f"{out} is one of the inputs. Give the template a file of its own.")
    template = template_from(everyone, deadline, progress or no_progress)
    write_whole(Path(out), template.model_dump_json().encode())


def template_from(
    patients: Sequence[Sequence[RecordedTrial]], deadline: float, progress: Progress = no_progress
) -> NamingTemplate:
    responses = []
    known: set[str] = set()
    for number, trials in enumerate(patients, start=1):
        name = patient_of(trials) or f"number {number}"
        if n_known(trials, known):
            raise InputError(f"The trials of patient {name} are given twice. Give each once.")
        calibrator = Calibrator(trials, CalibrationOptions(use_words=False))
        scored, left_out = calibrator.scored([deadline])
        correct = np.array([trial.correct for trial in scored.values()], bool)
        clean = calibrator.read(deadline).clean
        if clean is None or min(correct.sum(), (~correct).sum()) < FEWEST_TO_FIT:
            raise InputError(
                f"Patient {name} has {correct.sum()} correct and {(~correct).sum()} incorrect "
                f"usable trials, and a template takes {FEWEST_TO_FIT} of each. Leave them out."
            )
        if left_out:
            reasons = ", ".join(f"{count} {why}" for why, count in left_out.items())
            note(f"Left out of the trials of patient {name}: {reasons}.")
        whitened = clean.whitened_responses()
        responses.append(
            PatientResponses(clean.names, np.array([whitened[n] for n in scored]), correct)
        )
        known.update(digest for trial in trials for digest in fingerprints(trial))
        progress(number / len(patients))
    template = learn_template(responses, list(known))
    if template.skill < _USEFUL_SKILL:
        note(
            "This template hardly predicts trials that were left out of it "
            f"(r = {template.skill:.2f}), so it is unlikely to help a new patient."
        )
    return template


def read_template(path: Path) -> NamingTemplate:
    return read_versioned(path, NamingTemplate, "a template from `wordloop naming template`")
