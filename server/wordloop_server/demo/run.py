"""Runs the service beside a virtual amplifier, for a browser or by script."""

import asyncio
import contextlib
import random
from collections.abc import AsyncIterator, Callable
from typing import Any

from wordloop.errors import InputError
from wordloop.outcomes import OUTCOMES
from wordloop.session import events
from wordloop.threads import use_one_blas_thread
from wordloop_acquisition.lsl_config import confine, local_clock
from wordloop_acquisition.profiles import Rig, SourceChoice
from wordloop_acquisition.virtual.connectors import Connector, make_connector
from wordloop_server.api.server import Running, ServerOptions, serving
from wordloop_server.children import start_child
from wordloop_server.daemon import messages
from wordloop_server.demo import amplifier, history
from wordloop_server.demo.course import answer_to, simulate_course
from wordloop_server.storage.store import Store
from wordloop_server.visit.naming_block import NamingBlock
from wordloop_server.visit.sentence_block import SentenceBlock
from wordloop_server.visit.service import Service
from wordloop_server.visit.state import DemoState
from wordloop_server.visit.story_run import StoryRun, StorySettings
from wordloop_stimuli.stories import BUNDLED

_SCRIPTED_ITEMS = ("dog", "apple", "guitar", "house")
_SCRIPTED_TRIAL_SECONDS = 3.3
_SCRIPTED_STORY_SECONDS = 8.5


@contextlib.asynccontextmanager
async def demonstrating(
    store: Store,
    options: ServerOptions,
    kind: str,
    early_share: float,
    tell: Callable[[str], None],
    *,
    for_a_browser: bool,
) -> AsyncIterator[tuple[Running, Connector]]:
    if any(not session.simulated for session in store.sessions.all()):
        raise InputError(
            f"{store.data.path} holds real sessions. Give the demo another --data-dir."
        )
    confine()
    use_one_blas_thread()
    serial = amplifier.serial_number(store.data)
    connector = make_connector(kind, serial)
    process = await start_child(amplifier.__name__, kind, str(store.data.path), str(early_share))
    assert process.stdin is not None
    assert process.stdout is not None
    try:
        tell("Preparing the virtual patient and an earlier calibration. All data is simulated.")
        patient = history.patient_code(connector.cap)
        is_new = not store.sessions.all(patient)
        history.provide_history(store, connector.cap, early_share)
        if is_new and for_a_browser:
            simulate_course(store, patient)
        async with serving(store, options) as running:
            service, speech = running.service, process.stdout
            if not await speech.readline():
                raise RuntimeError("The virtual amplifier did not start; its error is above.")
            service.demo, service.arming.demo_stream = DemoState(), connector.name

            async def overhear() -> None:
                async for line in speech:
                    service.demo = DemoState.model_validate_json(line)
                    service.state_changed()

            listening = asyncio.gather(overhear(), _answer_without_eeg(service))
            if not service.daemon.status.session:
                choice = SourceChoice(
                    connector.name,
                    serial,
                    rig=Rig(cap=connector.cap, microphone=connector.sensors[0]),
                )
                await service.daemon.ask(messages.Connect(choice=choice))
            yield running, connector
            listening.cancel()
            await asyncio.gather(listening, return_exceptions=True)
    finally:
        process.stdin.close()
        await process.wait()


async def _answer_without_eeg(service: Service) -> None:
    """With no amplifier to see the pictures through, the virtual patient answers from here."""
    answered: tuple[object, ...] = ()
    rng = random.Random()
    while True:
        await asyncio.sleep(0.5)
        block = service.activity
        if (
            isinstance(block, SentenceBlock)
            and (trial := block.progress.trial)
            and answered != (block.session, trial, None)
        ):
            answered = block.session, trial, None
            heard = (word if rng.random() < 0.6 else "…" for word in block.progress.words)
            service.demo = DemoState(trial=trial, said=f"“{' '.join(heard)}”")
            service.state_changed()
        if not (service.session.without_eeg and isinstance(block, NamingBlock)):
            continue
        now = block.progress
        if now.picture and now.picture.target and answered != (block.session, now.trial, now.cue):
            answered, course = (
                (block.session, now.trial, now.cue),
                now.course.course if now.course else None,
            )
            outcome = answer_to(service.store, course, now.picture.id, rng)
            outcome = "correct" if now.cue and rng.random() < 0.6 else outcome
            said = {"correct": f"“{now.picture.target}”", "no response": "nothing"}
            service.demo = DemoState(
                trial=now.trial, said=said.get(outcome, f"a {outcome} error"), outcome=outcome
            )
            service.state_changed()


async def run_script(running: Running, connector: Connector) -> dict[str, Any]:
    """A few pictures and a stretch of story, with the clock standing in for the screen."""
    service, patient = running.service, history.patient_code(connector.cap)
    start = messages.StartSession(patient=patient, microphone=connector.sensors[0])
    session = await service.start_session(start)
    story = StoryRun(service.stage, session, StorySettings(story=BUNDLED.stem))
    await asyncio.gather(asyncio.to_thread(story.plan), asyncio.sleep(1.5))
    announced = await asyncio.to_thread(story.keep, story.first_part())
    for item in _SCRIPTED_ITEMS:
        trial = await service.session.note_picture(
            messages.ShowPicture(time=local_clock(), item=item)
        )
        await asyncio.sleep(_SCRIPTED_TRIAL_SECONDS)
        for outcome in OUTCOMES:
            if service.demo and (service.demo.trial, service.demo.outcome) == (trial, outcome):
                service.store.sessions.score(session, trial, outcome, "simulation")
    await service.daemon.ask(announced.model_copy(update={"time": local_clock()}))
    await asyncio.sleep(_SCRIPTED_STORY_SECONDS)
    await service.end_session()
    folder = service.store.data.session(session)
    entries = list(folder.entries())
    chances = [entry.p_correct for entry in entries if isinstance(entry, events.Prediction)]
    return {
        "session": str(folder.path),
        "n_predictions": len(chances) - chances.count(None),
        "n_withheld": chances.count(None),
        "n_tracking_updates": sum(isinstance(entry, events.Tracking) for entry in entries),
        "simulated": True,
    }
