import pytest

from wordloop.errors import InputError
from wordloop_server.daemon.task_markers import MarkedPicture, TaskMarkers


def test_trigger_codes_score_the_latest_picture():
    task = TaskMarkers(r"^(?P<item>\d\d?)$", "^((?P<correct>201)|(?P<incorrect>202))$")
    with pytest.raises(InputError, match="no picture has been announced"):
        task.score_in("201")
    assert [task.picture_in(code, 4) for code in ("17", "128")] == [
        MarkedPicture("17", "concrete"),
        None,
    ]
    assert [task.score_in(code) for code in ("201", "202")] == [(4, "correct"), (4, "incorrect")]


def test_an_outcome_that_names_its_item_scores_that_item_or_nothing():
    task = TaskMarkers("^(?P<kind>[a-z]+)/(?P<item>.+)", "^=(?P<item>.+)/(?P<outcome>.+)")
    for trial, label in enumerate(["practice/búho", "picture/gato", "abstract/lines"], start=1):
        task.picture_in(label, trial)
    assert task.score_in("=búho/no_response") == (1, "no response")
    for label, cause in (("=perro/1", "no picture of 'perro'"), ("=lines/1", "abstract")):
        with pytest.raises(InputError, match=cause):
            task.score_in(label)
