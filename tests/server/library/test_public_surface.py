"""The library's public names are promised for good, so a change to them must be deliberate."""

import inspect
import os
import re
import subprocess
import sys

import pytest

import wordloop
from tests.support.data import ROOT

LISTING = ROOT / "tests/fixtures/public-names.txt"


def public_objects():
    for module in (
        wordloop,
        wordloop.cohort,
        wordloop.naming,
        wordloop.session,
        wordloop.tracking,
        wordloop.treatment,
    ):
        for name in module.__all__:
            if not inspect.ismodule(found := getattr(module, name)):
                yield f"{module.__name__}.{name}", found


def methods_of(found):
    own = vars(found).items() if inspect.isclass(found) else ()
    ours = [(n, m) for n, m in own if inspect.isfunction(m) and m.__module__.startswith("wordloop")]
    return [(name, method) for name, method in ours if not name.startswith("_")]


def documented(found, heading):
    section = re.search(
        rf"^{heading}\n-+\n(.*?)(\n\n\w+\n-+\n|\Z)", inspect.getdoc(found), re.S | re.M
    )
    lines = re.findall(r"^(\w[\w, ]*?)(?: : |$)", section[1], re.M) if section else []
    return [name for line in lines for name in line.split(", ")]


def parameters_of(found):
    """A result class is not made by users, and so documents no parameters."""
    if inspect.isclass(found) and not documented(found, "Parameters"):
        return None
    own = [p for p in inspect.signature(found).parameters.values() if p.name != "self"]
    return inspect.Signature([p.replace(annotation=p.empty) for p in own])


def everything():
    for name, found in public_objects():
        yield name, found
        yield from ((f"{name}.{own}", method) for own, method in methods_of(found))


def test_the_public_names_are_those_that_were_promised():
    """Add to the listing when you add to the library. Never take from it."""
    lines = [
        f"{name}{parameters_of(found) or ''} {' '.join(documented(found, 'Attributes'))}".strip()
        for name, found in everything()
    ]
    if os.environ.get("WORDLOOP_WRITE_LISTING"):
        LISTING.write_text("\n".join(lines) + "\n", encoding="utf-8")
    assert lines == LISTING.read_text(encoding="utf-8").splitlines()


def test_every_parameter_is_documented():
    for name, found in everything():
        assert inspect.getdoc(found).splitlines()[0].endswith("."), name
        if signature := parameters_of(found):
            assert documented(found, "Parameters") == list(signature.parameters), name


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import wordloop", {"numpy", "pydantic", "mne"}),
        ("import wordloop_server.cli.main", {"numpy", "pydantic", "mne"}),
        ("import wordloop_server.daemon.process", {"pandas", "matplotlib", "sklearn", "numba"}),
        (
            "\n".join(
                f"from wordloop{p} import *"
                for p in ("", ".naming", ".tracking", ".cohort", ".treatment", ".session")
            ),
            {
                "wordloop_server",
                "fastapi",
                "starlette",
                "uvicorn",
                "websockets",
                "pylsl",
                "mne_lsl",
            },
        ),
    ],
    ids=["wordloop", "the commands", "the daemon", "every public name"],
)
def test_importing_starts_nothing_and_loads_little(code, unwanted):
    report = "import sys, threading; print(threading.active_count(), *sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True
    )
    n_threads, *modules = done.stdout.split()
    assert (n_threads, unwanted & set(modules)) == ("1", set())


def test_no_class_name_is_used_twice():
    sources = (path.read_text(encoding="utf-8") for path in ROOT.glob("*/wordloop*/**/*.py"))
    names = [name for source in sources for name in re.findall(r"^class ([A-Z]\w*)", source, re.M)]
    assert len(names) > 200
    assert {name for name in names if names.count(name) > 1} == set()
