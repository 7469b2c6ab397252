import json
import subprocess

import httpx
import pytest

from tests.support.data import ROOT
from tests.support.processes import WORDLOOP, started, wordloop


def test_the_shipped_file_serves_and_prints_no_token_and_a_flag_wins(tmp_path):
    config, shipped = tmp_path / "wordloop.toml", (ROOT / "deploy" / "wordloop.toml").read_bytes()
    config.write_bytes(shipped + b'data-dir = "kept"\n')
    command = [*WORDLOOP, "serve", "--config", config, "--port", 0, "--device-port", 0, "--json"]
    with started(*command, stdout=subprocess.PIPE) as process:
        address = json.loads(process.stdout.readline())["address"]
        assert "token" not in address
        assert not address.endswith(":8750")
        assert httpx.get(f"{address}/api/me", trust_env=False, timeout=30).status_code == 401
    assert (tmp_path / "kept" / "wordloop.sqlite").exists()


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("prot = 1", "no setting prot"),
        ('name = "eeg-pc"', "name must be a list"),
        ('link = "false"', "link must be true or false"),
        ("port = ", "not valid TOML"),
    ],
)
def test_a_faulty_setting_is_named(tmp_path, text, fault):
    (tmp_path / "a.toml").write_text(text)
    asked = ["serve", "--config", tmp_path / "a.toml", "--data-dir", tmp_path, "--port", 0]
    assert fault in wordloop(*asked, code=2).stderr
