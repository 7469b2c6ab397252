"""Runs the visit, and supervises the daemon and the device drivers."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from pydantic import BaseModel

from wordloop.errors import USER_ERRORS, Conflict, InputError
from wordloop.notes import send_notes_to
from wordloop.session import events
from wordloop.session.visit_notes import Display, Presented
from wordloop_acquisition.lsl_config import local_clock
from wordloop_server.courses.plan import CourseStep
from wordloop_server.courses.record import CourseRecord
from wordloop_server.courses.register import Courses
from wordloop_server.daemon import messages
from wordloop_server.daemon.listener import Listener
from wordloop_server.daemon.stop_latch import set_latch
from wordloop_server.reports.model_doubts import model_doubts
from wordloop_server.storage.naming_protocols import BlockSettings
from wordloop_server.storage.sessions_without_eeg import begin_without_eeg
from wordloop_server.storage.store import Store
from wordloop_server.visit.activity import Activity
from wordloop_server.visit.arming import ArmingDesk
from wordloop_server.visit.background import Background
from wordloop_server.visit.block_order import order_pictures
from wordloop_server.visit.block_plan import BlockPlan
from wordloop_server.visit.clearance import Clearance
from wordloop_server.visit.consoles import PAUSE, Consoles
from wordloop_server.visit.cue import Cue
from wordloop_server.visit.current_visit import CurrentVisit
from wordloop_server.visit.daemon_link import DaemonLink
from wordloop_server.visit.device_hosts import DeviceHosts
from wordloop_server.visit.instructions import Instructions
from wordloop_server.visit.jobs import Job, Task, run_job
from wordloop_server.visit.naming_block import NamingBlock
from wordloop_server.visit.open_session import OpenSession
from wordloop_server.visit.screen import Screen
from wordloop_server.visit.screen_commands import Rest
from wordloop_server.visit.sentence_block import SentenceBlock, SentenceSettings
from wordloop_server.visit.stage import Stage
from wordloop_server.visit.state import DemoState, Ending, State
from wordloop_server.visit.story_run import StoryRun
from wordloop_server.visit.trial_news import TrialNews
from wordloop_stimuli.languages import language_file
from wordloop_stimuli.neuromodulation.gate_messages import Stop

_LONGEST_VISIT = 8 * 3600.0


class Service:
    def __init__(self, store: Store, listener: Listener) -> None:
        self.store = store
        self.courses = Courses(store)
        self.consoles = Consoles()
        self.screen = Screen(self._display)
        self.trial_changed = TrialNews(store, self.consoles).send
        self.visit = CurrentVisit(store)
        self.daemon = DaemonLink(store.data, listener, self._hear, self._daemon_changed)
        self.hosts = DeviceHosts(store, Cue(self.screen, self._word_showing), self.consoles.notice)
        self.session = OpenSession(store, self.daemon)
        self.clearance = Clearance(store, self.daemon, self.session, self.screen)
        self.stage = Stage(
            store,
            self.daemon,
            self.session,
            self.screen,
            self.clearance,
            Instructions(self.screen, self._display),
            self.consoles,
            self.trial_changed,
            self.state_changed,
        )
        self.arming = ArmingDesk(self.stage)
        self.activity: Activity | None = None
        self._ending: Ending | None = None
        self.job: Job | None = None
        self.demo: DemoState | None = None
        self.network_address: str | None = None
        """The address at which other devices reach the service, if they can."""
        self.background = Background(self.consoles.notice)
        self._before_crash = messages.Status()
        self._stop_to_pass_on: Stop | None = None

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
            await self.background.close()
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

    async def stop(self, by: str) -> None:
        """It needs neither the daemon nor the disk. A daemon that lost this process is disarmed."""
        try:
            await self.daemon.ask(Stop(by=by))
        except Conflict:
            self._stop_to_pass_on = Stop(by=by)
            self.daemon.status.gate = messages.GateStatus(
                state="stopped", reason=f"stopped by {by}"
            )
            with contextlib.suppress(OSError):
                set_latch(self.store.data.stop_latch, by)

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
        begun = await self.daemon.ask_for(messages.SessionBegun, start)
        session = self.store.sessions.get(begun.session).id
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
            self.store.data.note_session_begins(found.id)
            self.session.without_eeg = found
            self._take_up_block()
            return
        resumed = await self.daemon.ask_for(
            messages.SessionResumed, messages.ResumeSession(session=session)
        )
        self._take_up_block()
        lost = "No EEG was lost." if resumed.whole else "Its EEG has a gap."
        self.consoles.notice(f"The session has been resumed. {lost}")

    async def end_session(self) -> None:
        await self.stage.disarm("the session ended")
        await self.stop_activity()
        await self.session.end()

    async def free_the_console(self) -> None:
        """A session without EEG is kept open after a course's step only until someone needs it."""
        own = self.session.without_eeg
        if own and not self.activity and self.visit.progress(own.id).in_a_course:
            await self.end_session()

    def start_block(self, settings: BlockSettings) -> None:
        session = self.live_session(needs_eeg=False)
        pictures, spare = order_pictures(self.store, settings, session.patient)
        language = self._display().language
        plan = BlockPlan(settings=settings, remaining=pictures, spare=spare, language=language)
        self.present(NamingBlock(self.stage, session.id, plan), settings)

    async def start_step(self, record: CourseRecord, step: CourseStep, user: str) -> None:
        """With no session under way, this starts one without EEG."""
        plan = BlockPlan.for_step(record, step, rehearsal=self.arming.is_on_the_bench())
        assert plan.course is not None
        patient = record.course.patient
        self.screen.check_ready()
        session = self.session.status
        if session and not session.eeg and session.seconds > _LONGEST_VISIT:  # it was left open
            await self.end_session()
        elif session and session.patient != patient:
            await self.free_the_console()
        session = self.session.status
        # Before anything is changed, so that a refusal leaves things as they were.
        self.clearance.check_step(plan.course, session.patient if session else patient)
        self.clearance.check_armed(plan.course)
        if not plan.course.stimulated:
            await self.stage.disarm("these pictures are not to be stimulated")
        if session is None:
            self.store.audit.add(user, "started a session", self.start_without_eeg(patient))
        live = self.live_session(needs_eeg=False).id
        if script := record.course.plan.script:
            treated = record.treated_list(step)
            spoken = SentenceSettings(script=script, beats=(treated and treated.beats) or "none")
            self.present(SentenceBlock(self.stage, live, plan, spoken), spoken, step.title)
        else:
            self.present(NamingBlock(self.stage, live, plan), plan.settings, step.title)
        if plan.course.rehearsal:
            self.consoles.notice(f"This is a bench test, so “{step.title}” stays due.")

    def set_display(self, display: Display) -> None:
        self.check_idle()
        session = self.live_session(needs_eeg=False)
        language_file(display.language)
        with self.visit.changing(session.id) as notes:
            notes.display = display
        if session.patient:
            self.store.patients.set_language(session.patient, display.language)
            self.visit.expect(session.patient)
        self.state_changed()

    def check_idle(self) -> None:
        if self.activity:
            raise Conflict("A block or story is under way. Stop it first.")

    def present(self, activity: Activity, settings: BaseModel, title: str | None = None) -> None:
        self.clearance.check(activity)
        self.check_idle()
        with self.visit.changing(activity.session) as notes:
            kind, chosen = activity.progress.kind, settings.model_dump(mode="json")
            notes.presented.append(
                Presented(kind=kind, settings=chosen, display=notes.display, title=title)
            )
        self._begin(activity)

    def _begin(self, activity: Activity) -> None:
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
                ending.rest_of_story = activity.rest()
                self.activity = None
                self.consoles.withdraw(PAUSE)
                await self.screen.tell(Rest(message="thanks" if ending.how == "finished" else None))
                self.state_changed()

        self.background.start("activity", lead())

    async def stop_activity(self) -> None:
        if activity := self.activity:
            if self._ending:
                self._ending.how = "stopped"
            # At once, and again as the block winds up, in case a picture was on its way.
            ending = self.stage.end_trials("the clinician ended the block")
            await asyncio.gather(ending, self.background.cancel("activity"))
            self.activity = None
            self.store.sessions.keep_block(activity.session, None)

    def start_job(self, task: Task) -> Job:
        if self.job and self.job.state == "running":
            raise Conflict(f"A long job ({self.job.kind}) is running. Wait for it, or cancel it.")
        self.job = Job.of(task)

        async def work(job: Job) -> None:
            await run_job(task, job)
            for note in job.notes:
                self.consoles.notice(note)
            await self.arming.review()

        self.background.start("job", work(self.job))
        return self.job

    def _display(self) -> Display:
        session, amplifier = self.session.status, self.daemon.status.amplifier
        display = self.visit.notes(session.id).display if session else self.visit.between_sessions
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
        match news:
            case messages.Status():
                self.state_changed()
            case messages.Notice(message=message):
                self.consoles.notice(message)
            case messages.TrialsWritten(session=session):
                self.trial_changed(session)
            case messages.Journalled(entry=events.SignalBroke(cause=cause)):
                self.consoles.notice(
                    f"Break in the EEG: {cause}. Trials that touch it are withheld."
                )
            case messages.Journalled(entry=events.Tracking(lapsed=lapsed)):
                if isinstance(self.activity, StoryRun):
                    self.activity.notice_lapse(lapsed)
                self.consoles.send(news)
            case messages.Traces() | messages.Spectrum():
                self.consoles.send(news)

    def _daemon_changed(self, up: bool) -> None:
        if up:
            # First, so that nothing that is wrong with the data folder keeps the EEG waiting.
            self.background.start("recovery", self._recover(self._before_crash))
            self.store.catch_up(self.consoles.notice)
            self.arming.settle_allocations()
            self._take_up_block()
            return
        self.arming.note_crash()
        if self.daemon.status.amplifier:
            self._before_crash = self.daemon.status
        self.daemon.status = messages.Status()
        if not self.session.without_eeg:
            self.background.interrupt("activity")
        self.consoles.notice("The recorder stopped, which disarms stimulation. It is restarting.")
        self.state_changed()

    async def _recover(self, before: messages.Status) -> None:
        if self._stop_to_pass_on:
            await self.daemon.ask(self._stop_to_pass_on)
            self._stop_to_pass_on = None
        try:
            if before.session and not self.daemon.status.session:
                await self.resume_session(before.session.id)
            elif before.amplifier and not self.daemon.status.amplifier:
                await self.daemon.ask(messages.Connect(choice=before.amplifier.choice))
        finally:
            # Only a daemon that died again is worth another try. Later, the EEG may be anyone's.
            if self.daemon.up.is_set():
                self._before_crash = messages.Status()

    def _take_up_block(self) -> None:
        session = self.session.status
        if not session or self.activity or not (stored := self.store.sessions.block(session.id)):
            return
        plan = BlockPlan.model_validate_json(stored)
        try:
            if plan.course:
                plan.catch_up_with(self.clearance.check_step(plan.course, session.patient))
        except InputError as error:
            self.consoles.notice(f"The interrupted block is not resumed. {error}")
            plan.remaining = []
        if not plan.remaining:
            self.store.sessions.keep_block(session.id, None)
            return
        self._begin(NamingBlock(self.stage, session.id, plan, paused=True))
        self.consoles.notice(
            "The block is paused where it was. Resume it when you are ready.", PAUSE
        )
