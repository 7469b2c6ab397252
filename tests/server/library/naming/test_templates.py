"""A lab's template, on nine people's real responses to line drawings."""

import json

import mne
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from tests.support.public_trials import evoked_person
from wordloop import naming
from wordloop.errors import InputError

QUICK = {"deadline": 0.6, "permutations": 0, "compare_deadlines": False}
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def people(shared):
    return [evoked_person(number, 0.6) for number in range(1, 10)]


@pytest.fixture(scope="module")
def template(people, tmp_path_factory):
    path = tmp_path_factory.mktemp("lab") / "template.json"
    epochs, matches = zip(*people[3:], strict=True)
    naming.make_template(list(epochs), outcomes=list(matches), out=path, deadline=0.6)
    return path


def test_it_helps_new_patients_and_their_models_need_it_no_more(people, template, tmp_path):
    aucs = []
    for epochs, matches in people[:3]:
        for given in (None, template):
            model = naming.calibrate(epochs[:14], outcomes=matches[:14], template=given, **QUICK)
            chances = model.predict(epochs[14:])
            aucs.append(roc_auc_score(matches[14:], np.nan_to_num(chances, nan=0.5)))
    alone, helped = np.reshape(aucs, (3, 2)).mean(axis=0)
    assert helped > max(alone + 0.03, 0.75)
    model.save(tmp_path / "model.json")
    again = naming.read_model(tmp_path / "model.json").predict(epochs[14:])
    np.testing.assert_array_equal(again, chances)


def test_it_holds_one_weight_for_each_electrode_and_moment(template):
    stored = json.loads(template.read_text(encoding="utf-8"))
    assert (stored["n_patients"], {len(own) for own in stored["weights"].values()}) == (6, {24})
    assert template.stat().st_size < 50_000


def test_its_own_trials_are_refused_in_any_disguise(people, template):
    epochs, matches = people[5]
    picked = epochs[10:].copy().pick(epochs.ch_names[::-1])
    scaled = mne.EpochsArray(picked.get_data() * 2 + 1e-5, picked.info, tmin=-1, verbose="error")
    with pytest.raises(InputError, match="made from 30 of these 30 trials"):
        naming.calibrate(scaled, outcomes=~matches[10:], template=template, **QUICK)


def test_bad_input_is_named(people, template, tmp_path):
    (epochs, matches), out = people[0], tmp_path / "out.json"
    for patients, outcomes, fault in (
        ([epochs, epochs], [matches, matches], "given twice"),
        ([epochs], [matches, matches], "1 patients, and 2 entries"),
        ([epochs], [np.arange(40) < 2], "takes 3 of each"),
        ([], None, "an entry for each patient"),
    ):
        with pytest.raises(InputError, match=fault):
            naming.make_template(patients, outcomes=outcomes, out=out, deadline=0.6)
    assert not out.exists()
    out.write_text('{"format": "wordloop-naming-model", "version": 1}')
    with pytest.raises(InputError, match="wordloop naming template"):
        naming.calibrate(epochs, outcomes=matches, template=out, **QUICK)
