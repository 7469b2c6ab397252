"""The public form of the published ETE search."""

import csv
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from wordloop import about
from wordloop.calls import reproducible
from wordloop.errors import InputError
from wordloop.inputs import PathLike
from wordloop.naming.ete_search import EteSearch, search_etes
from wordloop.naming.given_trials import gather_trials
from wordloop_acquisition.profiles import Rig
from wordloop_models.naming.published import BURN_IN, CELLS, EPOCH
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_models.naming.wavelets import BANDS

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_MAPS = [
    "accuracy",
    "p_raw",
    "p_fdr",
    "whole_accuracy",
    "whole_auroc",
    "auroc_p_raw",
    "auroc_p_fdr",
]
_COLUMNS = ["electrode", "band", "time", *_MAPS]
DEPARTURES = (
    "Noisy electrodes are found by a fixed rule, with no inspection, so that a run repeats.",
    "Only the best ETE's coefficient is sampled, because no other is reported.",
    "The chance ceiling is added, because the paper's tests do not correct for the whole search.",
)
_NOTES = [f"Unlike the paper: {departure}" for departure in DEPARTURES]
CAUTION = (
    "These figures come from the trials that chose the ETE, so they are not its performance. "
    "Compare the accuracy with the chance ceiling; `naming calibrate` gives held-out figures."
)


class Exploration:
    """The result of the published ETE search, from `explore`.

    Its figures come from the trials that chose the ETE, so they are not a model's performance.

    Attributes
    ----------
    best_ete : dict
        The ``electrode``, the ``band``, and the ``start`` and ``end`` in seconds after the picture.
    accuracy : float
        The best ETE's leave-one-out accuracy.
    chance_ceiling : float
        The 95th percentile of the best accuracy that the same search finds with shuffled outcomes.
    p_value : float
        The probability of so high an accuracy anywhere in the search, by chance.
    """

    def __init__(self, found: EteSearch) -> None:
        self._found, search = found, found.search
        self.best_ete, self.accuracy = search.best_ete.model_dump(), search.best_accuracy
        self.chance_ceiling, self.p_value = search.chance_ceiling, search.p_search

    def __repr__(self) -> str:
        return (
            f"<Exploration | best ETE {self._best()}, accuracy {self.accuracy:.2f}, "
            f"chance ceiling {self.chance_ceiling:.2f}>"
        )

    def __str__(self) -> str:
        found, beats = self._found, "above" if self.accuracy > self.chance_ceiling else "NOT above"
        return (
            f"The best ETE of {found.n_correct + found.n_incorrect} "
            f"{'simulated ' * found.simulated}trials is {self._best()}.\n"
            f"Its accuracy of {self.accuracy:.2f} is {beats} the chance ceiling of "
            f"{self.chance_ceiling:.2f}, which the same search reaches on shuffled outcomes.\n"
            f"{CAUTION}\n" + "\n".join(_NOTES)
        )

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop naming explore --json`` prints.

        Returns
        -------
        dict
        """
        found = self._found
        search, kept = found.search, found.search.chain[BURN_IN:]
        return {
            "best_ete": search.best_ete.model_dump(),
            "accuracy": search.best_accuracy,
            "chance_ceiling": search.chance_ceiling,
            "p_search": search.p_search,
            "p_raw": search.best_p_raw,
            "p_fdr": search.best_p_fdr,
            "auroc_p_raw": search.best_auroc_p_raw,
            "auroc_p_fdr": search.best_auroc_p_fdr,
            "metrics": {
                **asdict(search.classification),
                "auroc": search.auroc,
                "time": search.best_time,
            },
            "coefficient": {
                "mean": kept.mean(),
                "interval": np.quantile(kept, [0.025, 0.975]).tolist(),
            },
            "n_trials": found.n_correct + found.n_incorrect,
            "n_correct": found.n_correct,
            "left_out": found.left_out,
            "bad_electrodes": found.bad_electrodes,
            "simulated": found.simulated,
            "caution": CAUTION,
            "notes": list(_NOTES),
            "notice": about.NOTICE,
        }

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a row for each ETE.

        Returns
        -------
        pandas.DataFrame
            The columns are ``electrode``, ``band``, ``time`` (seconds) and ``accuracy`` (leave one
            out); ``whole_accuracy`` (fitted to all trials), with its ``p_raw`` and ``p_fdr``
            (corrected within the electrode and band); and ``whole_auroc``, with ``auroc_p_raw``
            and ``auroc_p_fdr``.
        """
        import pandas

        return pandas.DataFrame(self._rows(), columns=_COLUMNS)

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the accuracy of every ETE, with the best one outlined.

        Parameters
        ----------
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import presented

        return presented(next(self._figures())[1], show=show)

    def save(self, folder: PathLike) -> None:
        """Write the figures, ``etes.csv`` and ``summary.json``.

        Parameters
        ----------
        folder : path-like
            It is created if it does not exist.
        """
        out = Path(folder)
        out.mkdir(parents=True, exist_ok=True)
        for name, figure in self._figures():
            figure.savefig(out / f"{name}.png", dpi=130)
        with (out / "etes.csv").open("w", newline="", encoding="utf-8") as file:
            rounded = ([*row[:3], *(f"{value:.4g}" for value in row[3:])] for row in self._rows())
            csv.writer(file).writerows([_COLUMNS, *rounded])
        (out / "summary.json").write_text(json.dumps(self.to_dict(), indent=1), encoding="utf-8")

    def _best(self) -> str:
        return "{electrode} {band}, {start:.3f} to {end:.3f} s".format(**self.best_ete)

    def _rows(self) -> Iterator[list[Any]]:
        search, bands = self._found.search, list(BANDS)
        for row, cell in np.ndindex(search.accuracy.shape):
            place = [self._found.electrodes[row], bands[CELLS.bands[cell]], CELLS.times[cell]]
            yield [*place, *(getattr(search, name)[row, cell] for name in _MAPS)]

    def _figures(self) -> Iterator[tuple[str, "Figure"]]:
        from wordloop.naming.exploration_figures import search_figures

        for name, figure in search_figures(self._found):
            caption = f"{'Simulated data. ' * self._found.simulated}{CAUTION}"
            figure.supxlabel(caption, fontsize=7, wrap=True)
            yield name, figure


@reproducible()
def explore(
    recording: Any,
    onsets: Any = None,
    outcomes: Any = None,
    *,
    whole_head: bool = False,
    permutations: int = 50,
    seed: int = 0,
    wavelet: str = "morse",
    rig: Rig | None = None,
    progress: Progress | None = None,
) -> Exploration:
    """Run the ETE search of Wilmskoetter et al. (2019), as published.

    It reads the EEG up to 1.5 s after each picture with zero-phase filters, so its result cannot
    be used live. Epochs must run from -0.2 to 1.5 s.

    Parameters
    ----------
    recording, onsets, outcomes
        The trials, in any of the forms that `calibrate` takes.
    whole_head : bool
        Whether to search every electrode, or only the left frontal, temporal and parietal ones.
    permutations : int
        Shuffles of the outcomes, 20 or more.
    seed : int
        Seeds the shuffles.
    wavelet : str
        "morse", or a complex wavelet of PyWavelets such as "cmor1.5-1.0".
    rig : wordloop.Rig, optional
        The cap, unit, sensors and delays, where the recording does not state them.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Exploration
    """
    if permutations < 20 or seed < 0:
        raise InputError("Give 20 `permutations` or more, and a `seed` that is not negative.")
    trials = gather_trials(recording, onsets, {"outcome": outcomes}, rig, EPOCH, scored=True)
    found = search_etes(
        trials,
        whole_head=whole_head,
        permutations=permutations,
        seed=seed,
        wavelet=wavelet,
        progress=progress or no_progress,
    )
    return Exploration(found)
