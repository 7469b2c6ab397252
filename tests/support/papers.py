"""The docs' example for each paper: simulate it, run its command, and look for its effect."""

import json
import shlex
import subprocess

from tests.support.processes import WORDLOOP, wordloop_json

HEADLINES = {
    "quique2023": ("scores", "Bayesian regression", "wab", "theta"),
    "kries2024": (
        "responses",
        "group clusters",
        "aphasia less control",
        "acoustic, envelope, story, 88 to 238 ms",
    ),
    "karunathilake2023": (
        "responses",
        "paired peaks",
        "post less pre",
        "word onsets, negative peak at 330 to 650 ms",
    ),
    "chen2022": (
        "behaviour",
        "repeated-measures correlation",
        "last word, over the grades",
        "hilbert envelope, peak at 175 to 230 ms",
    ),
    "wilmskoetter2019": ("accuracy",),
}
"""The main figure, and the test, question and measure of the main finding."""


def run_example(paper, folder, *, planted, seed=0):
    """Whether the paper's effect was found, and the command's JSON."""
    options = ["--seed", seed] + ["--no-effect"] * (not planted)
    _, *command = shlex.split(
        wordloop_json("simulate", paper, "--out", folder, *options)["command"]
    )
    done = subprocess.run([*WORDLOOP, *command, "--json"], cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    found, (figure, *headline) = json.loads(done.stdout), HEADLINES[paper]
    assert (folder / "results" / f"{figure}.png").is_file()
    if not headline:
        return found["accuracy"] > found["chance_ceiling"], found
    (own,) = (f for f in found["findings"] if [f["test"], f["question"], f["measure"]] == headline)
    return own["significant"], found
