"""Turns a recording made elsewhere into a patient's session."""

import re
import shutil
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from wordloop import about
from wordloop.errors import Conflict, InputError, check_pattern
from wordloop.files import move_into_place, sha256
from wordloop.naming.trials import RecordedTrial
from wordloop.notes import note
from wordloop.outcomes import Outcome
from wordloop.session import events
from wordloop.session.folder import Labels, Scoring, SessionFolder, SessionHeader, TrialLabels
from wordloop.session.writer import SessionWriter, create_session
from wordloop.study_codes import check_study_code
from wordloop_acquisition.annotations import SAME_EVENT_SECONDS
from wordloop_acquisition.layout import Samples
from wordloop_acquisition.profiles import Rig, SourceChoice
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.wording import counted
from wordloop_models.naming.validation import Progress, no_progress
from wordloop_server.storage.store import Store


def trials_from_markers(
    recording: Recording,
    picture: str,
    outcomes: Mapping[Outcome, str],
    if_none: Callable[[str], None] | None = None,
) -> list[RecordedTrial]:
    """A trial takes the outcome of the last matching marker from its picture up to the next."""
    for pattern in (picture, *outcomes.values()):
        check_pattern(pattern)
    markers, trials = recording.markers(), list[RecordedTrial]()
    n_repeated = 0
    for marker in markers:
        if re.search(picture, marker.label):
            onset = marker.sample / recording.layout.sfreq
            if not trials or onset - trials[-1].onset > SAME_EVENT_SECONDS:
                trials.append(RecordedTrial(recording, onset, marker.sample))
            n_repeated += marker.sample != trials[-1].sample
        matched = [
            outcome for outcome, pattern in outcomes.items() if re.search(pattern, marker.label)
        ]
        if len(matched) > 1:
            raise InputError(
                f"{recording.path}: the marker {marker.label!r} means both "
                f"{' and '.join(matched)}. "
                "Anchor the expressions with ^ and $."
            )
        if matched and trials:
            trials[-1] = replace(trials[-1], outcome=matched[0])
    if n_repeated:
        note(
            f"{recording.path.name}: {counted(n_repeated, 'marker')} came within "
            f"{SAME_EVENT_SECONDS:g} s of a picture's, and counted as the same picture."
        )
    if not trials:
        labels = ", ".join(sorted({marker.label for marker in markers})[:30]) or "none"
        message = f"{recording.path}: no marker matches {picture!r}. Its markers: {labels}."
        if if_none is None:
            raise InputError(message)
        if_none(message)
    return trials


def import_session(
    store: Store,
    patient: str,
    recording: Recording,
    trials: Sequence[RecordedTrial],
    rig: Rig,
    by: str = "import",
    progress: Progress = no_progress,
) -> str:
    """Returns the session's id. Nothing of it shows in the data folder until it is whole."""
    middle = recording.n_samples // 2
    second = recording.read(
        middle, min(middle + round(recording.layout.sfreq), recording.n_samples)
    )
    header = SessionHeader(
        patient=check_study_code(patient),
        started=recording.started or about.timestamp(),
        # The file's name is not kept, since files are often named after people.
        source=SourceChoice("an imported file", rig=rig),
        layout=recording.layout,
        imported=sha256(second.tobytes()),
    )
    for other in store.data.sessions():
        if _is_the_same(other, header, recording):
            raise Conflict(
                f"{recording.path} was imported before, as session {other.header.id} of "
                f"{other.header.patient}. Its trials must not count twice."
            )
    home, draft = (
        store.data.session(header.id),
        SessionFolder(store.data.drafts / header.id),
    )
    ordered = sorted(trials, key=lambda trial: trial.sample)
    try:
        create_session(draft, header)
        writer = SessionWriter(draft)
        for item in _contents(recording, ordered):
            writer.write(item)
            writer.flush()
            progress(writer.n_samples / max(recording.n_samples, 1))
        writer.close()
        draft.write_labels(
            Labels(trials={n: _labels(t, by) for n, t in enumerate(ordered, start=1)})
        )
        home.path.parent.mkdir(mode=0o700, exist_ok=True)
        move_into_place(draft.path, home.path)
    finally:
        shutil.rmtree(draft.path, ignore_errors=True)
    return store.sessions.get(header.id).id


def _is_the_same(session: SessionFolder, header: SessionHeader, recording: Recording) -> bool:
    """Compare several seconds, since the fingerprint covers only one, which may be flat."""
    try:
        if session.header.imported != header.imported:
            return False
    except InputError:  # the index has reported it
        return False
    pairs = zip(session.recording().spread_seconds(), recording.spread_seconds(), strict=True)
    return all(np.array_equal(a, b, equal_nan=True) for a, b in pairs)


def _labels(trial: RecordedTrial, by: str) -> TrialLabels:
    scoring = Scoring(outcome=trial.outcome, scored_at=about.timestamp(), scored_by=by)
    return TrialLabels(
        scorings=[scoring] if trial.outcome else [],
        response_time=trial.response_time,
        attempt=trial.attempt,
        cue=trial.cue,
        cue_time=trial.cue_time,
        automatic_cue=trial.automatic_cue if trial.stimulated else None,
        said=trial.said,
    )


def _contents(
    recording: Recording, trials: Sequence[RecordedTrial]
) -> Iterator[Samples | events.Entry]:
    sfreq, end = recording.layout.sfreq, recording.n_samples
    entries: list[events.Entry] = [
        events.SignalBroke(at=at, cause="the file has a break here") for at in recording.breaks
    ]
    entries += [events.ElectrodesExcluded(at=at, names=names) for at, names in recording.exclusions]
    entries += [events.MarkedBad(at=at, until=until) for at, until in recording.bad_spans]
    entries += [
        events.MarkedBad(at=at, until=until, electrodes=names)
        for at, until, names in recording.bad_electrode_spans
    ]
    entries += [
        events.MarkerSeen(at=m.sample, onset=m.sample, time=m.sample / sfreq, label=m.label)
        for m in recording.markers()
        if 0 <= m.sample < end
    ]
    for number, trial in enumerate(trials, start=1):
        at = min(trial.sample, end)
        reason: events.Reason = "abstract picture" if trial.kind == "abstract" else "no model"
        entries += [
            events.PictureShown(
                at=at,
                trial=number,
                onset=trial.sample,
                time=trial.sample / sfreq,
                item=trial.item,
                kind=trial.kind,
                measured_delay=trial.measured_delay,
                dropped_frames=trial.dropped_frames,
                word=trial.word,
            ),
            events.Prediction(
                at=at, trial=number, p_correct=None, reason=reason, validated=False, model=None
            ),
        ]
        following = trials[number].sample if number < len(trials) else end + 1
        own = [mask for mask in recording.masks if at <= mask[0] < following]
        own = own or [(at, at)] * trial.stimulated
        entries += [events.Masked(at=start, trial=number, until=until) for start, until in own]
        if trial.screen_fault:
            entries.append(events.ScreenFailed(at=at, trial=number, cause=trial.screen_fault))
        if trial.told:
            entries.append(trial.told.model_copy(update={"at": at, "trial": number}))
    waiting, position = deque(sorted([*entries, events.Ended(at=end)], key=lambda e: e.at)), 0
    while waiting:
        yield from recording.pieces(position, waiting[0].at)
        position = waiting[0].at
        yield waiting.popleft()
