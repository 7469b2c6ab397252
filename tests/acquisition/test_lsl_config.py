import os
import subprocess
import sys

import pytest

from wordloop_acquisition import lsl_config
from wordloop_acquisition.errors import AcquisitionError


@pytest.fixture
def no_own_config(monkeypatch, tmp_path):
    monkeypatch.setattr(lsl_config, "operator_config", lambda: None)
    monkeypatch.setenv(lsl_config.VARIABLE, os.environ[lsl_config.VARIABLE])  # restored afterwards


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("[lab]\n# a comment\n", "line 2 is not"),
        ("[lab]\n  ; an indented comment\n", "line 2 is not"),
        ("[lab]\nKnownPeers =\n", "line 2 is not"),
        ("[lab]\nA = 1\nA = 2\n", "line 3 repeats A"),
        ("[lab\nA = 1\n", "no closing bracket"),
        ("\ufeff[lab]\nA = 1\n", "line 1 is not"),
        ("", "holds no setting"),
    ],
)
def test_a_file_that_liblsl_would_ignore_is_refused(tmp_path, monkeypatch, text, fault):
    (tmp_path / "lsl.cfg").write_text(text, encoding="utf-8")
    monkeypatch.setenv(lsl_config.VARIABLE, str(tmp_path / "lsl.cfg"))
    with pytest.raises(AcquisitionError, match=fault):
        lsl_config.confine()


def test_a_missing_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv(lsl_config.VARIABLE, str(tmp_path / "absent.cfg"))
    with pytest.raises(AcquisitionError, match="cannot be read"):
        lsl_config.confine()


def test_loopback_is_the_default(no_own_config):
    assert "ResolveScope = machine" in lsl_config.confine().read_text()


def test_liblsl_loads_our_settings(tmp_path):
    talkative = tmp_path / "lsl.cfg"
    talkative.write_text(lsl_config.config_text().replace("level = -3", "level = 0"))
    program = f"import {lsl_config.__name__} as c; c.load_pylsl().protocol_version()"
    environment = os.environ | {lsl_config.VARIABLE: str(talkative)}
    done = subprocess.run(
        [sys.executable, "-c", program], env=environment, capture_output=True, text=True
    )
    assert f"Configuration loaded from {talkative}" in done.stderr


def test_wider_settings_are_well_formed(tmp_path):
    """Only their text is checked. No test ever runs with them."""
    with_peer = lsl_config.config_text(["192.0.2.7"])
    assert "KnownPeers = {127.0.0.1, 192.0.2.7}" in with_peer
    assert "ResolveScope = machine" in with_peer
    assert "ResolveScope = link" in lsl_config.config_text(local_network=True)
    for text in (with_peer, lsl_config.config_text(local_network=True)):
        (tmp_path / "lsl.cfg").write_text(text)
        lsl_config.check_config(tmp_path / "lsl.cfg")
    with pytest.raises(AcquisitionError, match="not an IPv4 address"):
        lsl_config.config_text(["eeg-pc\n[multicast]"])


def test_the_operators_own_settings_win(tmp_path):
    with pytest.raises(AcquisitionError, match="Your own LSL settings"):
        lsl_config.widen(tmp_path, ["127.0.0.2"], local_network=False)
