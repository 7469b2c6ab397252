"""A session while it is recorded: feeds the engines, journals, and publishes predictions."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from wordloop.errors import InputError
from wordloop.live import LivePrediction
from wordloop.session import events
from wordloop.session.folder import SessionFolder
from wordloop.session.naming_engine import LoadedModel, NamingEngine
from wordloop.session.story_engine import StoryEngine
from wordloop.session.writer import SessionWriter
from wordloop_acquisition.clock import Break
from wordloop_acquisition.lsl_config import local_clock
from wordloop_acquisition.ring import Ring
from wordloop_acquisition.timeline import Block, Onset, Timeline
from wordloop_models.arrays import Floats
from wordloop_models.naming.cleaning import MOST_DROPPED
from wordloop_server.daemon import messages
from wordloop_server.daemon.aux_microphone import AuxMicrophone
from wordloop_server.daemon.gating import Gating
from wordloop_server.daemon.health import Health
from wordloop_server.daemon.onsets import Onsets
from wordloop_server.daemon.outlets import TextOutlet
from wordloop_server.daemon.recording import Recorder
from wordloop_server.daemon.stimulation import Stimulation
from wordloop_server.daemon.worker import Worker
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.predicted_failure import MOST_BAD_ELECTRODES

_PUBLISHED_OF_TRACKING = {"time", "part", "significant", "p_value", "z", "recent_z", "lapsed"}
_CLOCK_POINT_SECONDS = 5.0
_Published = tuple[events.Prediction, float | None]
"""A prediction, and the time stamp of its last sample."""


@dataclass(frozen=True)
class Audience:
    """The receivers of a session's updates. None of them may block."""

    tell: Callable[[messages.News], None]
    publish: Callable[[LivePrediction], None]
    stimuli: TextOutlet
    tracking: TextOutlet
    stimulation: Stimulation
    health: Health

    def notice(self, message: str) -> None:
        self.tell(messages.Notice(message=message))


class LiveSession:
    """Only the acquisition thread changes it."""

    def __init__(
        self,
        folder: SessionFolder,
        writer: SessionWriter,
        timeline: Timeline,
        audience: Audience,
        last_trial: int = 0,
    ) -> None:
        self.folder, self.header = folder, folder.header
        self._timeline, self._audience, self.count = timeline, audience, writer.n_samples
        self._onsets = Onsets(self.header, timeline, self.count, last_trial, audience.notice)
        self.model: LoadedModel | None = None
        layout = self.header.layout
        self._naming = NamingEngine(
            layout, self._chosen_model, self.header.microphone, self.count, self.header.version
        )
        column = layout.aux_column(self.header.microphone, "microphone")
        self.microphone = (
            None if column is None else AuxMicrophone(column, layout.sfreq, self.count)
        )
        self.gating = Gating(
            self.header, audience.stimulation, self.microphone, self._mask_for, audience.notice
        )
        self._story_engine = StoryEngine(layout, folder.envelope, folder.template, self.count)
        self._story_worker = Worker("Story tracking", audience.notice)
        written = messages.TrialsWritten(session=self.header.id)
        self.recorder = Recorder(writer, audience.notice, lambda: audience.tell(written))
        self._stamps = Ring(max(64, math.ceil(layout.sfreq)), 1, np.float64, self.count)
        self._shown: dict[int, events.PictureShown] = {}
        self._n_tracked = self.count
        self._masked_until = self._pictures_held_until = 0
        self._excluded: tuple[str, ...] = ()
        self._next_clock_point = 0

    @property
    def masked(self) -> bool:
        return self.count < self._masked_until

    @property
    def writable(self) -> bool:
        return self.recorder.fault is None

    def record_step(self, step: events.GateStep, then: Callable[[], None] | None) -> None:
        """Gate steps go only to the disk and not to consoles, since they reveal a blinded study's
        arm."""
        self.recorder.add(step)
        if then:
            self.recorder.when_durable(then)

    def status(self) -> messages.SessionStatus:
        return messages.SessionStatus(
            id=self.header.id,
            patient=self.header.patient,
            simulated=self.header.layout.simulated,
            microphone=self.header.microphone,
            model=self.model.sha256 if self.model else None,
            deadline=self.model.deadline if self.model else None,
            seconds=self.count / self.header.layout.sfreq,
            masked=self.masked,
            excluded=self._excluded,
            storage_fault=self.recorder.fault,
            tracker_fault=self._story_worker.fault,
            hearing=self.microphone.hearing if self.microphone else None,
            holds_pictures=self.gating.awaits_a_trials_permit
            or self.count < self._pictures_held_until,
            own_task=bool(self.header.picture_marker),
        )

    def electrode_obstacle(self) -> str | None:
        """Why no trial can earn a permit with the electrodes that are left."""
        if self.model is None:
            return None
        predictor, n_electrodes = self.model.predictor, len(self.header.layout.electrodes)
        lacking = predictor.lacking(self._excluded)
        if len(lacking) / n_electrodes > MOST_BAD_ELECTRODES:
            return (
                f"{len(lacking)} of {n_electrodes} electrodes are excluded or absent, and a permit "
                f"allows {int(MOST_BAD_ELECTRODES * n_electrodes)} at most"
            )
        if lacking and not predictor.works_without(self._excluded):
            return f"the model cannot predict without {', '.join(lacking)}"
        return None

    def backlogs(self) -> dict[str, float]:
        n_tracked = self.count if self._story_worker.fault else self._n_tracked
        done = {"tracker_backlog": n_tracked, "disk_backlog": self.recorder.n_written}
        return {name: max(0, self.count - n) / self.header.layout.sfreq for name, n in done.items()}

    def work_ahead(self) -> bool:
        return self._naming.work_ahead()

    def take(self, item: Block | Break | Onset) -> None:
        match item:
            case Block():
                self._feed(item)
            case Break():
                broke = events.SignalBroke(at=self.count, cause=item.cause)
                self.apply(*self._onsets.interrupt(), broke)
                self._next_clock_point = 0
            case Onset():
                self.apply(*self._onsets.place(item, self.gating.is_echo))
        if notice := self._onsets.unmatched_markers():
            self._audience.notice(notice)
        if self.microphone:
            for trial in self.microphone.newly_spoken_over(list(self._shown.values())):
                self.apply(events.SpeechHeard(at=self.count, trial=trial))

    def use_model(self, model: LoadedModel | None) -> None:
        self.model = model
        self._audience.stimulation.handle(gate.Disarm(reason="the model was changed", unasked=True))
        self.apply(events.ModelChosen(at=self.count, sha256=model.sha256 if model else None))

    def exclude(self, names: Collection[str]) -> None:
        electrodes = self.header.layout.electrodes
        if unknown := sorted(set(names) - set(electrodes)):
            raise InputError(f"This EEG has no electrode {', '.join(unknown)}.")
        if len(set(names)) > MOST_DROPPED * len(electrodes):
            raise InputError(
                f"At most {int(MOST_DROPPED * len(electrodes))} of these {len(electrodes)} "
                "electrodes can be excluded: with more, every trial would be withheld. "
                "Fix the electrodes instead."
            )
        self._excluded = tuple(name for name in electrodes if name in names)
        self.apply(events.ElectrodesExcluded(at=self.count, names=self._excluded))
        arming = self._audience.stimulation.arming
        if arming and arming.needs_model and (obstacle := self.electrode_obstacle()):
            self._audience.stimulation.handle(gate.Disarm(reason=obstacle, unasked=True))

    def end_trials(self, told: messages.EndTrials) -> None:
        self.gating.end_trials(self._onsets.last_trial, told.cause, halt=told.halt)

    def mask(self, trial: int, until: int) -> None:
        self._masked_until = max(self._masked_until, until)
        if trial:
            self._pictures_held_until = max(self._pictures_held_until, until)
        self.apply(events.Masked(at=self.count, trial=trial, until=until))

    def announce_picture(self, planned: messages.ShowPicture) -> int:
        trial = self._onsets.next_trial()
        self.gating.on_picture(trial, planned, planned=True)
        return trial

    def begin_block(self, pictures: list[messages.ShowPicture]) -> float:
        return self.gating.begin_block(f"block{self.count}", pictures)

    def show_picture(self, shown: messages.ShowPicture) -> int:
        trial = self._onsets.expect_picture(shown)
        self.gating.on_picture(trial, shown)
        told = {"event": "picture", "trial": trial, "item": shown.item, "kind": shown.kind}
        self._audience.stimuli.send(told, shown.time)
        return trial

    def start_story(self, story: messages.StartStory, envelope: Floats) -> None:
        self._onsets.expect_story(story, envelope)
        self.gating.on_story(f"part{story.part}", story)
        told = story.model_dump(include={"envelope", "envelope_rate"})
        self._audience.stimuli.send(
            {"event": "story", "session": self.header.id, **told}, story.time
        )

    def stop_story(self) -> None:
        if self._onsets.story_is_playing:
            self._onsets.forget_story()
            self.apply(events.StoryStopped(at=self.count))
            self._audience.stimuli.send({"event": "story stopped"})

    def apply(self, *told: events.Event) -> None:
        for event in told:
            if isinstance(event, events.PictureShown):
                self._shown[event.trial] = event
            self._journal(event)
            self.gating.follow(event)
            self._run_engines(event)

    def end(self) -> bool:
        """End the session, and return whether everything reached the disk."""
        self._audience.stimulation.handle(gate.Disarm(reason="the session ended"))
        for item in self._timeline.abandon_expected():
            self.take(item)
        self.apply(*self._onsets.interrupt())
        if notice := self._onsets.unmatched_markers(at_once=True):
            self._audience.notice(notice)
        self.stop_story()
        ended = events.Ended(at=self.count)
        self._run_engines(ended)
        self._audience.stimulation.follow(None)
        self._story_worker.finish()
        self._journal(ended)  # last, so that it vouches for everything before it
        return self.recorder.finish()

    def _chosen_model(self, sha256: str) -> LoadedModel:
        assert self.model is not None
        return self.model

    def _run_engines(self, event: events.Event) -> None:
        self._follow_up([self._publish(prediction) for prediction in self._naming.apply(event)])
        self._story_worker.submit(lambda: self._tell_tracking(self._story_engine.apply(event)))

    def _feed(self, block: Block) -> None:
        self.count += len(block.stamps)
        self._stamps.write(block.stamps[:, np.newaxis])
        # Predictions leave first: waking the other threads would make them wait for the GIL.
        published = [self._publish(prediction) for prediction in self._naming.feed(block.samples)]
        self.recorder.add(block.samples)
        if self.microphone:
            self.microphone.feed(block, story_is_playing=self._onsets.story_is_playing)
        self._follow_up(published)
        self._story_worker.submit(lambda: self._track(block))
        if self.count >= self._next_clock_point:
            self._next_clock_point = self.count + round(
                _CLOCK_POINT_SECONDS * self.header.layout.sfreq
            )
            self._journal(events.ClockPoint(at=self.count, time=float(block.stamps[-1])))
        self.apply(*self._onsets.feed(block))

    def _track(self, block: Block) -> None:
        self._tell_tracking(self._story_engine.feed(block.samples))
        self._n_tracked += len(block.stamps)

    def _tell_tracking(self, updates: list[events.Tracking]) -> None:
        self._journal(*updates)
        for update in updates:
            told = update.model_dump(include=_PUBLISHED_OF_TRACKING)
            simulated = self.header.layout.simulated
            self._audience.tracking.send({"version": 1, **told, "simulated": simulated})

    def _publish(self, prediction: events.Prediction) -> _Published:
        shown, decision_time = self._shown.pop(prediction.trial), None
        if prediction.reason in (None, "artefact", "bad electrode"):
            decision_time = float(self._stamps.read(prediction.at - 1, prediction.at)[0, 0])
        self._audience.publish(
            LivePrediction(
                trial=prediction.trial,
                p_correct=prediction.p_correct,
                reason=prediction.reason,
                validated=prediction.validated,
                early_speech=prediction.early_speech,
                onset_time=shown.time,
                decision_time=decision_time,
                simulated=self.header.layout.simulated,
            )
        )
        if decision_time:
            self._audience.health.note_prediction(max(0.0, local_clock() - decision_time))
        return prediction, decision_time

    def _follow_up(self, published: list[_Published]) -> None:
        for prediction, decision_time in published:
            self._journal(prediction)
            self.gating.on_prediction(prediction, decision_time)

    def _mask_for(self, trial: int, seconds: float) -> None:
        self.mask(trial, self.count + math.ceil(seconds * self.header.layout.sfreq))

    def _journal(self, *entries: events.Entry) -> None:
        for entry in entries:
            self.recorder.add(entry)
            self._audience.tell(messages.Journalled(session=self.header.id, entry=entry))
