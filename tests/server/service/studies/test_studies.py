from collections import Counter

import pytest

from tests.support.gate_machine import PROTOCOL
from wordloop.errors import Conflict
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_server.storage.studies import Study
from wordloop_server.visit.cue import first_letters


@pytest.fixture
def allocate(tmp_path):
    store = Store(DataDir(tmp_path))
    store.studies.approve(PROTOCOL, "admin", "ethics 1")
    for unit in ("session", "patient"):
        store.studies.add(
            Study(name=unit, protocol="test", arms=["closed loop", "sham"], unit=unit), 5
        )

    def arm_of(study, patient, session):
        return store.studies.allocate(store.studies.get(study), session, patient)

    with pytest.raises(Conflict, match="cannot change"):
        store.studies.approve(PROTOCOL, "admin", "ethics 2")
    return arm_of


def test_sessions_are_balanced_within_each_patient_and_keep_their_arm(allocate):
    def visits():
        return [
            (patient, allocate("session", patient, f"{patient}{n}"))
            for n in range(4)
            for patient in "AB"
        ]

    first = visits()
    assert set(Counter(first).values()) == {2}
    assert visits() == first


def test_a_randomised_patient_stays_in_one_arm(allocate):
    arms = [{allocate("patient", patient, f"{patient}{n}") for n in range(3)} for patient in "ABCD"]
    assert sorted(arm for each in arms for arm in each) == ["closed loop"] * 2 + ["sham"] * 2


def test_a_cue_never_gives_the_word_away():
    assert [first_letters(word) for word in ("dog", "strawberry", "apple", "tree", "ox")] == [
        "do…",
        "stra…",
        "ap…",
        "tre…",
        "o…",
    ]
