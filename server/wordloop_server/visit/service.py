"""Runs the visit, and supervises the daemon and the device drivers."""

import asyncio
import contextlib
import logging
import random
from collections.abc import AsyncIterator, Coroutine
from typing import Any

from pydantic import BaseModel

from wordloop.errors import USER_ERRORS, Conflict
from wordloop.notes import send_notes_to
from wordloop.outcomes import PICTURE_KINDS
from wordloop.session import events
from wordloop.session.visit_notes import Display, Presented
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.daemon import messages
from wordloop_server.daemon.listener import Listener
from wordloop_server.reports.model_doubts import model_doubts
from wordloop_server.storage.naming_protocols import BlockSettings
from wordloop_server.storage.picture_sets import ListedPicture
from wordloop_server.storage.sessions import INDEXED, OF_A_TRIAL
from wordloop_server.storage.sessions_without_eeg import begin_without_eeg
from wordloop_server.storage.store import Store
from wordloop_server.visit.arming import ArmingDesk
from wordloop_server.visit.block_plan import BlockPlan
from wordloop_server.visit.consoles import Consoles
from wordloop_server.visit.cue import Cue
from wordloop_server.visit.current_visit import CurrentVisit
from wordloop_server.visit.daemon_link import DaemonLink
from wordloop_server.visit.device_hosts import DeviceHosts
from wordloop_server.visit.instructions import Instructions
from wordloop_server.visit.jobs import Job, Task, run_job
from wordloop_server.visit.naming_block import NamingBlock
from wordloop_server.visit.open_session import OpenSession
from wordloop_server.visit.screen import Screen
from wordloop_server.visit.stage import Stage
from wordloop_server.visit.state import DemoState, Ending, State, TrialChanged
from wordloop_server.visit.story_run import StoryRun
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.protocols import naming_block

logger = logging.getLogger(__name__)


class Service:
    def __init__(self, store: Store, listener: Listener) -> None:
        self.store, self.consoles, self.screen = store, Consoles(), Screen(self._display)
        self.visit = CurrentVisit(store)
        self.daemon = DaemonLink(store.data, listener, self._hear, self._daemon_changed)
        self.hosts = DeviceHosts(store, Cue(self.screen, self._word_showing), self.consoles.notice)
        self.session = OpenSession(store, self.daemon)
        self.stage = Stage(
            store,
            self.daemon,
            self.session,
            self.screen,
            Instructions(self.screen, self._display),
            self.consoles,
            self.trial_changed,
            self.state_changed,
        )
        self.arming = ArmingDesk(self.stage)
        self.activity: NamingBlock | StoryRun | None = None
        self._ending: Ending | None = None
        self.job: Job | None = None
        self.demo: DemoState | None = None
        self.network_address: str | None = None
        """The address at which other devices reach the service, if they can."""
        self._tasks: dict[str, asyncio.Task[None]] = {}
        self._before_crash = messages.Status()

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        await self.daemon.start()
        loop = asyncio.get_running_loop()
        stop_telling = send_notes_to(
            lambda note: loop.call_soon_threadsafe(self.consoles.notice, note)
        )
        try:
            for device in self.store.devices.all():
                self.hosts.start(device)
            yield
        finally:
            stop_telling()
            for name in list(self._tasks):
                await self.cancel(name)
            if self.session.without_eeg:
                await self.session.end()
            await self.daemon.close()
            await self.hosts.close()

    def state(self) -> State:
        status, session, ending = self.daemon.status, self.session.status, self._ending
        if self.activity or not (ending and session and ending.session == session.id):
            ending = None
        return State(
            time=local_clock(),
            daemon=self.daemon.up.is_set(),
            amplifier=status.amplifier,
            session=session,
            visit=self.visit.progress(session.id) if session else None,
            gate=self.arming.status(),
            health=status.health,
            subscriber_port=status.subscriber_port,
            screen=self.screen.status(),
            activity=self.activity.progress if self.activity else None,
            ending=ending,
            job=self.job,
            notices=list(self.consoles.notices),
            demo=self.demo,
        )

    def state_changed(self) -> None:
        self.consoles.send(self.state())

    def trial_changed(self, session: str, number: int) -> None:
        self.consoles.send(TrialChanged(trial=self.store.sessions.trial(session, number)))

    def live_session(self, *, needs_eeg: bool = True) -> messages.SessionStatus:
        if (session := self.session.status) is None:
            raise Conflict("No session is being recorded. Start one first.")
        if needs_eeg and not session.eeg:
            raise Conflict("This session has no EEG. Connect the amplifier, and start a recording.")
        return session

    def start_without_eeg(self, patient: str) -> str:
        self.session.check_none()
        if not self.daemon.up.is_set() or self._before_crash.session:
            raise Conflict("The recorder is restarting. Try again in a moment.")
        session = begin_without_eeg(self.store, patient, simulated=self.demo is not None)
        self.session.without_eeg = self.store.sessions.get(session)
        self._welcome(session, patient)
        return session

    def _welcome(self, session: str, patient: str | None) -> None:
        self.screen.microphone.listen_afresh()
        self.stage.instructions.given.clear()
        if patient:
            try:
                self.visit.begin(session, patient)
            except USER_ERRORS as error:
                self.consoles.notice(f"The last visit's screen settings are not in use. {error}")

    async def start_session(self, start: messages.StartSession) -> str:
        """Start a session with the patient's newest validated model, if that suits the
        amplifier."""
        if self.session.without_eeg:  # such as a probe that was held before the cap was fitted
            self.check_idle()
            await self.session.end()
        session: str = await self.daemon.ask(start)
        self.store.sessions.note(session, [])
        self._welcome(session, start.patient)
        models = self.store.patients.models(start.patient) if start.patient else []
        if model := next((model for model in models if model.validated), None):
            try:
                await self.daemon.ask(
                    messages.UseModel(path=str(self.store.data.model_file(model.sha256)))
                )
            except USER_ERRORS as error:
                self.consoles.notice(f"Model {model.version} is not in use. {error}")
            else:
                for doubt in model_doubts(self.store, model):
                    self.consoles.notice(doubt)
        return session

    async def resume_session(self, session: str) -> None:
        self.session.check_none()
        if not (found := self.store.sessions.get(session)).eeg:
            if found.ended:
                raise Conflict("That session has ended. Start a new one.")
            self.session.without_eeg = found
            self._take_up_block()
            return
        whole = await self.daemon.ask(messages.ResumeSession(session=session))
        self._take_up_block()
        lost = "No EEG was lost." if whole else "Its EEG has a gap."
        self.consoles.notice(f"The session has been resumed. {lost}")

    async def end_session(self) -> None:
        await self.stage.disarm("the session ended")
        await self.stop_activity()
        await self.session.end()

    def order_pictures(self, settings: BlockSettings, patient: str | None) -> list[ListedPicture]:
        language = self.store.patients.language(patient)
        pictures = {p.id: p for p in self.store.picture_sets.get(settings.picture_set, language)}
        order = naming_block(
            kinds={item: picture.kind for item, picture in pictures.items()},
            counts={kind: getattr(settings, f"n_{kind}") for kind in PICTURE_KINDS},
            seed=random.getrandbits(32) if settings.seed is None else settings.seed,
            times_shown=self.store.sessions.times_shown(patient),
        )
        return [pictures[item] for item in order]

    def start_block(self, settings: BlockSettings) -> None:
        session = self.live_session(needs_eeg=False)
        pictures = self.order_pictures(settings, session.patient)
        language = self._display().language
        plan = BlockPlan(settings=settings, remaining=pictures, language=language)
        self.present(NamingBlock(self.stage, session.id, plan), settings)

    def set_display(self, display: Display) -> None:
        self.check_idle()
        session = self.live_session(needs_eeg=False)
        language_file(display.language)
        with self.visit.changing(session.id) as notes:
            notes.display = display
        if session.patient:
            self.store.patients.set_language(session.patient, display.language)
        self.state_changed()

    def check_idle(self) -> None:
        if self.activity:
            raise Conflict("A block or story is under way. Stop it first.")

    def present(
        self, activity: NamingBlock | StoryRun, settings: BaseModel, title: str | None = None
    ) -> None:
        self.screen.check_ready()
        self.check_idle()
        with self.visit.changing(activity.session) as notes:
            kind, chosen = activity.progress.kind, settings.model_dump(mode="json")
            notes.presented.append(
                Presented(kind=kind, settings=chosen, display=notes.display, title=title)
            )
        self._begin(activity)

    def _begin(self, activity: NamingBlock | StoryRun) -> None:
        self.activity = activity
        ending = self._ending = Ending(session=activity.session, how="cut off")

        async def lead() -> None:
            try:
                await activity.run()
                self.store.sessions.keep_block(activity.session, None)
                ending.how = "finished"
            finally:
                if ending.how != "finished":
                    await self.stage.end_trials(f"the {activity.progress.kind} was {ending.how}")
                ending.rest_of_story = activity.rest() if isinstance(activity, StoryRun) else None
                self.activity = None
                await self.screen.tell(
                    "rest", message="thanks" if ending.how == "finished" else None
                )
                self.state_changed()

        self._spawn("activity", lead())

    async def stop_activity(self) -> None:
        if activity := self.activity:
            if self._ending:
                self._ending.how = "stopped"
            # At once, and again as the block winds up, in case a picture was on its way.
            ending = self.stage.end_trials("the clinician ended the block")
            await asyncio.gather(ending, self.cancel("activity"))
            self.activity = None
            self.store.sessions.keep_block(activity.session, None)

    def start_job(self, task: Task) -> Job:
        if self.job and self.job.state == "running":
            raise Conflict(f"A long job ({self.job.kind}) is running. Wait for it, or cancel it.")
        self.job = Job(kind=task.kind, patient=task.patient, session=task.session)

        async def work(job: Job) -> None:
            await run_job(task, job)
            for note in job.notes:
                self.consoles.notice(note)
            await self.arming.review()

        self._spawn("job", work(self.job))
        return self.job

    async def cancel(self, name: str) -> None:
        if task := self._tasks.pop(name, None):
            await asyncio.sleep(0)  # one that has not begun would skip its clean-up
            task.cancel()
            await asyncio.wait([task])

    def _spawn(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        async def reporting() -> None:
            try:
                await work
            except Exception as error:
                if not isinstance(error, USER_ERRORS):
                    logger.exception("The %s failed", name)
                self.consoles.notice(f"The {name} has stopped. {error}")

        self._tasks[name] = asyncio.create_task(reporting())

    def _display(self) -> Display:
        session, amplifier = self.session.status, self.daemon.status.amplifier
        display = self.visit.notes(session.id).display if session else Display()
        has_photodiode = amplifier and amplifier.choice.rig.photodiode
        return display.model_copy(update={"patch": True}) if has_photodiode else display

    def _word_showing(self, trial: int) -> str | None:
        progress = self.activity.progress if isinstance(self.activity, NamingBlock) else None
        return (
            progress.picture.target
            if progress and progress.picture and progress.trial == trial
            else None
        )

    def _hear(self, news: messages.News) -> None:
        session = self.daemon.status.session
        match news:
            case messages.Status():
                self.state_changed()
            case messages.Notice(message=message):
                self.consoles.notice(message)
            case messages.GateAnswer() if session:
                told = {"gate": news.answer, "held_out": news.held_out}
                self.store.sessions.update_trial(session.id, news.trial, **told)
                self.trial_changed(session.id, news.trial)
            case messages.Journalled(entry=entry) if isinstance(entry, INDEXED):
                self.store.sessions.note(news.session, [entry])
                if isinstance(entry, events.Masked) and (protocol := self.arming.last_protocol):
                    self.store.sessions.note_protocol(news.session, entry.trial, protocol)
                if isinstance(entry, OF_A_TRIAL):
                    self.trial_changed(news.session, entry.trial)
            case messages.Journalled(entry=events.SignalBroke(cause=cause)):
                self.consoles.notice(
                    f"Break in the EEG: {cause}. Trials that touch it are withheld."
                )
            case (
                messages.Traces()
                | messages.Spectrum()
                | messages.Journalled(entry=events.Tracking())
            ):
                self.consoles.send(news)

    def _daemon_changed(self, up: bool) -> None:
        if up:
            self.store.sessions.catch_up(self.consoles.notice)
            self.arming.settle_allocations()
            self._take_up_block()
            self._spawn("recovery", self._recover(self._before_crash))
            return
        if self.daemon.status.amplifier:
            self._before_crash = self.daemon.status
        self.daemon.status = messages.Status()
        if not self.session.without_eeg and (task := self._tasks.get("activity")):
            task.cancel()
        self.consoles.notice("The recorder stopped, which disarms stimulation. It is restarting.")
        self.state_changed()

    async def _recover(self, before: messages.Status) -> None:
        if before.session and not self.daemon.status.session:
            await self.resume_session(before.session.id)
        elif before.amplifier and not self.daemon.status.amplifier:
            await self.daemon.ask(messages.Connect(choice=before.amplifier.choice))
        self._before_crash = messages.Status()

    def _take_up_block(self) -> None:
        session = self.session.status
        if session and not self.activity and (stored := self.store.sessions.block(session.id)):
            plan = BlockPlan.model_validate_json(stored)
            self._begin(NamingBlock(self.stage, session.id, plan, paused=True))
            self.consoles.notice("The block is paused where it was. Resume it when you are ready.")
