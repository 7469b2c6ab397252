"""What a course lets the gate do."""

import pytest

from tests.support.gate_machine import ARMING, PROTOCOL, TRIAL
from wordloop.errors import InputError
from wordloop_server.courses.plan import CoursePlan
from wordloop_server.courses.register import Courses
from wordloop_server.courses.steps import plan_course
from wordloop_server.courses.stimulation import scope_for
from wordloop_server.courses.words import check_renaming, key_of_target
from wordloop_server.demo.course import simulate_course
from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.store import Store
from wordloop_stimuli.neuromodulation import gate_messages as gate
from wordloop_stimuli.neuromodulation.gate import Gate
from wordloop_stimuli.neuromodulation.scope import Occasion, Scope, SharedCap, Showing

ARMS = [{"treated": True, "protocol": "test", "arm": arm} for arm in ("closed loop", "sham")]
PLAN = {"conditions": [*ARMS, {"treated": False}], "n_words": 16, "list_size": 3}


@pytest.fixture
def store(tmp_path):
    store = Store(DataDir(tmp_path))
    store.patients.add("P1")
    store.patients.set_language("P1", "es")
    store.studies.approve(PROTOCOL, "admin", "ethics")
    store.picture_sets.copy("OpenMoji", "Own", "es")
    return store


@pytest.fixture
def course(store):
    plan = CoursePlan(picture_set="Own", baseline_probes=2, **PLAN)
    return Courses(store).get(simulate_course(store, "P1", plan, 3))


def test_a_courses_words_are_spared_in_any_set_spelling_or_language(store, course):
    scope, _ = scope_for(store, "P1", "s", None)
    listed = {item for own in course.lists for item in own.items}

    def spared(pictures, spelt=str, image=True):
        return {
            p.id
            for p in pictures
            if p.target
            if scope.spares(
                Showing(
                    occasion=scope.occasion,
                    word=key_of_target(spelt(p.target)),
                    image=p.image if image else "a photograph",
                )
            )
        }

    assert spared(store.picture_sets.get("Own"), str.upper, image=False) == listed
    assert spared(store.picture_sets.get("OpenMoji", "de")) >= listed
    assert scope.spares(Showing(occasion=scope.occasion, word=None))
    assert not scope_for(store, "P2", "s", None)[0].spared_words


def test_only_the_list_that_is_due_can_be_armed(store, course):
    scope, word_list = scope_for(store, "P1", "s", f"{course.id}/A")
    assert (word_list.name, scope.occasion.step, len(scope.spared_images)) == ("A", 3, 6)
    with pytest.raises(InputError, match="no such list that is due"):
        scope_for(store, "P1", "s", f"{course.id}/B")


def test_no_renaming_puts_a_word_on_two_lists(store, course):
    treated, untreated = course.lists[0].items[0], course.lists[2].items[0]
    words = {picture.id: picture.target for picture in store.picture_sets.get("Own")}
    check_renaming(store, "Own", treated, "a new word")
    store.picture_sets.change_picture("Own", untreated, target="something else")
    for item, word in [(treated, f"{words[untreated].title()}!"), (untreated, words[treated])]:
        with pytest.raises(InputError, match="cannot have the word"):
            check_renaming(store, "Own", item, word)


def test_a_cap_that_cannot_be_shared_refuses_the_plan(store):
    store.studies.approve(
        PROTOCOL.model_copy(update={"name": "one", "most_per_session": 1}), "", ""
    )
    conditions = [ARMS[0], ARMS[1] | {"protocol": "one"}, {"treated": False}]
    with pytest.raises(InputError, match="cannot give each of 2"):
        plan_course(store, "P1", CoursePlan(conditions=conditions))
    assert plan_course(store, "P1", CoursePlan(conditions=conditions, staggered=True))


@pytest.mark.parametrize(
    ("most_permits", "most_seconds", "before", "each"),
    [(3, 12, 0, 1), (8, 12, 0, 4), (8, 5, 0, 2), (8, 12, 3, 2), (3, 12, 2, 0)],
)
def test_lists_share_what_is_left_of_the_caps_equally(most_permits, most_seconds, before, each):
    caps = {"most_per_session": most_permits, "most_seconds_per_session": most_seconds}
    shared = SharedCap(
        steps=(3, 4), most_permits=most_permits, most_seconds=most_seconds, seconds_per_round=2
    )
    machine, numbers, given = Gate(), iter(range(1, 100)), []

    def tell(message, now):
        vitals = gate.Vitals(signal=now, console=now, device=now, microphone=now)
        return machine.handle(message, now, vitals)[-1:]

    for word_list, step, n_trials in [(None, None, before), ("c/A", 3, 9), ("c/B", 4, 9)]:
        occasion = Occasion(patient="p", session="s", word_list=word_list, step=step)
        scope = Scope(occasion=occasion, shared_cap=shared if step else None)
        arming = {"scope": scope, "protocol": PROTOCOL.model_copy(update=caps)}
        tell(gate.Disarm(reason="the next list"), 0)
        tell(gate.Arm(arming=ARMING.model_copy(update=arming)), 0)
        given.append(0)
        for _ in range(n_trials):
            now = 100.0 * (trial := next(numbers))
            told = {
                "trial": trial,
                "decision_time": now,
                "picture": Showing(occasion=occasion, word="a"),
            }
            if isinstance(permit := tell(TRIAL.model_copy(update=told), now)[0], gate.Permit):
                given[-1] += 1
                tell(gate.Dispatch(permit=permit.id), now)
                tell(gate.Acknowledge(permit=permit.id, receipt="delivered"), now)
    assert given == [before, each, each]
