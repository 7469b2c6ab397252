"""What a release offers to programs: its commands, flags, JSON keys and routes.

It uses nothing but the command line and the OpenAPI document, so it runs on any release. To record
a new one, run `python -m tests.support.released tests/fixtures/released-COMMIT.json`.
"""

import contextlib
import io
import json
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import mne
import typer

from tests.support.data import ROOT, SHARED_DATA
from wordloop_server.api.app import create_app
from wordloop_server.cli.main import app

SCRIPT = """
restore {fixtures}/version-2.zip --data-dir data
inspect {trials}/S004R03.edf
naming calibrate {trials}/S004_calibration.csv --out model.json --permutations 39
naming predict {trials}/S004_later.csv --model model.json
naming explore short.csv --out explored --permutations 20
story follow parts.csv
story analyze parts.csv --nulls 19
story source parts.csv --forward sphere-fwd.fif --out located --nulls 19
story align {speech}/LJ001-0001.wav text.txt --out aligned.TextGrid
story prepare {speech}/LJ001-0001.wav aligned.TextGrid --out prepared
cohort people.csv --out cohort --nulls 19 --workers 1
rig save other --cap biosemi64 --data-dir data
rig list --data-dir data
replay data/sessions/{session}
import session short.csv --patient P1 --data-dir data
import pictures pictures --name own --data-dir data
import scores scores.csv --data-dir data
export trials {session} --out trials.csv --data-dir data
export report {session} --out report.html --data-dir data
export bids bids --patient DEMO-32 --data-dir data
backup backup.zip --data-dir data
delete-patient P1 --yes --data-dir data
"""
"""The other commands need a stream, a sensor or a service. Their own tests read their keys."""


def parameters(command=None, path=""):
    """Each command's flags, its arguments by position, and which of them it cannot do without."""
    command, found = command or typer.main.get_command(app), {}
    for name, own in getattr(command, "commands", {}).items():
        found |= parameters(own, f"{path} {name}".strip())
    if hasattr(command, "commands"):
        return found
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    spelt = {f"argument {number}": p for number, p in enumerate(arguments, start=1)}
    spelt |= {f: p for p in command.params if p not in arguments for f in p.opts + p.secondary_opts}
    return {path: {name: "required" if p.required else "optional" for name, p in spelt.items()}}


def routes():
    """For each route, the places of its parameters and of the keys that it takes and gives."""
    application = create_app(None, [])
    document = application.openapi()

    def places(schema, path):
        if "$ref" in schema:
            schema = document["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        for name, own in schema.get("properties", {}).items():
            needed = path.startswith("takes") and name in schema.get("required", ())
            yield from [f"{path}.{name}", *[f"needs {path}.{name}"] * needed]
            yield from places(own, f"{path}.{name}")
        yield from (f"{path}={value}" for value in schema.get("enum", ()))
        inner = [schema.get("items"), schema.get("additionalProperties")]
        for own in [*inner, *schema.get("anyOf", ()), *schema.get("oneOf", ())]:
            if isinstance(own, dict):
                yield from places(own, path)

    found = {}
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            own = {f"parameter {p['name']}" for p in route.get("parameters", ())}
            own |= {f"needs {p['name']}" for p in route.get("parameters", ()) if p["required"]}
            answers = {f"gives {s}": a for s, a in route["responses"].items() if s[0] == "2"}
            for side, body in {"takes": route.get("requestBody", {}), **answers}.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                own |= {*places(schema, side), *[side] * (side != "takes")}
            found[f"{method.upper()} {path}"] = sorted(own)
    return found


def run_commands(folder):
    """What each command of the script prints with --json."""
    _write_inputs(folder)
    places = {name: SHARED_DATA / name for name in ("trials", "speech")}
    places |= {"fixtures": ROOT / "tests/fixtures", "session": ""}
    printed, known = {}, parameters()
    with contextlib.chdir(folder):
        for line in SCRIPT.strip().splitlines():
            words = [word.format(**places) for word in shlex.split(line)]
            with contextlib.redirect_stdout(io.StringIO()) as output:
                app([*words, "--json"], standalone_mode=False)
            name = words[0] if words[0] in known else " ".join(words[:2])
            printed[name] = json.loads(output.getvalue())
            places["session"] = places["session"] or next(Path("data/sessions").iterdir()).name
    return printed


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    if not isinstance(value, dict) or path.endswith("r_by_electrode"):
        return set()
    return {
        k
        for name, own in value.items()
        for k in {f"{path}.{name}", *keys_of(own, f"{path}.{name}")}
    }


def _write_inputs(folder):
    listening, trials = SHARED_DATA / "listening", SHARED_DATA / "trials"
    short = (trials / "S004_calibration.csv").read_text().splitlines()[1:30]
    texts = {
        "short.csv": ["recording,onset,outcome", *(f"{trials}/{row}" for row in short)],
        "parts.csv": ["recording,onset,envelope"]
        + [f"{listening}/S7.vhdr,{onset},{listening}/envelope.wav" for onset in (0, 50)],
        "people.csv": ["participant,session", "A,parts.csv", "B,missing.csv"],
        "scores.csv": ["patient,date,test,score", "P1,2026-03-25,WAB-AQ,61.5"],
        "text.txt": [
            (SHARED_DATA / "speech/metadata.csv").read_text().splitlines()[0].split("|")[-1]
        ],
    }
    for name, lines in texts.items():
        (folder / name).write_text("\n".join(lines))
    (folder / "pictures").mkdir()
    shutil.copy(ROOT / "docs/images/screen.webp", folder / "pictures/screen.webp")
    with mne.use_log_level("error"):
        info = mne.io.read_raw(listening / "S7.vhdr").set_montage("biosemi64").info
        sphere = mne.make_sphere_model((0, 0.001, 0.041), 0.09)
        space = mne.setup_volume_source_space(sphere=sphere, pos=40.0)
        mne.make_forward_solution(info, None, space, sphere).save(folder / "sphere-fwd.fif")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        keys = {name: sorted(keys_of(own)) for name, own in run_commands(Path(scratch)).items()}
    offered = {"parameters": parameters(), "keys": keys, "routes": routes()}
    sections = (
        f'"{kind}": {{\n'
        + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in own.items())
        + "\n}"
        for kind, own in offered.items()
    )
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(sections) + "\n}\n")
