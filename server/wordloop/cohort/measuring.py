"""The analysis of one session, in a form that another process can run and a file can cache."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from wordloop import about
from wordloop.errors import USER_ERRORS
from wordloop.files import sha256
from wordloop.session.events import StoryStarted
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import ListeningLog
from wordloop.session.record_building import read_records
from wordloop.tables.reading import read_table
from wordloop.tracking.analysis import analyze
from wordloop.tracking.preset import Preset
from wordloop.tracking.results import Results
from wordloop.tracking.speech import digest_of
from wordloop_acquisition.bids_sidecars import Sidecars
from wordloop_acquisition.files import read_raw
from wordloop_acquisition.profiles import Rig
from wordloop_stimuli.speech.features import Language

logger = logging.getLogger(__name__)
_LARGEST_HASHED = 64 << 20
"""A larger file is identified by its size and modification time, and not by its hash."""


class ScoredAnswer(BaseModel):
    """One trial: a picture, a question or a rating."""

    kind: str
    condition: str
    value: float
    is_rating: bool
    scale: tuple[int, int] | None = None
    """A rating's lowest and highest choice, where they are known."""


class FeatureTrf(BaseModel):
    """One feature's TRF."""

    condition: str
    model: str
    feature: str
    times: list[float]
    kernel: list[list[float]]
    """Shape (lags, electrodes)."""


class Measured(BaseModel):
    version: Literal[1] = 1
    simulated: bool = False
    results: Results | None = None
    """None for a session without a story."""
    responses: list[FeatureTrf] = []
    spectra: list[FeatureTrf] = []
    """Each condition's coherence, with frequencies for its `times`."""
    answers: list[ScoredAnswer] = []
    fault: str | None = None


class SessionRequest(BaseModel):
    path: Path
    rig: Rig
    preset: Preset
    language: tuple[str, Path | None, Path | None, Path | str | None]
    seed: int

    def fingerprint(self) -> str:
        """A hash of the settings, the installed source and every file that the analysis reads."""
        files = [
            digest_of(path) if size <= _LARGEST_HASHED else (size, path.stat().st_mtime_ns)
            for path in sorted(set(_files_of(self.path)))
            for size in [path.stat().st_size]
        ]
        settings = self.model_dump(mode="json", exclude={"path", "language"})
        lexicon = self.language[0], digest_of(*self.language[1:])
        return sha256(json.dumps([about.source_digest(), settings, lexicon, files]).encode())


def _files_of(path: Path) -> Iterator[Path]:
    if path.is_dir():
        folder = SessionFolder(path)
        yield from (folder.header_file, folder.journal_file, folder.eeg_header.with_suffix(".eeg"))
        yield from (p for name in ("labels.json", "listening.json") for p in path.glob(name))
        return
    yield path
    rows = read_table(path, ["recording", "onset"])
    for column in ("audio", "envelope", "textgrid", "surprisal"):
        yield from (row.file(column) for row in rows if row.text(column))
    for recording in {row.file("recording") for row in rows}:
        if recording.is_dir():
            yield from _files_of(recording)
            continue
        yield from (p for p in (recording, recording.with_suffix(".vmrk")) if p.exists())
        yield from Sidecars(recording).files
        if recording.suffix.lower() not in (".xdf", ".xdfz"):
            yield from map(Path, read_raw(recording).filenames)


def carry_out(request_json: str) -> str:
    """JSON in and out, so that nothing but text passes between machines. It never raises."""
    try:
        measured = _measure(SessionRequest.model_validate_json(request_json))
    except (*USER_ERRORS, OSError) as error:
        measured = Measured(fault=str(error))
    except Exception as error:  # one odd recording must not end a night's run
        logger.exception("An analysis failed")
        measured = Measured(fault=f"The analysis failed ({type(error).__name__}: {error}).")
    return measured.model_dump_json()


def _measure(request: SessionRequest) -> Measured:
    measured = Measured()
    if request.path.is_dir():
        folder = SessionFolder(request.path)
        measured.simulated, measured.answers = folder.header.layout.simulated, _answers(folder)
        if measured.answers and not any(isinstance(e, StoryStarted) for e in folder.entries()):
            return measured
    results = measured.results = analyze(
        request.path,
        preset=request.preset,
        seed=request.seed,
        language=Language(*request.language),
        rig=request.rig,
    )._results
    measured.simulated = results.simulated
    measured.responses = [
        FeatureTrf(
            condition=fit.condition,
            model=fit.model,
            feature=feature,
            times=fit.times.tolist(),
            kernel=kernel.tolist(),
        )
        for fit in results.models or [b for name, b in results.bands.items() if name == "broadband"]
        for feature, kernel in zip(fit.features, fit.even_kernel, strict=True)
    ]
    measured.spectra = [
        FeatureTrf(
            condition=condition,
            model="coherence",
            feature=request.preset.analysis.feature,
            times=spectrum.frequencies,
            kernel=spectrum.by_electrode.tolist(),
        )
        for condition, spectrum in results.coherence.items()
    ]
    return measured


def _answers(folder: SessionFolder) -> list[ScoredAnswer]:
    named = [
        ScoredAnswer(kind="naming", condition="all", value=trial.correct, is_rating=False)
        for trial in read_records(folder)
        if not trial.exclusion("accuracy") and not trial.stimulated
    ]
    heard = [
        ScoredAnswer(
            kind=given.kind,
            condition=condition,
            value=value,
            is_rating=given.right is None,
            scale=given.scale,
        )
        for given, condition, value in ListeningLog(folder).read().scored()
    ]
    return named + heard
