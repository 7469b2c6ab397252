"""The daemon without a browser, for labs that present with their own software."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from wordloop.errors import Conflict, InputError
from wordloop.session.events import MarkerSeen, Prediction, SignalBroke, Tracking
from wordloop.session.model_file import read_model
from wordloop_acquisition import caps, electrodes
from wordloop_acquisition.errors import StreamLost, StreamNotFound
from wordloop_acquisition.profiles import SourceChoice, make_layout
from wordloop_acquisition.source import Inlets, open_inlets
from wordloop_models.naming.model import NamingModel
from wordloop_server.daemon import messages
from wordloop_server.daemon.listener import Listener
from wordloop_server.daemon.own_story import OwnStory
from wordloop_server.daemon.process import Daemon
from wordloop_server.daemon.task_markers import check_task_patterns
from wordloop_server.storage.data_dir import DataDir


@dataclass
class Tally:
    session: str | None = None
    n_predictions: int = 0
    n_withheld: int = 0
    tracking: Tracking | None = None


class Standalone:
    def __init__(self, data: DataDir, tell: Callable[[str], None], *, once: bool) -> None:
        self._data, self._tell, self._once = data, tell, once
        self._daemon: Daemon | None = None
        self._tally, self._markers = Tally(), asyncio.Queue[MarkerSeen]()

    async def predict(
        self, choice: SourceChoice, start: messages.StartSession, model_file: Path, port: int | None
    ) -> Tally:
        model = read_model(model_file)
        check_task_patterns(start.picture_marker, start.outcome_marker)
        start = start.model_copy(update={"patient": start.patient or model.provenance.patient})
        if not model.validated:
            self._tell("This model is not validated; do not act on its predictions.")
        async with Daemon.running(self._data, Listener(port=port), self._observe) as daemon:
            self._daemon = daemon
            address = f"ws://127.0.0.1:{daemon.subscribers.port}/predictions"
            self._tell(
                "Predictions leave on the LSL stream wordloop-predictions and on "
                f"{address}?token={daemon.subscribers.run_token}"
            )
            if inlets := await self._wait_for_streams(daemon, choice):
                choice = self._with_cap(choice, inlets, model)
                await self._start(daemon, choice, inlets, start, model_file)
                await daemon.watch(needs_controller=False)
        return self._result(daemon)

    async def track(
        self, choice: SourceChoice, start: messages.StartSession, story: OwnStory
    ) -> Tally:
        async with Daemon.running(self._data, Listener(port=0), self._observe) as daemon:
            self._daemon = daemon
            self._tell("Updates leave on the LSL stream wordloop-tracking.")
            if inlets := await self._wait_for_streams(daemon, choice):
                await self._start(daemon, choice, inlets, start, None)
                async with asyncio.TaskGroup() as tasks:
                    following = tasks.create_task(self._follow(daemon, story))
                    await daemon.watch(needs_controller=False)
                    following.cancel()
        return self._result(daemon)

    async def _follow(self, daemon: Daemon, story: OwnStory) -> None:
        folder = daemon.acquisition.recording().folder
        while True:
            marker = await self._markers.get()
            try:
                if command := await asyncio.to_thread(story.command_for, marker, folder):
                    await daemon.commands.run(command)
            except (InputError, Conflict, OSError) as error:  # the EEG is still worth recording
                self._tell(str(error))

    async def _start(
        self,
        daemon: Daemon,
        choice: SourceChoice,
        inlets: Inlets,
        start: messages.StartSession,
        model_file: Path | None,
    ) -> None:
        if not choice.markers and not inlets.signal.layout.columns("trigger"):
            raise InputError(
                f"{choice.stream!r} has no trigger channel. Name a stream with --markers."
            )
        await daemon.commands.start_at_once(choice, inlets, start, model_file)
        self._tally.session = str(daemon.acquisition.recording().folder.path)
        for note in inlets.signal.layout.notes:
            self._tell(note)
        if choice.markers and not inlets.markers:
            self._tell(f"Waiting for the marker stream {choice.markers!r}, which is not open yet.")
        self._tell(f"Recording to {self._tally.session}. Ctrl+C ends the session.")

    def _result(self, daemon: Daemon) -> Tally:
        if daemon.acquisition.refusal:
            raise daemon.acquisition.refusal
        return self._tally

    def _tell_changes(self, update: Tracking) -> None:
        before, self._tally.tracking = self._tally.tracking, update
        if not before or before.part != update.part:
            self._tell(f"Following part {update.part}.")
        if before and before.significant != update.significant:
            now = "significant" if update.significant else "no longer significant"
            self._tell(f"At {update.time:.0f} s, tracking is {now}.")
        if before and before.lapsed != update.lapsed:
            self._tell(
                f"At {update.time:.0f} s, tracking {'has lapsed' if update.lapsed else 'is back'}."
            )

    async def _wait_for_streams(self, daemon: Daemon, choice: SourceChoice) -> Inlets | None:
        told = None
        while not daemon.stopping.is_set():
            try:
                return await asyncio.to_thread(open_inlets, choice, markers_may_follow=True)
            except (StreamNotFound, StreamLost) as error:
                if told != str(error):
                    told = str(error)
                    self._tell(f"Waiting. {told}")
        return None

    def _with_cap(self, choice: SourceChoice, inlets: Inlets, model: NamingModel) -> SourceChoice:
        """If the stream's channels are unnamed, assume the cap that the model was
        calibrated with."""
        signal, wanted = inlets.signal, set(model.electrode_names)
        pins = signal.layout.electrodes
        if choice.rig.cap or electrodes.positions(pins) or wanted <= set(pins):
            return choice
        for cap in caps.CAPS:
            names = caps.cap_names(cap)
            same_maker = cap.startswith("biosemi") == (signal.layout.profile == "biosemi")
            same_maker &= signal.layout.profile != "generic"
            fits = wanted <= set(names) and len(wanted) >= 0.85 * len(names)
            if same_maker and fits and len(names) <= len(pins):
                self._tell(f"Taking the cap to be {cap}, as at calibration. If not, use --cap.")
                choice = replace(choice, rig=replace(choice.rig, cap=cap))
                signal.layout = make_layout(signal.description, choice.rig)
                break
        return choice

    def _observe(self, news: messages.News) -> None:
        match news:
            case messages.Journalled(entry=Prediction(p_correct=None) as prediction):
                self._tally.n_withheld += 1
                self._tell(f"Trial {prediction.trial}: withheld ({prediction.reason})")
            case messages.Journalled(entry=Prediction() as prediction):
                self._tally.n_predictions += 1
                self._tell(f"Trial {prediction.trial}: p(correct) = {prediction.p_correct:.2f}")
            case messages.Journalled(entry=MarkerSeen() as marker):
                self._markers.put_nowait(marker)
            case messages.Journalled(entry=Tracking() as update):
                self._tell_changes(update)
            case messages.Journalled(entry=SignalBroke(cause=cause)):
                self._tell(f"Break in the EEG: {cause}.")
            case messages.Notice() if self._daemon and not self._daemon.acquisition.refusal:
                self._tell(news.message)
            case messages.Status(amplifier=amplifier, session=session) if self._daemon:
                if not session or (self._once and amplifier and amplifier.state == "lost"):
                    self._daemon.stopping.set()
