"""A guided block in another language, stored and taken up again as after a crash."""

from wordloop_server.storage.data_dir import DataDir
from wordloop_server.storage.naming_protocols import BlockSettings
from wordloop_server.storage.store import Store
from wordloop_server.visit.block_order import order_pictures
from wordloop_server.visit.block_plan import BlockPlan


def test_guidance_survives_being_stored_and_repeats_no_picture(tmp_path):
    store = Store(DataDir(tmp_path))
    store.patients.add("P1")
    store.patients.set_language("P1", "es")
    settings = BlockSettings(n_concrete=20, n_abstract=0, n_practice=0, guided=True, seed=1)
    pictures, spare = order_pictures(store, settings, "P1")
    plan = BlockPlan(settings=settings, remaining=pictures, spare=spare, language="es")
    plan.rank(plan.words())
    ranks = dict(plan.difficulties)
    while plan.remaining:
        plan = BlockPlan.model_validate_json(plan.model_dump_json())
        plan.rank({})
        assert plan.steer_towards("harder") == "harder"
        plan.shown.append(plan.remaining.pop(0).id)
    assert (len(ranks), len(set(plan.shown)), plan.difficulties) == (40, 20, ranks)
    assert min(ranks[item] for item in plan.shown) >= sorted(ranks.values())[15]
