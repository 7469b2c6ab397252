"""A program written against a release keeps working. Never change a `released-*.json`."""

import json

import pytest

from tests.support import released
from tests.support.data import ROOT


@pytest.fixture(params=sorted(path.name for path in ROOT.glob("tests/fixtures/released-*.json")))
def release(request):
    return json.loads((ROOT / "tests/fixtures" / request.param).read_text(encoding="utf-8"))


def test_every_command_and_flag_is_still_there_and_nothing_new_is_required(release):
    now = released.parameters()
    for command, then in release["parameters"].items():
        assert set(then) - set(now[command]) == set(), command
        required = [name for name, need in now[command].items() if need == "required"]
        assert [name for name in required if then.get(name) != "required"] == [], command


@pytest.mark.slow
def test_every_command_still_prints_its_keys(release, printed):
    for command, then in release["keys"].items():
        assert set(then) - released.keys_of(printed[0][command]) == set(), command


def test_every_route_still_takes_and_gives_its_keys_and_needs_no_more(release):
    now = released.routes()
    for route, then in release["routes"].items():
        lost, added = set(then) - set(now[route]), set(now[route]) - set(then)
        assert [place for place in lost if not place.startswith("needs")] == [], route
        needed = [place.removeprefix("needs ") for place in added if place.startswith("needs")]
        # A key that is needed inside a new, optional object breaks nobody.
        assert [p for p in needed if p.count(".") < 2 or p.rpartition(".")[0] in then] == [], route
