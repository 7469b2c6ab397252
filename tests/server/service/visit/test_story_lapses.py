"""A protocol that pauses when tracking lapses."""

from types import SimpleNamespace

import pytest

from wordloop.errors import InputError
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.visit.story_run import StoryRun, StorySettings
from wordloop_stimuli.stories import BUNDLED


def planned(folder, notices, **settings):
    consoles = SimpleNamespace(notice=lambda message, topic: notices.append(message))
    stage = SimpleNamespace(store=Store(DataDir(folder)), consoles=consoles)
    run = StoryRun(stage, "20260101-000000-abcd", StorySettings(story=BUNDLED.stem, **settings))
    run.plan()
    return run


@pytest.mark.slow
@pytest.mark.parametrize("asked", [False, True])
def test_it_pauses_only_if_asked_and_once_for_each_lapse(tmp_path, asked):
    notices = []
    run = planned(tmp_path, notices, preset="standard", pause_on_lapse=asked)
    run.notice_lapse(True)
    assert (run.progress.pausing, len(notices)) == (asked, asked)
    run.progress.pausing = False
    run.notice_lapse(True)
    assert not run.progress.pausing


def test_a_story_of_one_part_cannot_pause(tmp_path):
    with pytest.raises(InputError, match="only between parts"):
        planned(tmp_path, [], pause_on_lapse=True)
