"""The public analysis of a recorded story."""

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wordloop.calls import reproducible
from wordloop.errors import InputError
from wordloop.inputs import PathLike, table_paths
from wordloop.notes import note
from wordloop.session.folder import SessionFolder
from wordloop.session.listening import ListeningLog
from wordloop.tracking.given_parts import gather_parts
from wordloop.tracking.norms import read_norms
from wordloop.tracking.part_analysis import analyse_parts
from wordloop.tracking.preset import Preset, find_preset
from wordloop.tracking.result_files import evoked_responses, result_tables, write_results
from wordloop.tracking.results import Results
from wordloop.tracking.speech import FeatureCache
from wordloop.tracking.summary import summary_lines
from wordloop.tracking.templates import template_for
from wordloop_acquisition.profiles import Rig
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_stimuli.speech.features import Language

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure


class TrackingResult:
    """How well the EEG followed a story, from `analyze`.

    ``print(result)`` gives the command's summary. The objects in these attributes have the
    command's JSON keys as their own attributes.

    Attributes
    ----------
    significant : bool
        Whether the headline test, of the whole head, shows tracking.
    p_value : float or None
        From that test. None if only tones were played.
    bands : dict
        For "broadband", "delta", "theta" and "alpha": ``r`` (held out, the mean of the five best
        electrodes), ``null_95``, ``p_value``, ``significant``, ``r_by_electrode``, and
        ``mutual_information`` (``bits``, ``null_95`` and ``p_value``).
    models : list
        The same for each of the preset's models and each condition, with its ``peaks``.
    backward : dict
        For each condition, the same of the backward model, which reconstructs the feature.
    contrasts : list
        The preset's comparisons of conditions: ``estimate``, ``interval`` and ``p_value``.
    minutes : float
        The length of the story that was analysed.
    electrodes : list of str
        The electrodes that were used.
    notes : list of str
        Whatever was left out or assumed.
    """

    def __init__(self, results: Results) -> None:
        self._results = results
        self.bands, self.models, self.backward = results.bands, results.models, results.backward
        self.significant, self.p_value = bool(results.significant), results.p_value
        self.contrasts, self.minutes = results.contrasts, results.minutes
        self.electrodes, self.notes = results.electrodes, results.notes

    def __repr__(self) -> str:
        found = "tones only"
        if band := self.bands.get("broadband"):
            verdict = "significant" if self.significant else "not significant"
            found = f"{verdict} (p {self.p_value:.3f}), broadband r {band.r:.3f}"
        return (
            f"<TrackingResult | {self.minutes:.1f} "
            f"{'simulated ' * self._results.simulated}minutes, "
            f"{len(self.electrodes)} electrodes, {found}>"
        )

    def __str__(self) -> str:
        return "\n".join(summary_lines(self._results))

    def trf(
        self, model: str = "broadband", *, feature: str | None = None, condition: str | None = None
    ) -> Any:
        """Return one temporal response function.

        Parameters
        ----------
        model : str
            A band, or the name of one of the preset's models.
        feature, condition : str, optional
            Needed if the model has more than one.

        Returns
        -------
        mne.Evoked
            Shape (n_electrodes, n_lags), in volts for one unit of the feature. A positive time
            means that the EEG follows the sound.
        """
        listed = [
            (fit.condition, fit.model, name)
            for fit in (*self.bands.values(), *self.models)
            for name in fit.features
        ]
        wanted = (condition, model, feature)
        matches = [
            "/".join(key)
            for key in listed
            if all(want in (None, own) for want, own in zip(wanted, key, strict=True))
        ]
        if len(matches) != 1:
            raise InputError(
                f"{len(matches)} TRFs match. Name one of these, given as condition/model/feature: "
                f"{', '.join('/'.join(key) for key in listed) or 'none'}."
            )
        return next(e for e in evoked_responses(self._results) if e.comment == matches[0])

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop story analyze --json`` prints.

        Returns
        -------
        dict
        """
        return self._results.model_dump(mode="json")

    def percentiles(self, norms: PathLike, *, age: float | None = None) -> list[dict[str, Any]]:
        """Return where each measure lies among a lab's controls.

        Parameters
        ----------
        norms : path-like
            The ``norms.json`` of a cohort. It is refused if the controls had another story,
            preset, cap or length.
        age : float, optional
            In years. It is allowed for where the controls' ages cover it.

        Returns
        -------
        list of dict
            Each has ``measure``, ``r``, ``percentile``, its 95% ``interval`` and
            ``adjusted_for_age``.
        """
        found = read_norms(norms).percentiles(self._results, age)
        return [own.model_dump(mode="json") for own in found]

    def to_data_frame(self, table: str = "scores") -> "pandas.DataFrame":
        """Return one of the tables that `save` writes.

        Parameters
        ----------
        table : str
            "scores" has a row for each band and model. The others are "electrodes", "peaks",
            "unique", "backward", "contrasts", "coherence", "reliability", "tones" and "behaviour".

        Returns
        -------
        pandas.DataFrame
            Times are in seconds and amplitudes in microvolts.
        """
        import pandas

        tables = result_tables(self._results)
        if table not in tables:
            raise InputError(f"There is no table {table!r}. There are: {', '.join(tables)}.")
        return pandas.DataFrame(tables[table])

    def plot(self, kind: str | None = None, *, show: bool = True) -> "Figure":
        """Plot the tracking in each band, the TRF, its scalp map and its reliability.

        Parameters
        ----------
        kind : {"bands", "models", "coherence", "tones"}, optional
            Another of the figures, where the preset has it.
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import presented
        from wordloop.tracking.figures import figures

        drawn, kind = dict(figures(self._results)), kind or ("bands" if self.bands else "tones")
        if kind not in drawn:
            raise InputError(
                f"There is no figure {kind!r}. There are: {', '.join(drawn) or 'none'}."
            )
        return presented(drawn[kind], show=show, simulated=self._results.simulated)

    def save(self, folder: PathLike) -> None:
        """Write the figures, the tables, ``responses-ave.fif`` and ``summary.json``.

        Parameters
        ----------
        folder : path-like
            It is created if it does not exist.
        """
        write_results(self._results, Path(folder))


@reproducible()
def analyze(
    recording: Any,
    parts: Any = None,
    *,
    preset: PathLike | Preset = "standard",
    nulls: int | None = None,
    seed: int = 0,
    template: PathLike | None = None,
    language: str | Language = "en",
    rig: Rig | None = None,
    progress: Progress | None = None,
) -> TrackingResult:
    """Clean the EEG, fit TRFs on held-out folds, and test them against mismatched speech.

    Parameters
    ----------
    recording : mne.io.Raw, mne.Epochs, path-like, or a list of these
        The EEG, or the path of a recording. A table of parts or a session folder holds its own
        parts, and is given alone. With a list of recordings, `parts` is a list of lists.
    parts : list of Part, optional
        What was heard, and when.
    preset : str or path-like
        "standard", "quique2023", "kries2024", "karunathilake2023", "chen2022", or a TOML file.
    nulls : int, optional
        The number of fits to mismatched speech, 19 or more. By default the preset's.
    seed : int
        Seeds the mismatches.
    template : path-like, optional
        A file from `make_template`, for the headline test to start from.
    language : str or Language
        The story's language, for word and phoneme features.
    rig : wordloop.Rig, optional
        The cap, unit, sensors and delays, where the recording does not state them.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    TrackingResult

    Raises
    ------
    wordloop.InputError
        If an input cannot be used.
    """
    study = preset if isinstance(preset, Preset) else find_preset(preset, nulls)
    folders = (
        [] if parts is not None else list(filter(os.path.isdir, table_paths(recording, "parts")))
    )
    heard = [ListeningLog(SessionFolder(folder)).read() for folder in folders]
    spoken = Language(language) if isinstance(language, str) else language
    played = {part.language for listening in heard for part in listening.parts.values()}
    if spoken.code == "en" and len(played) == 1 and (code := played.pop()) not in (None, "en"):
        note(f"The session says that its story's language is {code!r}, so that is used.")
        spoken = replace(spoken, code=str(code))
    features = FeatureCache(spoken)
    story = gather_parts(recording, parts, rig, features)
    results = analyse_parts(
        story, study, features, seed, progress or no_progress, template_for(template, story)
    )
    results.behaviour += [row for listening in heard for row in listening.behaviour()]
    return TrackingResult(results)
