"""Checks a request to arm against what the web process knows, and gives a session its study arm."""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator

from wordloop.errors import Conflict, InputError
from wordloop.session.trial_fates import armings_of
from wordloop_server.courses.register import Courses
from wordloop_server.courses.stimulation import scope_for
from wordloop_server.daemon import messages
from wordloop_server.reports.model_doubts import model_doubts
from wordloop_server.storage.devices import CUE
from wordloop_server.storage.patients import ModelVersion
from wordloop_server.storage.studies import Study
from wordloop_server.visit.arm_request import ArmRequest, Cautions, for_the_audit
from wordloop_server.visit.stage import Stage
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.neuromodulation.scope import Scope

_WAITING = {
    "nothing": "Permits are waiting: the microphone is not heard. Check it and its cable.",
    "no voice yet": "Permits are waiting until the microphone has carried a voice. "
    "Ask the patient to say a word, after a moment of quiet.",
}


class ArmingDesk:
    def __init__(self, stage: Stage) -> None:
        self._store, self._daemon, self._stage = stage.store, stage.daemon, stage
        self._armed: gate.Arming | None = None
        self.one_at_a_time = asyncio.Lock()
        """Held while arming, and while changing anything that an arming was checked against."""
        self.demo_stream: str | None = None
        self._crashed_in: str | None = None
        """The session in which the daemon died while it was armed."""

    def note_crash(self) -> None:
        status = self._daemon.status
        if status.gate.state == "armed" and status.session:
            self._crashed_in = status.session.id

    def status(self) -> messages.GateStatus:
        status, session = self._daemon.status.gate, self._daemon.status.session
        status = status.model_copy(update={"running": self._daemon.running_delivery})
        if session and session.id == self._crashed_in:
            status.alarm = "the recorder stopped"
        if not (status.needs_microphone and session):
            return status
        screen = self._stage.screen
        on_screen = "ready" if screen.microphone.voice_heard else "no voice yet"
        hearing = session.hearing or (on_screen if screen.status().microphone else "nothing")
        return status.model_copy(update={"waiting": _WAITING.get(hearing)})

    def cautions(self) -> Cautions:
        model = self._model_in_use()
        doubts = model_doubts(self._store, model) if model else []
        return Cautions(doubts=doubts, needs_bench_test=self.is_on_the_bench())

    def is_on_the_bench(self) -> bool:
        """Whether the EEG is neither a person's nor that of the demo's virtual patient."""
        amplifier = self._daemon.status.amplifier
        live = amplifier is None or amplifier.layout.is_live
        return not live and not self._is_the_demos_amplifier()

    async def arm(self, request: ArmRequest, clinician: str) -> None:
        async with self.one_at_a_time:
            self.settle_allocations()
            arming, study = self._checked(request, clinician)
            session = request.session
            subject = for_the_audit(request, arming)
            # Logged first: what cannot be logged is not armed.
            self._store.audit.add(clinician, "asked to arm", subject)
            if study:
                patient = self._store.patients.get(request.patient).code
                arm = self._store.studies.allocate(study, session, patient)
                arming = self._with(arming, study.protocol_of(arm), arm)
            try:
                await self._daemon.ask(messages.ArmGate(arming=arming))
                self._armed, self._crashed_in = arming, None
                self._store.studies.settle(session, armed=True)
            finally:
                self.settle_allocations()
            self._store.audit.add(clinician, "armed", subject)

    def settle_allocations(self) -> None:
        """After a refusal or a crash, free each study place whose session was never armed.

        The journal can tell, because an arming reaches the disk before any of its permits.
        """
        for session in self._store.studies.unconfirmed():
            with contextlib.suppress(InputError):  # the index reports a damaged folder
                armings = armings_of(self._store.data.session(session).entries()) if session else []
                self._store.studies.settle(session, armed=any(arming.study for arming in armings))

    @contextlib.asynccontextmanager
    async def changing_courses(self) -> AsyncIterator[None]:
        """Change a course or its words inside this. The gate disarms if that alters its scope."""
        async with self.one_at_a_time:
            yield
            if self._armed and self._daemon.status.gate.state == "armed":
                await self._disarm_unless_in_scope(self._armed.scope)

    async def _disarm_unless_in_scope(self, scope: Scope) -> None:
        armed = scope.occasion
        with contextlib.suppress(InputError):
            whose = armed.patient or "", armed.session, armed.word_list
            if scope_for(self._store, *whose, own_task=bool(scope.known_words))[0] == scope:
                return
        await self._stage.disarm("the patient's course has changed", unasked=True)

    async def review(self) -> None:
        """Disarm if a doubt about the model has come up that the clinician has not confirmed."""
        arming = self._armed
        if (
            arming is None
            or arming.shadow
            or not arming.needs_model
            or self._daemon.status.gate.state != "armed"
        ):
            return
        for doubt in set(self.cautions().doubts) - set(arming.accepted_doubts):
            await self._stage.disarm("there is a new doubt about the model", unasked=True)
            self._stage.consoles.notice(doubt)

    def _checked(self, request: ArmRequest, clinician: str) -> tuple[gate.Arming, Study | None]:
        """Each check covers every protocol that the arm may have, so no refusal tells the arm."""
        store, live = self._store, self._daemon.status.session
        patient = store.patients.get(request.patient).code
        if live is None or (request.session, patient) != (live.id, live.patient):
            raise Conflict("That is not the session being recorded. Look again before you arm.")
        study = self._study(request)
        scope, word_list = scope_for(
            store, patient, live.id, request.word_list, own_task=live.own_task
        )
        course = Courses(store).under_way(patient) if word_list else None
        names = study.protocols if study else [request.protocol or ""]
        if course and word_list:
            names = course.possible_protocols(word_list)
            if request.protocol not in (None, *names):
                raise Conflict(f"That list is treated with the protocol {' or '.join(names)}.")
        protocols = [self._usable(name) for name in names]
        model = self._model_for(request, protocols)
        doubts = model_doubts(store, model) if model and not request.shadow else []
        if unconfirmed := [doubt for doubt in doubts if doubt not in request.accepted_doubts]:
            raise Conflict(f"{' '.join(unconfirmed)} Calibrate again, or confirm this to arm.")
        if any(protocol.needs_microphone for protocol in protocols) and not request.shadow:
            self._check_microphone(live)
        blinded = any(plan.blinded for plan in (study, course) if plan)
        arming = gate.Arming(
            clinician=clinician,
            scope=scope,
            model=model.sha256 if model else None,
            validated=bool(model and model.validated),
            protocol=protocols[0],
            hidden_among=tuple(protocols) if blinded and len(protocols) > 1 else (),
            study=request.study,
            shadow=request.shadow,
            blinded=blinded,
            seed=secrets.randbits(48),
            bench_test=self._is_bench_test(request, {self._driver_of(p) for p in protocols}),
            stop_at_hand=request.stop_at_hand,
            accepted_doubts=tuple(doubts),
        )
        if word_list and word_list.protocol:
            return self._with(arming, word_list.protocol, word_list.arm), study
        return self._with(arming, names[0], "closed loop"), study

    def _with(self, arming: gate.Arming, name: str, arm: gate.ComparedArm) -> gate.Arming:
        protocol = self._store.studies.protocol(name).protocol
        cues = self._driver_of(protocol) == CUE
        return arming.model_copy(update={"protocol": protocol, "arm": arm, "gives_cues": cues})

    def _driver_of(self, protocol: StimulationProtocol) -> str | None:
        devices = self._store.devices.all()
        return next((device.driver for device in devices if device.name == protocol.device), None)

    def _usable(self, name: str) -> StimulationProtocol:
        approved = self._store.studies.protocol(name)
        protocol = approved.protocol
        if approved.retired:
            raise Conflict(f"The protocol {name} has been retired.")
        if self._driver_of(protocol) == CUE and (
            protocol.delay < 0 or not protocol.precedes_the_answer
        ):
            raise Conflict(
                f"A cue must come while its picture shows, and that of {name} would not."
            )
        return protocol

    def _model_for(
        self, request: ArmRequest, protocols: list[StimulationProtocol]
    ) -> ModelVersion | None:
        if not any(protocol.needs_model for protocol in protocols):
            return None
        if request.model is None:
            raise InputError("The timing “predicted failure” needs a validated model. Name one.")
        return self._store.patients.model(request.patient, request.model)

    def _check_microphone(self, live: messages.SessionStatus) -> None:
        if live.microphone:
            return
        if not self._stage.screen.status().microphone:
            mend = "Open the patient's screen again with “Record answers” ticked."
            if live.own_task:
                mend = "For your own task, start a session with a microphone on the amplifier."
            raise Conflict(
                "No permit could be given: this protocol needs a microphone, and none is heard. "
                + mend
            )
        if live.own_task:
            self._stage.consoles.notice(
                "The screen's microphone serves only the console's blocks, so the pictures of "
                "your own task will get no permit. They need a microphone on the amplifier."
            )

    def _study(self, request: ArmRequest) -> Study | None:
        studies, amplifier = self._store.studies, self._daemon.status.amplifier
        study = studies.get(request.study) if request.study else None
        if (allocated := studies.study_of(request.session)) and allocated != study:
            raise Conflict(
                f"This session belongs to the study {allocated.name}. Arm it under that."
            )
        if study and request.protocol not in (None, study.protocol):
            raise Conflict(f"The study {study.name} uses the protocol {study.protocol}.")
        if study and amplifier:
            given = {allocation.session for allocation in studies.allocations(study)}
            kinds = {other.simulated for other in self._store.sessions.all() if other.id in given}
            if amplifier.layout.played or kinds - {amplifier.layout.simulated}:
                raise Conflict(
                    "A study takes no played EEG, and does not mix simulated sessions with real "
                    "ones. For a bench test, arm the protocol outside the study."
                )
        return study

    def _is_bench_test(self, request: ArmRequest, drivers: set[str | None]) -> bool:
        amplifier = self._daemon.status.amplifier
        if amplifier is None or amplifier.layout.is_live:
            if request.bench_test:
                raise Conflict("A bench test is for played or simulated EEG, and this EEG is live.")
            return False
        return request.bench_test or drivers == {"virtual"} or self._is_the_demos_amplifier()

    def _is_the_demos_amplifier(self) -> bool:
        amplifier = self._daemon.status.amplifier
        if amplifier is None or amplifier.choice.stream != self.demo_stream:
            return False
        return amplifier.layout.simulated and not amplifier.layout.played

    def _model_in_use(self) -> ModelVersion | None:
        session = self._daemon.status.session
        models = self._store.patients.models(session.patient) if session and session.patient else []
        return next((model for model in models if session and model.sha256 == session.model), None)
