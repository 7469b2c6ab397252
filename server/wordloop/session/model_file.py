"""A naming model as one JSON file."""

from pathlib import Path

from wordloop.errors import InputError
from wordloop.files import read_versioned, write_whole
from wordloop_models.naming.model import NamingModel


def read_model(path: Path) -> NamingModel:
    return read_versioned(path, NamingModel, "a model from `wordloop naming calibrate`")


def write_model(path: Path, model: NamingModel) -> None:
    write_whole(path, model.model_dump_json().encode())


def check_model_suits(model: NamingModel, patient: str | None, *, simulated: bool) -> None:
    owner = model.provenance.patient
    if owner and patient and owner.casefold() != patient.casefold():
        raise InputError(
            f"This model was calibrated for patient {owner}, not {patient}. "
            f"Calibrate one for {patient}."
        )
    if model.provenance.simulated and not simulated:
        raise InputError(
            "This model was calibrated on simulated EEG, and this EEG is not simulated. "
            "Calibrate one from the patient's own trials."
        )
