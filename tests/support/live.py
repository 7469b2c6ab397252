import json
import re
import subprocess

import pytest

import wordloop
from tests.support.processes import WORDLOOP, started
from tests.support.streams import subscribe
from wordloop_server.daemon import outlets
from wordloop_server.storage.data_dir import DataDir


def play_live(recording, model, data_dir, n_pictures):
    """`wordloop play` into `naming live`. Returns LSL's news, the socket's, and the session."""
    streams = [
        "--stream",
        "played",
        "--markers",
        "played-annotations",
        "--picture-marker",
        "^T[012]$",
    ]
    live = [
        *WORDLOOP,
        "naming",
        "live",
        *streams,
        "--model",
        model,
        "--data-dir",
        data_dir,
        "--once",
        "--json",
    ]
    with started(*live, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as daemon:
        address = next(
            found[0] for line in daemon.stderr if (found := re.search(r"ws://\S+", line))
        )
        with pytest.raises(wordloop.InputError, match="token is needed"):
            wordloop.subscribe(address.partition("?")[0], token="another")
        inlet = subscribe(outlets.PREDICTIONS, outlets.source_id(DataDir(data_dir)))
        with (
            wordloop.subscribe(address) as subscription,
            started(*WORDLOOP, "play", recording, "--name", "played"),
        ):
            on_lsl = [json.loads(inlet.pull_sample(60)[0][0]) for _ in range(n_pictures)]
            on_socket = [prediction.model_dump() for prediction in subscription]  # until it exits
            return on_lsl, on_socket, json.loads(daemon.communicate(timeout=60)[0])["session"]
