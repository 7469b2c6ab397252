"""Carries out commands. Whatever is slow happens here, before the acquisition thread is asked."""

import asyncio
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from wordloop import files
from wordloop.errors import Conflict, InputError
from wordloop.session import events
from wordloop.session.folder import SessionFolder, SessionHeader
from wordloop.session.journal import samples_promised
from wordloop.session.model_file import check_model_suits, read_model
from wordloop.session.naming_engine import LoadedModel
from wordloop.session.trial_fates import trial_fates
from wordloop.session.writer import SessionWriter, create_session
from wordloop_acquisition import discovery
from wordloop_acquisition.layout import Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.source import Inlets, open_inlets
from wordloop_server.daemon import held_eeg, messages
from wordloop_server.daemon.acquisition import Acquisition
from wordloop_server.daemon.held_eeg import Holder
from wordloop_server.daemon.live_session import Audience, LiveSession
from wordloop_server.daemon.task_markers import check_task_patterns
from wordloop_server.storage.data_dir import DataDir

Value = TypeVar("Value")


class Commands:
    def __init__(self, data: DataDir, acquisition: Acquisition, audience: Audience) -> None:
        self._data, self._acquisition, self._audience = data, acquisition, audience
        self._one_change_at_a_time = asyncio.Lock()

    async def run(self, command: messages.Command) -> messages.CommandResult | None:
        recording = self._acquisition.recording
        match command:
            case messages.ListStreams():
                found = await asyncio.to_thread(discovery.search)
                return messages.StreamsFound(streams=list(map(discovery.summarise, found)))
            case messages.ShowPicture():
                trial = await self._call(lambda: recording().show_picture(command))
                return messages.TrialNumbered(trial=trial)
            case messages.ExpectPicture(picture=picture):
                trial = await self._call(lambda: recording().announce_picture(picture))
                return messages.TrialNumbered(trial=trial)
            case messages.ScoreTrial(trial=trial, correct=correct):
                await self._call(lambda: recording().gating.on_score(trial, correct=correct))
            case messages.BeginBlock(pictures=pictures):
                first = await self._call(lambda: recording().begin_block(pictures))
                return messages.BlockBegun(first_picture=first)
            case messages.SuspendBlock():
                dropped = await self._call(lambda: recording().gating.suspend_block())
                return messages.BlockSuspended(dropped_a_permit=dropped)
            case messages.ExcludeElectrodes(names=names):
                await self._call(lambda: recording().exclude(names))
            case messages.EndTrials():
                # On the acquisition thread, so that it follows the picture that was sent before it.
                await self._call(lambda: recording().end_trials(command))
            case messages.HearSpeech(trial=trial):
                await self._note(lambda at: events.SpeechHeard(at=at, trial=trial))
            case messages.SpoilTrial(trial=trial, cause=cause):
                await self._note(lambda at: events.ScreenFailed(at=at, trial=trial, cause=cause))
            case messages.StartStory():
                envelope = await asyncio.to_thread(recording().folder.envelope, command.envelope)
                await self._call(lambda: recording().start_story(command, envelope))
            case messages.StopStory():
                await self._call(self._acquisition.stop_story)
            case _:
                async with self._one_change_at_a_time:
                    return await self._change(command)
        return None

    async def start_at_once(
        self, choice: SourceChoice, inlets: Inlets, start: messages.StartSession, model: Path | None
    ) -> None:
        """Connect with a session and its model in place, so that no sample comes before them."""
        header = self._header(start, choice, inlets.signal.layout)
        loaded, folder = (
            _load_model(header, model) if model else None,
            self._data.session(header.id),
        )
        self._create(folder, header)
        if model:
            folder.keep_model(model)

        def begin() -> None:
            self._acquisition.connect(choice, inlets)
            self._begin(folder, SessionWriter(folder)).use_model(loaded)

        await self._call(begin)

    async def _change(self, command: messages.Command) -> messages.CommandResult | None:
        acquisition = self._acquisition
        match command:
            case messages.Connect(choice=choice):
                acquisition.check_idle()
                inlets = await asyncio.to_thread(open_inlets, choice)
                await self._call(lambda: acquisition.connect(choice, inlets))
                await self._hold(choice, inlets.signal.layout, inlets.signal.description.source_id)
            case messages.Disconnect():
                await self._call(acquisition.disconnect)
                await self._call(lambda: acquisition.hold_with(None))
            case messages.StartSession():
                acquisition.check_idle()
                source, choice = acquisition.connected()
                header = self._header(command, choice, source.layout)
                folder = self._data.session(header.id)
                if not (acquisition.holder and acquisition.holder.alive):
                    await self._hold(choice, source.layout, source.source_id)
                await asyncio.to_thread(self._create, folder, header)
                await self._call(lambda: self._begin(folder, SessionWriter(folder)))
                return messages.SessionBegun(session=header.id)
            case messages.ResumeSession():
                whole = await self._resume(self._data.session(command.session))
                return messages.SessionResumed(whole=whole)
            case messages.EndSession():
                await self._call(acquisition.end_session)
            case messages.UseModel(path=path):
                folder = acquisition.recording().folder
                model = None
                if path:
                    model = await asyncio.to_thread(_load_model, folder.header, Path(path))
                    await asyncio.to_thread(folder.keep_model, Path(path))
                await self._call(lambda: acquisition.recording().use_model(model))
        return None

    def _create(self, folder: SessionFolder, header: SessionHeader) -> None:
        self._data.note_session_begins(header.id)
        create_session(folder, header)

    async def _hold(self, choice: SourceChoice, layout: Layout, source_id: str | None) -> None:
        holder = await asyncio.to_thread(Holder, choice.stream, source_id, len(layout.channels))
        await self._call(lambda: self._acquisition.hold_with(holder))

    @staticmethod
    def _header(
        start: messages.StartSession, choice: SourceChoice, layout: Layout
    ) -> SessionHeader:
        layout.aux_column(start.microphone, "microphone")
        for purpose, channel in choice.rig.sensors.items():
            if channel == start.microphone and purpose != "microphone":
                raise InputError(f"{channel} is this rig's {purpose}. Choose another microphone.")
        check_task_patterns(start.picture_marker, start.outcome_marker)
        return SessionHeader(source=choice, layout=layout, **start.model_dump(exclude={"do"}))

    def _begin(
        self,
        folder: SessionFolder,
        writer: SessionWriter,
        last_trial: int = 0,
        *opening: events.Event,
    ) -> LiveSession:
        source, _ = self._acquisition.connected()
        session = LiveSession(folder, writer, source.timeline, self._audience, last_trial)
        self._acquisition.session = session
        # A replay starts a new gate at `Resumed`, so the new gate's first step must follow it.
        session.apply(*opening)
        self._audience.stimulation.follow(session)
        if self._acquisition.holder:
            self._acquisition.holder.follow(folder)
        return session

    async def _resume(self, folder: SessionFolder) -> bool:
        """Resume a session, and return whether its EEG has no gap."""
        acquisition, header = self._acquisition, folder.header
        acquisition.check_idle()
        if folder.path.name != header.id:
            raise Conflict(f"That session's folder was renamed. Name it {header.id} again first.")
        # Early, so that it is subscribed by the time that the last daemon's holder is released.
        await self._hold(header.source, header.layout, header.source.source_id)
        entries = await asyncio.to_thread(lambda: list(folder.entries()))
        if any(isinstance(entry, events.Ended) for entry in entries):
            raise Conflict("That session has ended. Start a new one.")
        if folder.count_samples() < samples_promised(entries):
            raise Conflict("That session's EEG is shorter than its journal. Start a new one.")
        shown = {entry.trial for entry in entries if isinstance(entry, events.PictureShown)}
        answered = {entry.trial for entry in entries if isinstance(entry, events.Prediction)}
        chosen = [entry.sha256 for entry in entries if isinstance(entry, events.ModelChosen)]
        ruled_out = [e.names for e in entries if isinstance(e, events.ElectrodesExcluded)]
        masks = [entry for entry in entries if isinstance(entry, events.Masked)]
        model = None
        if chosen and (sha256 := chosen[-1]):
            model = await asyncio.to_thread(
                LoadedModel, sha256, folder.model(sha256), header.layout
            )
        inlets = await asyncio.to_thread(open_inlets, header.source, markers_may_follow=True)
        if not inlets.signal.layout.matches(header.layout):
            raise Conflict("The amplifier now has another rate or channels. Start a new session.")
        await asyncio.to_thread(self._data.note_session_begins, header.id)
        if holder := acquisition.holder:
            await self._call(lambda: holder.follow(folder))
        writer = await asyncio.to_thread(SessionWriter, folder)
        story = [e for e in entries if isinstance(e, events.StoryStarted | events.StoryStopped)]
        if story and isinstance(story[-1], events.StoryStarted):  # it stopped with the daemon
            writer.write(events.StoryStopped(at=writer.n_samples))
        whole = await asyncio.to_thread(held_eeg.recover, folder, writer, inlets.signal)
        # A trial can have a score or a permit before its picture reaches the journal.
        last_trial = max([*shown, *folder.labels().trials, *trial_fates(entries)], default=0)

        def begin() -> None:
            acquisition.connect(header.source, inlets)
            at = writer.n_samples
            resumed = events.Resumed(at=at, interrupted=tuple(sorted(shown - answered)))
            session = self._begin(folder, writer, last_trial, resumed)
            session.use_model(model)
            if ruled_out:
                session.exclude(ruled_out[-1])
            for mask in masks:
                if mask.until > at:  # a restart must not cut a stimulation's settling time short
                    session.mask(mask.trial, mask.until)

        await self._call(begin)
        await asyncio.to_thread(held_eeg.release, folder)
        return whole

    async def _note(self, event_at: Callable[[int], events.Event]) -> None:
        recording = self._acquisition.recording
        await self._call(lambda: recording().apply(event_at(recording().count)))

    async def _call(self, action: Callable[[], Value]) -> Value:
        return await asyncio.wrap_future(self._acquisition.call(action))


def _load_model(header: SessionHeader, path: Path) -> LoadedModel:
    model = read_model(path)
    check_model_suits(model, header.patient, simulated=header.layout.simulated)
    return LoadedModel(files.sha256(path.read_bytes()), model, header.layout)
