"""Gives the demo an earlier simulated visit, a model from it, and something to stimulate with."""

from pathlib import Path

import numpy as np

from wordloop.naming.calibration import CalibrationOptions
from wordloop.naming.trials import RecordedTrial, with_sensors
from wordloop.outcomes import OUTCOMES
from wordloop.words import word_of
from wordloop_acquisition import caps
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.profiles import Rig
from wordloop_acquisition.recording import Recording
from wordloop_acquisition.virtual.patient import Traits, VirtualPatient
from wordloop_server.storage.accounts import DEMO_USER
from wordloop_server.storage.devices import CUE, Device
from wordloop_server.storage.store import Store
from wordloop_server.transfer.session_import import import_session
from wordloop_server.visit.jobs import CalibrationTask
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.pictures import bundled_pictures

STIMULATOR = Device(name="Virtual stimulator", driver="virtual")
_SFREQ = 250.0
_TRIAL_SECONDS = 4.0
_SEEDS = (1, 2, 3, 4)
"""With early answers, the first gives too weak a visit and is passed over."""


def patient_code(cap: str) -> str:
    return f"DEMO-{len(caps.cap_names(cap))}"


def simulate_visit(
    store: Store,
    patient: str,
    cap: str,
    n_trials: int = 120,
    seed: int = 1,
    early_share: float = 0.0,
) -> str:
    """Write a scored naming session, faster than real time. Returns its id."""
    names = caps.cap_names(cap)
    channels = (*(Channel(name, "eeg") for name in names), Channel("Microphone", "aux"))
    layout, person = (
        Layout(_SFREQ, channels, simulated=True),
        VirtualPatient(names, _SFREQ, seed, Traits(early_share=early_share)),
    )
    items = [p.id for p in bundled_pictures().values() if p.target and not p.practice]
    pieces, shown = [], []
    for number in range(1, n_trials + 1):
        item, onset = items[number % len(items)], person.count + round(1.2 * _SFREQ)
        shown.append((onset, item, person.see_picture(onset, item)))
        pieces.append(layout.scaled(person.generate(round(_TRIAL_SECONDS * _SFREQ))))
    samples = np.vstack(pieces)
    recording = Recording(Path("simulation"), layout, len(samples), lambda a, b: samples[a:b])
    trials = [
        RecordedTrial(recording, onset / _SFREQ, onset, outcome, item, word=word_of(item))
        for onset, item, response in shown
        for outcome in OUTCOMES
        if response and response.outcome == outcome
    ]
    rig = Rig(microphone="Microphone")
    return import_session(store, patient, recording, with_sensors(trials, rig), rig, "simulation")


def provide_history(store: Store, cap: str, early_share: float = 0.0) -> None:
    patient = patient_code(cap)
    store.accounts.provide(DEMO_USER)
    known = any(p.code == patient for p in store.patients.all())
    if not known or not store.patients.models(patient):
        # With more electrodes to search, it takes more trials to find the effect.
        n_trials = 120 if len(caps.cap_names(cap)) <= 32 else 180
        n_trials = round(n_trials * (1 + early_share))
        sessions = [s.id for s in store.sessions.all(patient) if s.eeg][:1]
        options = CalibrationOptions(compare_deadlines=False)
        # The effect is a modest one, so as in a clinic a model may take another visit.
        for attempt, seed in enumerate(_SEEDS[bool(early_share) :]):
            if attempt or not sessions:
                sessions.append(simulate_visit(store, patient, cap, n_trials, seed, early_share))
            CalibrationTask(
                data_dir=store.data.path, patient=patient, sessions=sessions, options=options
            ).carry_out()
            if any(model.validated for model in store.patients.models(patient)):
                break
    if store.studies.protocols() or store.devices.all():
        return
    for device, setting, duration in (
        (STIMULATOR, "burst", 0.5),
        (Device(name="Cue", driver=CUE), "letters", 3.0),
    ):
        store.devices.add(device)
        protocol = StimulationProtocol(
            name=f"Demo {setting}",
            device=device.name,
            setting=setting,
            duration=duration,
            threshold=0.5,
            refractory=2.0,
            most_per_minute=8,
            most_per_session=100,
            most_seconds_per_minute=8 * duration,
            most_seconds_per_session=100 * duration,
        )
        store.studies.approve(protocol, DEMO_USER.name, "None: for the virtual patient only")
