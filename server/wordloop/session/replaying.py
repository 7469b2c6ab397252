"""Runs a session's samples and events through the engine again."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from threadpoolctl import threadpool_limits

from wordloop.files import read_bytes, sha256
from wordloop.session.events import (
    Ended,
    Entry,
    Event,
    GateStep,
    ModelChosen,
    Prediction,
    Result,
    Resumed,
    Tracking,
)
from wordloop.session.folder import SessionFolder
from wordloop.session.gate_replay import replay_gate
from wordloop.session.journal import samples_promised
from wordloop.session.model_file import check_model_suits, read_model
from wordloop.session.naming_engine import LoadedModel, NamingEngine
from wordloop.session.story_engine import StoryEngine
from wordloop.session.trial_rows import trial_rows, trials_frame
from wordloop_acquisition.wording import counted
from wordloop_models.naming.model import NamingModel
from wordloop_models.naming.validation import Progress, no_progress

Kind = TypeVar("Kind", Prediction, Tracking)


if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class Replay:
    """What a session gave when it was run again, from `RecordedSession.replay`.

    Attributes
    ----------
    identical : bool
        Whether every prediction, tracking update and gate step came out as it did live.
    differences : list of str
        A sentence for each one that did not.
    predictions : list
        For each picture: its ``trial`` number, and ``p_correct`` or the ``reason`` for having none.
    tracking : list
        The live tracker's updates, as in `wordloop.tracking.TrackingCourse`.
    """

    def __init__(self, folder: SessionFolder) -> None:
        self._folder, self._simulated = folder, folder.header.layout.simulated
        self._n_gate_steps = 0
        self.predictions: list[Prediction] = []
        self.tracking: list[Tracking] = []
        self.differences: list[str] = []

    @property
    def identical(self) -> bool:
        return not self.differences

    def __repr__(self) -> str:
        verdict = "identical" if self.identical else counted(len(self.differences), "difference")
        return (
            f"<Replay | {len(self.predictions)} {'simulated ' * self._simulated}trials, "
            f"{len(self.tracking)} tracking updates, {verdict}>"
        )

    def __str__(self) -> str:
        counts = self.to_dict()
        lines = [
            f"{counts['n_predictions']} predictions, {counts['n_withheld']} withheld and "
            f"{len(self.tracking)} tracking updates{' (simulated data)' * self._simulated}.",
            "Identical to the live session."
            if self.identical
            else f"{counted(len(self.differences), 'difference')} from the live session.",
            *self.differences[:10],
        ]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop replay --json`` prints.

        Returns
        -------
        dict
        """
        return {
            "identical": self.identical,
            "n_predictions": sum(p.p_correct is not None for p in self.predictions),
            "n_withheld": sum(p.p_correct is None for p in self.predictions),
            "n_tracking_updates": len(self.tracking),
            "n_gate_steps": self._n_gate_steps,
            "differences": self.differences,
            "predictions": [
                p.model_dump(include={"trial", "p_correct", "reason"}) for p in self.predictions
            ],
            "simulated": self._simulated,
        }

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return the session's trials with the replayed predictions.

        Returns
        -------
        pandas.DataFrame
            It has the columns of `RecordedSession.to_data_frame`.
        """
        return trials_frame(trial_rows(self._folder, self.predictions))

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the replayed predictions, or the tracking if the session had no pictures.

        Parameters
        ----------
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.session.figures import session_figure

        rows = trial_rows(self._folder, self.predictions)
        return session_figure(rows, self.tracking, show=show, simulated=self._simulated)


def replay(
    folder: SessionFolder,
    other_model: Path | NamingModel | None = None,
    progress: Progress = no_progress,
) -> Replay:
    entries, again = list(folder.entries()), Replay(folder)
    if not folder.header.has_eeg:  # nothing was computed in it
        return again
    promised, held = samples_promised(entries), folder.count_samples()
    if held < promised:
        again.differences.append(f"The journal speaks of {promised} samples; the EEG has {held}.")
    runner = _Runner(folder, other_model, progress)
    for run, start, stop in _runs(entries, held):
        with threadpool_limits(1, "blas"):  # as live: more threads would change the last bits
            results = list(runner.run([e for e in run if isinstance(e, Event)], start, stop))
        # A crash can come between recording a sample and journalling what it led to.
        whole = bool(other_model) or any(isinstance(entry, Ended) for entry in run)
        again.predictions += _checked(Prediction, run, results, again.differences, whole=whole)
        again.tracking += _checked(Tracking, run, results, again.differences, whole=whole)
        steps = [entry for entry in run if isinstance(entry, GateStep)]
        again.differences += compare("Gate step", steps, replay_gate(steps, again.predictions))
        again._n_gate_steps += len(steps)
    return again


def _checked(
    kind: type[Kind],
    run: list[Entry],
    results: list[Result],
    differences: list[str],
    *,
    whole: bool,
) -> list[Kind]:
    live = [entry for entry in run if isinstance(entry, kind)]
    now = [result for result in results if isinstance(result, kind)][: None if whole else len(live)]
    differences += compare(kind.__name__, live, now)
    return now


def _runs(entries: list[Entry], n_samples: int) -> Iterator[tuple[list[Entry], int, int]]:
    """The entries and samples of each daemon that worked on the session."""
    first = start = 0
    for index, entry in enumerate(entries):
        if isinstance(entry, Resumed):
            yield entries[first:index], start, min(entry.at, n_samples)
            first, start = index, entry.at
    yield entries[first:], start, n_samples


class _Runner:
    def __init__(
        self, folder: SessionFolder, other_model: Path | NamingModel | None, progress: Progress
    ) -> None:
        self._folder, self._progress, self._recording = folder, progress, folder.recording()
        self._other = None
        if other_model:
            if isinstance(other_model, Path):
                self._other = sha256(read_bytes(other_model, "a model")), read_model(other_model)
            else:
                self._other = sha256(other_model.model_dump_json().encode()), other_model
            header = folder.header
            check_model_suits(self._other[1], header.patient, simulated=header.layout.simulated)

    def run(self, events: list[Event], start: int, stop: int) -> Iterator[Result]:
        header = self._folder.header
        engines = (
            NamingEngine(header.layout, self._load, header.microphone, start, header.version),
            StoryEngine(header.layout, self._folder.envelope, self._folder.template, start),
        )
        if self._other:
            engines[0].apply(ModelChosen(at=start, sha256=self._other[0]))
            events = [e for e in events if not isinstance(e, ModelChosen) or e.sha256]
        for event in [*events, None]:
            until = stop if event is None else min(event.at, stop)
            for piece in self._recording.pieces(start, until):
                for engine in engines:
                    yield from engine.feed(piece)
            start = max(start, until)
            self._progress(start / max(self._recording.n_samples, 1))
            if event is None or event.at > start:
                return
            for engine in engines:
                yield from engine.apply(event)

    def _load(self, digest: str) -> LoadedModel:
        digest, model = self._other or (digest, self._folder.model(digest))
        return LoadedModel(digest, model, self._folder.header.layout)


def compare(kind: str, live: Sequence[Entry], again: Sequence[Entry]) -> list[str]:
    """The gate's outputs are not quoted, because they would reveal a blinded study's arm."""
    differences = []
    for number, (first, second) in enumerate(zip(live, again, strict=False), start=1):
        was, now = first.model_dump(), second.model_dump()
        changes = [
            f"its {key} differ"
            if key in ("bands", "outputs")
            else f"{key} was {was[key]}, now {now[key]}"
            for key in was
            if was[key] != now[key]
        ]
        if changes:
            differences.append(f"{kind} {number}: {'; '.join(changes)}.")
    if len(again) != len(live):
        differences.append(f"{kind}: {len(live)} live, {len(again)} now.")
    return differences
