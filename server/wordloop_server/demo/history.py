"""Gives the demo an earlier simulated visit, a model from it, and something to stimulate with."""

from wordloop_acquisition import electrodes
from wordloop_acquisition.layout import Channel, Layout
from wordloop_acquisition.profiles import SourceChoice
from wordloop_acquisition.virtual.patient import Traits, VirtualPatient
from wordloop_server import about
from wordloop_server.engine import events
from wordloop_server.offline.calibrate import CalibrationOptions
from wordloop_server.outcomes import OUTCOMES
from wordloop_server.service.calibration_job import Order, carry_out
from wordloop_server.storage.accounts import DEMO_USER
from wordloop_server.storage.devices import CUE, Device
from wordloop_server.storage.session_folder import Labels, Scoring, SessionHeader, TrialLabels
from wordloop_server.storage.session_writer import SessionWriter, create_session
from wordloop_server.storage.store import Store
from wordloop_stimuli.neuromodulation.protocol import StimulationProtocol
from wordloop_stimuli.pictures import bundled_pictures

STIMULATOR = Device(name="Virtual stimulator", driver="virtual")
_SFREQ = 250.0
_TRIAL_SECONDS = 4.0


def patient_code(cap: str) -> str:
    return f"DEMO-{len(electrodes.cap_names(cap))}"


def simulate_visit(
    store: Store,
    patient: str,
    cap: str,
    n_trials: int = 120,
    seed: int = 1,
    traits: Traits | None = None,
) -> str:
    """Write a scored naming session, faster than real time. Returns its id."""
    names = electrodes.cap_names(cap)
    channels = (*(Channel(name, "eeg") for name in names), Channel("Microphone", "aux"))
    layout = Layout(_SFREQ, channels, simulated=True)
    header = SessionHeader(patient=patient, source=SourceChoice("simulation"), layout=layout)
    folder = store.data.session(header.id)
    create_session(folder, header)
    writer, person, labels = (
        SessionWriter(folder),
        VirtualPatient(names, _SFREQ, seed, traits),
        Labels(),
    )
    items = [p.id for p in bundled_pictures().values() if p.target and not p.practice]
    for trial in range(1, n_trials + 1):
        item, onset = items[trial % len(items)], person.count + round(1.2 * _SFREQ)
        response = person.see_picture(onset, item)
        assert response is not None
        picture = events.PictureShown(
            at=person.count, trial=trial, onset=onset, time=onset / _SFREQ, item=item
        )
        samples = layout.scaled(person.generate(round(_TRIAL_SECONDS * _SFREQ)))
        withheld = events.Prediction(
            at=picture.at,
            trial=trial,
            p_correct=None,
            reason="no model",
            validated=False,
            model=None,
        )
        for written in (picture, withheld, samples):
            writer.write(written)
        outcome = next(outcome for outcome in OUTCOMES if outcome == response.outcome)
        labels.trials[trial] = TrialLabels(
            scorings=[
                Scoring(outcome=outcome, scored_at=about.timestamp(), scored_by="simulation")
            ],
            response_time=None if outcome == "no response" else round(response.latency, 2),
        )
    writer.write(events.Ended(at=person.count))
    writer.close()
    folder.write_labels(labels)
    store.sessions.note(header.id, folder.entries())
    return header.id


def provide_history(store: Store, cap: str) -> None:
    patient = patient_code(cap)
    store.accounts.provide(DEMO_USER)
    known = any(p.code == patient for p in store.patients.all())
    if not known or not store.patients.models(patient):
        sessions = [simulate_visit(store, patient, cap)]
        options = CalibrationOptions(compare_deadlines=False)
        carry_out(
            Order(data_dir=store.data.path, patient=patient, sessions=sessions, options=options)
        )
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
