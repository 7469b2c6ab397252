"""Checks a request to arm against what the web process knows, and gives a session its study arm."""

import asyncio
import contextlib
import secrets
from collections.abc import AsyncIterator
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from wordloop.errors import Conflict, InputError
from wordloop.session.trial_fates import armings_of
from wordloop_server.courses.register import Courses
from wordloop_server.courses.stimulation import scope_for
from wordloop_server.daemon import messages
from wordloop_server.reports.model_doubts import model_doubts
from wordloop_server.storage.devices import CUE
from wordloop_server.storage.patients import ModelVersion
from wordloop_server.storage.studies import Study
from wordloop_server.visit.stage import Stage
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.scope import Scope

_WAITING = {
    "nothing": "Permits are waiting: the microphone is not heard. Check it and its cable.",
    "no voice yet": "Permits are waiting until the microphone has carried a voice. "
    "Ask the patient to say a word, after a moment of quiet.",
}


class ArmRequest(BaseModel):
    """A request repeats what the clinician saw, so that a stale page cannot arm something else."""

    model_config = ConfigDict(extra="forbid")

    patient: str
    session: str
    model: int = Field(description="The version of the model in use.")
    protocol: str
    study: str | None = Field(None, description="With none, it runs closed loop, in the open.")
    word_list: str | None = Field(None, description="That of the step that is due in a course.")
    shadow: bool = Field(False, description="Log permits and send none.")
    bench_test: bool = Field(
        False, description="Nobody is attached to the device. Played or simulated EEG needs this."
    )
    accepted_doubts: list[str] = Field(
        [], description="The `doubts` of `GET /api/stimulation/cautions`, to confirm each."
    )

    @model_validator(mode="after")
    def _shadow_stands_alone(self) -> Self:
        if self.shadow and (self.study or self.word_list):
            raise ValueError("shadow mode cannot be part of a study or a course")
        if self.study and self.word_list:
            raise ValueError("a course's list cannot be part of a study")
        return self


class Cautions(BaseModel):
    """What the clinician must confirm in order to arm the running session."""

    doubts: list[str] = Field(description="About the model in use.")
    needs_bench_test: bool = Field(description="For any device but the virtual stimulator.")


class ArmingDesk:
    def __init__(self, stage: Stage) -> None:
        self._store, self._daemon, self._stage = stage.store, stage.daemon, stage
        self._armed: gate.Arming | None = None
        self.one_at_a_time = asyncio.Lock()
        """Held while arming, and while changing anything that an arming was checked against."""
        self.demo_stream: str | None = None

    def status(self) -> messages.GateStatus:
        status, session = self._daemon.status.gate, self._daemon.status.session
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
            subject = _for_the_audit(request, arming)
            # Logged first: what cannot be logged is not armed.
            self._store.audit.add(clinician, "asked to arm", subject)
            if study:
                patient = self._store.patients.get(request.patient).code
                arm = self._store.studies.allocate(study, session, patient)
                arming = arming.model_copy(update={"arm": arm})
            try:
                await self._daemon.ask(messages.ArmGate(arming=arming))
                self._armed = arming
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
            if (
                scope_for(self._store, armed.patient or "", armed.session, armed.word_list)[0]
                == scope
            ):
                return
        await self._stage.disarm("the patient's course has changed")
        self._stage.consoles.notice("Stimulation is disarmed: the patient's course has changed.")

    async def review(self) -> None:
        """Disarm if a doubt about the model has come up that the clinician has not confirmed."""
        arming = self._armed
        if arming is None or arming.shadow or self._daemon.status.gate.state != "armed":
            return
        for doubt in set(self.cautions().doubts) - set(arming.accepted_doubts):
            await self._stage.disarm("there is a new doubt about the model")
            self._stage.consoles.notice(f"Stimulation is disarmed. {doubt}")

    def _checked(self, request: ArmRequest, clinician: str) -> tuple[gate.Arming, Study | None]:
        store = self._store
        live = self._daemon.status.session
        approved = store.studies.protocol(request.protocol)
        model = store.patients.model(request.patient, request.model)
        if approved.retired:
            raise Conflict(f"The protocol {request.protocol} has been retired.")
        if live is None or (request.session, model.patient) != (live.id, live.patient):
            raise Conflict("That is not the session being recorded. Look again before you arm.")
        study = self._study(request)
        doubts = [] if request.shadow else model_doubts(store, model)
        if unconfirmed := [doubt for doubt in doubts if doubt not in request.accepted_doubts]:
            raise Conflict(f"{' '.join(unconfirmed)} Calibrate again, or confirm this to arm.")
        heard = live.microphone or self._stage.screen.status().microphone
        if approved.protocol.needs_microphone and not heard and not request.shadow:
            raise Conflict(
                "No permit could be given: this protocol needs a microphone, and none is heard. "
                "Open the patient's screen again with “Record answers” ticked."
            )
        scope, word_list = scope_for(store, model.patient, live.id, request.word_list)
        if word_list and word_list.protocol != approved.protocol.name:
            raise Conflict(f"That list is treated with the protocol {word_list.protocol}.")
        course = Courses(store).under_way(model.patient) if word_list else None
        drivers = {device.name: device.driver for device in store.devices.all()}
        driver = drivers.get(approved.protocol.device)
        arming = gate.Arming(
            clinician=clinician,
            scope=scope,
            arm=word_list.arm if word_list else "closed loop",
            gives_cues=driver == CUE,
            model=model.sha256,
            validated=model.validated,
            protocol=approved.protocol,
            study=request.study,
            shadow=request.shadow,
            blinded=any(plan.blinded for plan in (study, course) if plan),
            seed=secrets.randbits(48),
            bench_test=self._is_bench_test(request, driver),
            accepted_doubts=tuple(doubts),
        )
        return arming, study

    def _study(self, request: ArmRequest) -> Study | None:
        studies, amplifier = self._store.studies, self._daemon.status.amplifier
        study = studies.get(request.study) if request.study else None
        if (allocated := studies.study_of(request.session)) and allocated != study:
            raise Conflict(
                f"This session belongs to the study {allocated.name}. Arm it under that."
            )
        if study and study.protocol != request.protocol:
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

    def _is_bench_test(self, request: ArmRequest, driver: str | None) -> bool:
        amplifier = self._daemon.status.amplifier
        if amplifier is None or amplifier.layout.is_live:
            if request.bench_test:
                raise Conflict("A bench test is for played or simulated EEG, and this EEG is live.")
            return False
        return request.bench_test or driver == "virtual" or self._is_the_demos_amplifier()

    def _is_the_demos_amplifier(self) -> bool:
        amplifier = self._daemon.status.amplifier
        if amplifier is None or amplifier.choice.stream != self.demo_stream:
            return False
        return amplifier.layout.simulated and not amplifier.layout.played

    def _model_in_use(self) -> ModelVersion | None:
        session = self._daemon.status.session
        models = self._store.patients.models(session.patient) if session and session.patient else []
        return next((model for model in models if session and model.sha256 == session.model), None)


def _for_the_audit(request: ArmRequest, arming: gate.Arming) -> str:
    parts = [f"session {request.session}", f"model {request.model}", f"protocol {request.protocol}"]
    if request.study:
        parts.append(f"study {request.study}")
    if request.shadow:
        parts.append("shadow")
    if request.word_list:
        parts.append(f"list {request.word_list}")
    if arming.bench_test:
        parts.append("as a bench test")
    doubts = [f"In spite of this: {doubt}" for doubt in arming.accepted_doubts]
    return ". ".join([", ".join(parts), *doubts])
