"""Calibrates a naming model from recorded trials."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from wordloop import about
from wordloop.errors import InputError
from wordloop.naming.cautions import with_cautions
from wordloop.naming.fingerprints import check_not_made_from
from wordloop.naming.trials import RecordedTrial, in_time_order, patient_of
from wordloop.notes import note
from wordloop.words import with_frequency
from wordloop_acquisition import electrodes
from wordloop_acquisition.wording import counted
from wordloop_models.naming.calibration import Fitting, ScoredTrial, calibrate, training_sets
from wordloop_models.naming.energy import EnergyExtractor, EnergySettings
from wordloop_models.naming.families import ETE_FAMILIES, FAMILIES, TEMPLATE, USUAL_FAMILIES
from wordloop_models.naming.model import DeadlinePoint, Evidence, NamingModel, Provenance
from wordloop_models.naming.predictor import select_electrodes
from wordloop_models.naming.preparation import CleanEpochs, Epoch, Montage, Prepared, prepare
from wordloop_models.naming.template import NamingTemplate
from wordloop_models.naming.validation import FEWEST_TO_FIT, Progress, held_out_auc, no_progress
from wordloop_models.naming.verdict import (
    SIGNIFICANCE,
    Deadline,
    judge,
    level_for,
    permutations_for,
)
from wordloop_models.naming.voice import suggest_deadline
from wordloop_models.naming.words import Word

COMPARED_DEADLINES = (0.5, 0.75, 1.0, 1.25, 1.5)
AUTOMATIC_DEADLINES = (0.4, 0.5, 0.6, 0.8, 1.0, 1.25, 1.5)
LATEST_UNASKED = 1.0
"""`auto` goes past this only where the patient's voice onsets show that there is room."""
_MOST_LOST = 0.05


@dataclass(frozen=True)
class CalibrationOptions:
    deadline: Deadline = 1.0
    permutations: int = 200
    seed: int = 0
    wavelet: str = "morse"
    patient: str | None = None
    exclude: Sequence[str] = ()
    keep: Sequence[str] = ()
    compare_deadlines: bool = True
    learning_curve: bool = True
    earlier_tests: Sequence[Deadline] | None = None
    """The deadlines of the patient's failed tests, oldest first. None for a separate test."""
    families: Sequence[str] = ()
    """With none, the usual ones."""
    use_words: bool = True
    language: str = "en"
    template: NamingTemplate | None = None


@dataclass(frozen=True, eq=False)
class Reading:
    """The trials, read up to one deadline. They are numbered in order of time."""

    clean: CleanEpochs | None
    """None if no trial could be read without an artefact."""
    unusable: dict[int, str]
    digest: bytes


def families_named(names: Sequence[str]) -> list[str]:
    """`ETE` stands for the three families of unwhitened wavelet energy."""
    offered = [name for name in FAMILIES if name != TEMPLATE]
    known = {name.lower(): [name] for name in offered} | {"ete": list(ETE_FAMILIES)}
    spelt = [name.lower().replace("-", " ").replace("_", " ").strip() for name in names]
    if unknown := [name for name in spelt if name not in known]:
        raise InputError(
            f"There is no model family {unknown[0]!r}. There are: ETE, {', '.join(offered)}."
        )
    return list(dict.fromkeys(family for name in spelt for family in known[name]) or USUAL_FAMILIES)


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


class Calibrator:
    """Reads the trials once for each deadline that it is asked about."""

    def __init__(self, trials: Sequence[RecordedTrial], options: CalibrationOptions) -> None:
        self._options = options
        self._families = families_named(options.families)
        if options.template:
            check_not_made_from(options.template, trials)
            self._families.append(TEMPLATE)
        self._montage = montage_of(trials, options.exclude, options.keep)
        self._groups = in_time_order(trials)
        self._trials = [(session, t) for session, group in enumerate(self._groups) for t in group]
        self._words = _words_of([trial for _, trial in self._trials], options)
        self._readings: dict[float, Reading] = {}
        self._prepared: dict[float, Prepared] = {}

    def read(self, deadline: float) -> Reading:
        if deadline not in self._readings:
            self._readings[deadline] = self._read(
                EnergySettings(deadline, wavelet=self._options.wavelet)
            )
        return self._readings[deadline]

    def prepared(self, deadline: float) -> Prepared | None:
        if deadline not in self._prepared and (clean := self.read(deadline).clean):
            self._prepared[deadline] = prepare(clean, self._families, self._options.template)
        return self._prepared.get(deadline)

    def automatic_deadlines(self, suggested: float | None) -> list[float]:
        """A deadline that the patient often beats, or that the EEG does not reach, costs trials."""
        allowed = [d for d in AUTOMATIC_DEADLINES if d <= (suggested or LATEST_UNASKED)]
        usual = [d for d in allowed if d <= LATEST_UNASKED] or [AUTOMATIC_DEADLINES[0]]
        enough = (1 - _MOST_LOST) * len(self.scored(usual)[0])
        later = (d for d in allowed if d > LATEST_UNASKED)
        return [*usual, *(d for d in later if len(self.scored([*usual, d])[0]) >= enough)]

    def scored(self, deadlines: Sequence[float]) -> tuple[dict[int, ScoredTrial], Counter[str]]:
        """The trials that can train a model at all of these deadlines, and why the rest cannot."""
        scored, left_out = {}, Counter[str]()
        for number, (session, trial) in enumerate(self._trials):
            faults = [why for d in deadlines if (why := self.read(d).unusable.get(number))]
            unreadable = [why for why in faults if why != "artefact"]
            if why := next(
                filter(None, [*unreadable, trial.left_out(max(deadlines)), *faults]), None
            ):
                left_out[why] += 1
            else:
                scored[number] = ScoredTrial(trial.correct, session, self._words[number])
        return scored, left_out

    def point(self, deadline: float) -> DeadlinePoint:
        held_out = None
        if prepared := self.prepared(deadline):
            sets = training_sets([prepared], self.scored([deadline])[0])[0]
            held_out = held_out_auc(sets) if sets[0].fewest >= FEWEST_TO_FIT else None
        return DeadlinePoint(
            deadline=deadline, held_out=held_out, spoke_first=self.spoke_first(deadline)
        )

    def spoke_first(self, deadline: float) -> float | None:
        answered = [
            trial for _, trial in self._trials if trial.kind == "concrete" and trial.outcome
        ]
        if not any(trial.response_time for trial in answered):
            return None
        return sum(trial.spoke_before(deadline) for trial in answered) / len(answered)

    def provenance(self, deadline: float) -> Provenance:
        labels = [(t.correct, t.left_out(deadline)) for _, t in self._trials]
        recordings = [group[0].recording for group in self._groups]
        return Provenance(
            patient=patient_of([trial for _, trial in self._trials], self._options.patient),
            created=about.timestamp(),
            software=about.software(),
            simulated=any(recording.layout.simulated for recording in recordings),
            recordings=[recording.path.name for recording in recordings],
            trials_sha256=hashlib.sha256(
                self.read(deadline).digest + str(labels).encode()
            ).hexdigest(),
            seed=self._options.seed,
        )

    def _read(self, settings: EnergySettings) -> Reading:
        rates = {trial.recording.layout.sfreq for _, trial in self._trials}
        extractors = {sfreq: EnergyExtractor(settings, sfreq) for sfreq in rates}
        epochs, unusable, digest = {}, dict[int, str](), hashlib.sha256()
        for number, (session, trial) in enumerate(self._trials):
            layout = trial.recording.layout
            extractor = extractors[layout.sfreq]
            window = trial.window(extractor.n_before, extractor.n_after)
            if isinstance(window, str):
                unusable[number] = window
                continue
            values = extractor.filter(
                select_electrodes(window, layout.electrodes, self._montage.names)
            )
            epochs[number] = Epoch(values, extractor, session)
            digest.update(values.tobytes())
        if not epochs:
            return Reading(None, unusable, digest.digest())
        clean = CleanEpochs(epochs, self._montage, settings)
        unusable |= {number: "artefact" for number in epochs if number not in clean.epochs}
        return Reading(clean if clean.epochs else None, unusable, digest.digest())


def calibrate_trials(
    trials: Sequence[RecordedTrial], options: CalibrationOptions, progress: Progress = no_progress
) -> NamingModel:
    patient_of(trials, options.patient)  # before the slow steps
    calibrator = Calibrator(trials, options)
    suggested = suggest_deadline(
        [t.response_time for t in trials if t.response_time and t.kind == "concrete"]
    )
    if options.deadline == "auto":
        deadlines = calibrator.automatic_deadlines(suggested)
        others = [d for d in AUTOMATIC_DEADLINES if d <= max(LATEST_UNASKED, *deadlines)]
    else:
        deadlines = [options.deadline]
        others = [d for d in COMPARED_DEADLINES if d != options.deadline]
    if not options.compare_deadlines:
        others = []
    main_share = 0.6 if others else 1.0
    scored, left_out = calibrator.scored(deadlines)
    candidates = [prepared for d in deadlines if (prepared := calibrator.prepared(d))]
    if candidates:
        fitting = _fitting(options)
        model = calibrate(candidates, scored, fitting, lambda done: progress(main_share * done))
    else:
        nothing = Evidence(verdict=judge(None, 0, 0), n_correct=0, n_incorrect=0)
        settings = EnergySettings(deadlines[-1], wavelet=options.wavelet)
        model = NamingModel(
            settings=settings,
            decision_time=settings.deadline,
            evidence=nothing,
            electrodes=[],
            readout=None,
        )
    curve, deadline = [], model.settings.deadline
    if (validation := model.evidence.validation) and others:
        for number, other in enumerate(others, start=1):
            curve.append(calibrator.point(other))
            progress(main_share + (1 - main_share) * number / len(others))
        if deadline not in others:
            share = calibrator.spoke_first(deadline)
            curve.append(
                DeadlinePoint(deadline=deadline, held_out=validation.held_out, spoke_first=share)
            )
    evidence = with_cautions(model.evidence, trials, list(scored.values())).model_copy(
        update={
            "left_out": dict(left_out),
            "suggested_deadline": suggested,
            "by_deadline": sorted(curve, key=lambda point: point.deadline),
        }
    )
    return model.model_copy(
        update={"evidence": evidence, "provenance": calibrator.provenance(deadline)}
    )


def _fitting(options: CalibrationOptions) -> Fitting:
    level, n_permutations = SIGNIFICANCE, options.permutations
    if options.earlier_tests is not None:
        seen = AUTOMATIC_DEADLINES if "auto" in options.earlier_tests else COMPARED_DEADLINES
        level = level_for(options.earlier_tests, options.deadline, len(seen))
        if 1 / (n_permutations + 1) <= SIGNIFICANCE:  # with fewer, no test was asked for
            n_permutations = max(n_permutations, permutations_for(level))
    return Fitting(n_permutations, options.seed, level, options.learning_curve, options.language)


def _words_of(trials: Sequence[RecordedTrial], options: CalibrationOptions) -> list[Word | None]:
    if not options.use_words:
        return [None] * len(trials)
    words = [with_frequency(trial.word, options.language) for trial in trials]
    named = [w for w, trial in zip(words, trials, strict=True) if w and trial.kind == "concrete"]
    n_rated = sum(word.difficulty is not None for word in named)
    if 0 < n_rated < len(named):
        note(
            f"{len(named) - n_rated} of {len(named)} trials have no difficulty. "
            + ("They count as average." if 2 * n_rated >= len(named) else "So it is not used.")
        )
    unknown = sorted({word.text for word in named if not word.frequency})
    if unknown and 2 * n_rated < len(named):
        note(
            f"Frequency and length are not used for {counted(len(unknown), 'item')} not known in "
            f"the language {options.language!r}: {', '.join(unknown[:8])}."
        )
    return words
