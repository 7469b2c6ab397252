"""Runs the live tracker over recorded story parts."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wordloop.calls import reproducible
from wordloop.errors import InputError
from wordloop.inputs import PathLike
from wordloop.mne_objects import as_evoked, eeg_info
from wordloop.notes import note
from wordloop.session.events import Tracking
from wordloop.session.story_engine import describe_lapses, summarise
from wordloop.tracking.given_parts import gather_parts
from wordloop.tracking.parts import shared_electrodes, track_parts
from wordloop.tracking.speech import FeatureCache, feature_named
from wordloop.tracking.templates import template_for
from wordloop_acquisition.profiles import Rig
from wordloop_models.arrays import Floats
from wordloop_models.naming.validation import Progress
from wordloop_models.tracking.tracker import StoryTracker
from wordloop_stimuli.speech.features import Language

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

_SCORES = {"r", "null_95", "p_value", "significant"}


class TrackingCourse:
    """The live tracker's updates over a story, from `follow`.

    Attributes
    ----------
    updates : list
        One for every two seconds. Each has the command's JSON keys as attributes, such as
        ``time`` (seconds heard), ``significant``, ``p_value``, ``recent_z`` and ``bands``.
    significant : bool
        Whether the headline test, of the whole head, shows tracking at the end.
    p_value : float
        From that test, corrected for repeated testing.
    significant_at : float or None
        The seconds of story after which it was first significant.
    bands : dict
        The last update's result for each band: ``r`` (on data not yet learnt from, the mean of
        the five best electrodes), ``null_95``, ``p_value`` and ``significant``.
    notes : list of str
        Whatever was left out or assumed.
    """

    def __init__(
        self,
        updates: list[Tracking],
        trfs: dict[str, Floats],
        rate: float,
        notes: list[str],
        *,
        simulated: bool,
    ) -> None:
        self.updates, self.bands, self.notes = updates, updates[-1].bands, notes
        self.significant, self.p_value = bool(updates[-1].significant), updates[-1].p_value
        self.significant_at = next((u.time for u in updates if u.significant), None)
        self._trfs, self._rate, self._simulated = trfs, rate, simulated

    def __repr__(self) -> str:
        band = self.bands["broadband"]
        return (
            f"<TrackingCourse | {self.updates[-1].time:.0f} "
            f"{'simulated ' * self._simulated}seconds, "
            f"broadband r {band.r:.3f}, {'significant' if self.significant else 'not significant'}>"
        )

    def __str__(self) -> str:
        heard = "simulated EEG" if self._simulated else "story"
        lines = [
            f"After {self.updates[-1].time:.0f} s of {heard}, "
            "scored on data that the model had not yet learnt from:",
            f"Tracking is {'significant' if self.significant else 'not significant'} over the "
            f"whole head (p = {self.p_value:.2g})."
            + (
                f" It was first significant at {self.significant_at:.0f} s."
                if self.significant_at
                else ""
            ),
            f"{'band':<10} {'r':>7} {'null 95%':>9} {'p':>8}  tracking",
        ]
        for name, band in self.bands.items():
            verdict = "significant" if band.significant else "not significant"
            lines.append(
                f"{name:<10} {band.r:7.3f} {band.null_95:9.3f} {band.p_value:8.2g}  {verdict}"
            )
        lines.append(
            "r is the mean of the 5 best electrodes. p is corrected for repeated testing and for "
            "the four bands."
        )
        if lapses := describe_lapses(self.updates):
            lines.append(lapses)
        return "\n".join(lines)

    def trf(self, band: str = "broadband") -> Any:
        """Return the temporal response function at the end of the story.

        Parameters
        ----------
        band : {"broadband", "delta", "theta", "alpha"}
            The frequency band.

        Returns
        -------
        mne.Evoked
            Shape (n_electrodes, n_lags), in volts for one standard deviation of the feature.
        """
        if band not in self.bands:
            raise InputError(f"There is no band {band!r}. There are: {', '.join(self.bands)}.")
        info = eeg_info(list(self.bands[band].r_by_electrode), self._rate)
        return as_evoked(self._trfs[band], info, self.updates[-1].lags[0], band)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``wordloop story follow --json`` prints.

        Returns
        -------
        dict
        """
        listed = [update.model_dump(exclude={"type", "at", "sha256"}) for update in self.updates]
        return {"updates": listed, "simulated": self._simulated, "notes": self.notes}

    def to_data_frame(self) -> "pandas.DataFrame":
        """Return a row for each update and band.

        Returns
        -------
        pandas.DataFrame
            The columns are ``time`` (seconds heard), ``band``, ``r``, ``null_95``, ``p_value``
            and ``significant``; ``headline_p`` of the whole-head test; and ``recent_z``.
        """
        import pandas

        return pandas.DataFrame(
            {
                "time": update.time,
                "band": name,
                **band.model_dump(include=_SCORES),
                "headline_p": update.p_value,
                "recent_z": update.recent_z,
            }
            for update in self.updates
            for name, band in update.bands.items()
        )

    def plot(self, *, show: bool = True) -> "Figure":
        """Plot the headline test over time, the TRF, and r at each electrode.

        Parameters
        ----------
        show : bool
            Whether to open the figure in a window, where Matplotlib has one.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from wordloop.figures import presented
        from wordloop.session.figures import tracking_figure

        return presented(tracking_figure(self.updates), show=show, simulated=self._simulated)


@reproducible()
def follow(
    recording: Any,
    parts: Any = None,
    *,
    feature: str | None = None,
    template: PathLike | None = None,
    language: str | Language = "en",
    rig: Rig | None = None,
    progress: Progress | None = None,
) -> TrackingCourse:
    """Run the live tracker over a recorded story, to see when tracking becomes significant.

    Parameters
    ----------
    recording : mne.io.Raw, mne.Epochs, path-like, or a list of these
        The EEG, or the path of a recording. A table of parts or a session folder holds its own
        parts, and is given alone. With a list of recordings, `parts` is a list of lists.
    parts : list of Part, optional
        What was heard, and when.
    feature : str, optional
        One of the names that `speech_feature` takes. By default it is the envelope, or for a
        session the feature that was followed live.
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
    TrackingCourse
    """
    features = FeatureCache(language)
    story = [part for part in gather_parts(recording, parts, rig, features) if not part.is_tones]
    if feature:
        name = feature_named(feature)
        story = [replace(part, envelope=part.feature(features, name)) for part in story]
    told = (each for part in story for each in (*part.recording.layout.notes, part.note) if each)
    notes = list(dict.fromkeys(told))
    for message in notes:
        note(message)
    total = sum((part.stop - part.start) / part.recording.layout.sfreq for part in story)
    updates, trfs, rate = [], {}, 0.0
    if story:
        names, sfreq = shared_electrodes(story), story[0].recording.layout.sfreq
        tracker = StoryTracker(sfreq, names, template_for(template, story))
        for update, place in track_parts(tracker, story):
            at = round(update.time * sfreq)
            updates.append(summarise(update, names, tracker.lags, at, place + 1))
            trfs, rate = {name: band.trf for name, band in update.bands.items()}, tracker.rate
            if progress:
                progress(update.time / total)
    if not updates:
        raise InputError("No part has half a second of both EEG and speech. Check the onsets.")
    simulated = any(part.recording.layout.simulated for part in story)
    return TrackingCourse(updates, trfs, rate, notes, simulated=simulated)
