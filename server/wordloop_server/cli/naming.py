"""Commands on recorded naming trials."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from wordloop import naming
from wordloop.errors import InputError
from wordloop_acquisition.wording import counted
from wordloop_server.cli.rigs import chosen
from wordloop_server.cli.terminal import (
    AsJson,
    Cap,
    DataDir,
    Microphone,
    RigName,
    Unit,
    XdfStream,
    report,
    working,
)

Trials = Annotated[list[Path], typer.Argument(help="Tables or session folders, oldest first.")]
Patient = Annotated[str | None, typer.Option(help="The patient's study code.")]
Wavelet = Annotated[str, typer.Option(help="morse, or a complex one such as cmor1.5-1.0.")]
Seed = Annotated[int, typer.Option(min=0)]


def _names(listed: str) -> list[str]:
    return [name.strip() for name in listed.split(",") if name.strip()]


def _deadline(given: str) -> float | Literal["auto"]:
    try:
        return "auto" if given.lower() == "auto" else float(given)
    except ValueError:
        raise InputError(f"--deadline is {given!r}. Give seconds such as 0.6, or auto.") from None


def calibrate(
    trials: Trials,
    out: Annotated[Path, typer.Option(help="The model file to write.", dir_okay=False)],
    deadline: Annotated[
        str,
        typer.Option(help="Seconds from picture to decision, or auto to suit the patient."),
    ] = "1.0",
    families: Annotated[
        str,
        typer.Option(
            help="Model families, with commas: filtered-ETE, covariance, evoked, ETE, single-ETE, "
            "pooled, whole-head, whitened-power.",
            show_default="the first three",
        ),
    ] = "",
    template: Annotated[
        Path | None, typer.Option(help="A file from `naming template`, to start from.")
    ] = None,
    words: Annotated[bool, typer.Option(help="Also predict from each trial's word.")] = True,
    language: Annotated[str, typer.Option(help="The words' language, for their frequency.")] = "en",
    permutations: Annotated[int, typer.Option(min=0, max=10_000)] = 200,
    seed: Seed = 0,
    patient: Patient = None,
    exclude: Annotated[str, typer.Option(help="Electrodes to leave out, with commas.")] = "",
    keep: Annotated[str, typer.Option(help="Electrodes to use though they look bad.")] = "",
    microphone: Microphone = None,
    wavelet: Wavelet = "morse",
    compare_deadlines: Annotated[bool, typer.Option(help="Show AUC at other deadlines.")] = True,
    attempt: Annotated[
        int | None,
        typer.Option(
            min=1, max=50, help="This attempt's number, if you will retry until one passes."
        ),
    ] = None,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Fit a patient's naming model, and test it on held-out trials."""
    told = chosen(rig, data_dir, cap=cap, unit=unit, stream=xdf_stream, microphone=microphone).rig
    with working("Calibrating") as progress:
        model = naming.calibrate(
            trials,
            deadline=_deadline(deadline),
            families=_names(families),
            template=template,
            use_words=words,
            language=language,
            permutations=permutations,
            seed=seed,
            patient=patient,
            exclude=_names(exclude),
            keep=_names(keep),
            wavelet=wavelet,
            compare_deadlines=compare_deadlines,
            attempt=attempt,
            rig=told,
            progress=progress,
        )
    model.save(out)
    report(model.to_dict(), [str(model), f"The model is in {out}."], as_json=as_json)


def make_template(
    patients: Annotated[list[Path], typer.Argument(help="A table or a session for each patient.")],
    out: Annotated[Path, typer.Option(help="The JSON file to write.", dir_okay=False)],
    deadline: Annotated[float, typer.Option(help="Seconds of EEG after each picture.")] = 1.0,
    microphone: Microphone = None,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Learn from earlier patients, so that a new patient's model can start from them."""
    told = chosen(rig, data_dir, cap=cap, unit=unit, stream=xdf_stream, microphone=microphone).rig
    with working("Learning") as progress:
        naming.make_template(patients, out=out, deadline=deadline, rig=told, progress=progress)
    lines = [f"The template of {counted(len(patients), 'patient')} is in {out}."]
    report({"n_patients": len(patients)}, lines, as_json=as_json)


def predict(
    trials: Trials,
    model: Annotated[Path, typer.Option(help="A model file from `naming calibrate`.")],
    patient: Patient = None,
    microphone: Microphone = None,
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Give each trial the prediction that it would have had live."""
    frozen = naming.read_model(model)
    told = chosen(rig, data_dir, cap=cap, unit=unit, stream=xdf_stream, microphone=microphone).rig
    with working("Predicting"):
        predictions = naming.predict(frozen, trials, patient=patient, rig=told)
    report(predictions.to_dict(), [str(predictions)], as_json=as_json)


def explore(
    trials: Trials,
    out: Annotated[Path, typer.Option(help="The folder for figures and tables.", file_okay=False)],
    permutations: Annotated[int, typer.Option(min=20, max=1000)] = 50,
    seed: Seed = 0,
    whole_head: Annotated[
        bool, typer.Option("--whole-head", help="Search every electrode.")
    ] = False,
    wavelet: Wavelet = "morse",
    rig: RigName = None,
    cap: Cap = None,
    unit: Unit = None,
    xdf_stream: XdfStream = None,
    data_dir: DataDir = None,
    as_json: AsJson = False,
) -> None:
    """Run the published ETE analysis, with figures. It is not causal, so it cannot be used live."""
    told = chosen(rig, data_dir, cap=cap, unit=unit, stream=xdf_stream).rig
    with working("Searching") as progress:
        found = naming.explore(
            trials,
            whole_head=whole_head,
            permutations=permutations,
            seed=seed,
            wavelet=wavelet,
            rig=told,
            progress=progress,
        )
        found.save(out)
    report(found.to_dict(), [str(found), f"Figures and tables are in {out}."], as_json=as_json)
