"""Calibrates a naming model from recorded trials."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wordloop import about
from wordloop.errors import InputError
from wordloop.naming.trials import RecordedTrial, in_time_order, patient_of
from wordloop_acquisition import electrodes
from wordloop_models.naming import calibration
from wordloop_models.naming.calibration import CalibrationTrial, Montage
from wordloop_models.naming.energy import EnergyExtractor, EnergySettings
from wordloop_models.naming.model import DeadlinePoint, NamingModel, Provenance
from wordloop_models.naming.predictor import select_electrodes
from wordloop_models.naming.validation import FEWEST_TO_FIT, Progress, held_out_auc, no_progress
from wordloop_models.naming.verdict import SIGNIFICANCE, level_for, permutations_for
from wordloop_models.naming.voice import suggest_deadline

COMPARED_DEADLINES = (0.5, 0.75, 1.0, 1.25, 1.5)


@dataclass(frozen=True)
class CalibrationOptions:
    deadline: float = 1.0
    permutations: int = 200
    seed: int = 0
    wavelet: str = "morse"
    patient: str | None = None
    exclude: Sequence[str] = ()
    keep: Sequence[str] = ()
    compare_deadlines: bool = True
    learning_curve: bool = True
    earlier_tests: Sequence[float] | None = None
    """The deadlines of the patient's failed tests, oldest first. None for a single,
    separate test."""


def montage_of(
    trials: Sequence[RecordedTrial], exclude: Sequence[str], keep: Sequence[str]
) -> Montage:
    """Every electrode of any recording. Recordings that share too few are refused."""
    recordings = [group[0].recording for group in in_time_order(trials)]
    names = list(dict.fromkeys(name for r in recordings for name in r.layout.electrodes))
    if len({recording.layout.simulated for recording in recordings}) > 1:
        raise InputError("Some of these recordings are simulated and some not. Give one kind.")
    for recording in recordings:
        if len(recording.layout.electrodes) * 2 < len(names):
            raise InputError(
                f"{recording.path} has {len(recording.layout.electrodes)} of the {len(names)} "
                "electrodes in these recordings. Pool only recordings made with the same cap."
            )

    def spelt(given: Sequence[str]) -> list[str]:
        return [n if n in names else electrodes.standard_name(n) or n for n in given]

    by_cap = {c.name: c.position for r in recordings for c in r.layout.channels if c.position}
    return Montage(names, by_cap or electrodes.positions(names), spelt(exclude), spelt(keep))


def calibrate_trials(
    trials: Sequence[RecordedTrial], options: CalibrationOptions, progress: Progress = no_progress
) -> NamingModel:
    settings = EnergySettings(deadline=options.deadline, wavelet=options.wavelet)
    patient = patient_of(trials, options.patient)
    montage = montage_of(trials, options.exclude, options.keep)
    epochs, unreadable = read_epochs(trials, montage, settings)
    others = [d for d in COMPARED_DEADLINES if d != options.deadline and options.compare_deadlines]
    main_share = 0.6 if others else 1.0
    level, n_permutations = SIGNIFICANCE, options.permutations
    if options.earlier_tests is not None:
        level = level_for(options.earlier_tests, options.deadline, len(COMPARED_DEADLINES))
        if 1 / (n_permutations + 1) <= SIGNIFICANCE:  # with fewer, no test was asked for
            n_permutations = max(n_permutations, permutations_for(level))
    model = calibration.calibrate(
        epochs,
        montage,
        settings,
        n_permutations,
        options.seed,
        lambda done: progress(main_share * done),
        with_learning_curve=options.learning_curve,
        level=level,
    )
    curve = []
    if (validation := model.evidence.validation) and others:
        curve.append(DeadlinePoint(deadline=options.deadline, held_out=validation.held_out))
        for number, deadline in enumerate(others, start=1):
            curve.append(_at_deadline(trials, montage, replace(settings, deadline=deadline)))
            progress(main_share + (1 - main_share) * number / len(others))
    latencies = [t.response_time for t in trials if t.response_time and t.kind == "concrete"]
    evidence = model.evidence.model_copy(
        update={
            "left_out": dict(unreadable + Counter(model.evidence.left_out)),
            "suggested_deadline": suggest_deadline(latencies),
            "by_deadline": sorted(curve, key=lambda point: point.deadline),
        }
    )
    digest = hashlib.sha256()
    for trial in epochs:
        digest.update(trial.epoch.tobytes() + f"{trial.correct} {trial.left_out}".encode())
    recordings = [group[0].recording for group in in_time_order(trials)]
    provenance = Provenance(
        patient=patient,
        created=about.timestamp(),
        software=about.software(),
        simulated=any(recording.layout.simulated for recording in recordings),
        recordings=[recording.path.name for recording in recordings],
        trials_sha256=digest.hexdigest(),
        seed=options.seed,
    )
    return model.model_copy(update={"evidence": evidence, "provenance": provenance})


def read_epochs(
    trials: Sequence[RecordedTrial], montage: Montage, settings: EnergySettings
) -> tuple[list[CalibrationTrial], Counter[str]]:
    epochs, unreadable = [], Counter[str]()
    rates = {trial.recording.layout.sfreq for trial in trials}
    extractors = {sfreq: EnergyExtractor(settings, sfreq) for sfreq in rates}
    for session, group in enumerate(in_time_order(trials)):
        layout = group[0].recording.layout
        extractor = extractors[layout.sfreq]
        for trial in group:
            window = trial.window(extractor.n_before, extractor.n_after)
            if isinstance(window, str):
                unreadable[window] += 1
                continue
            epoch = extractor.filter(select_electrodes(window, layout.electrodes, montage.names))
            correct, left_out = trial.outcome == "correct", trial.left_out(settings.deadline)
            epochs.append(
                CalibrationTrial(epoch, extractor, session, correct, trial.item, left_out)
            )
    return epochs, unreadable


def _at_deadline(
    trials: Sequence[RecordedTrial], montage: Montage, settings: EnergySettings
) -> DeadlinePoint:
    held_out = None
    if epochs := read_epochs(trials, montage, settings)[0]:
        training = calibration.prepare(epochs, montage, settings).training
        if training.fewest >= FEWEST_TO_FIT:
            held_out = held_out_auc(training)
    return DeadlinePoint(deadline=settings.deadline, held_out=held_out)
