from collections import Counter
from xml.etree import ElementTree

import pytest

from wordloop_stimuli.errors import StimulusError
from wordloop_stimuli.neuromodulation.randomisation import assigned_arm
from wordloop_stimuli.pictures import bundled_pictures
from wordloop_stimuli.protocols import naming_block

PICTURES = bundled_pictures()
KINDS = {
    p.id: "practice" if p.practice else "concrete" if p.target else "abstract"
    for p in PICTURES.values()
}


def block(seed=0, times_shown=(), concrete=80):
    return naming_block(
        KINDS, {"concrete": concrete, "abstract": 40, "practice": 5}, seed, Counter(times_shown)
    )


def test_the_set_holds_the_published_task():
    shown = [PICTURES[item] for item in block()]
    assert len({picture.image.name for picture in shown}) == 125
    assert all(picture.practice for picture in shown[:5])
    assert sum(picture.target is None for picture in shown) == 40
    assert all(
        ElementTree.fromstring(p.image.content).tag.endswith("svg") for p in PICTURES.values()
    )


def test_blocks_are_seeded_and_prefer_unseen_pictures():
    assert block(1) == block(1) != block(2)
    seen = block(concrete=40)
    assert not {
        item for item in block(times_shown=seen, concrete=40) if KINDS[item] == "concrete"
    } & set(seen)
    with pytest.raises(StimulusError, match="96 concrete"):
        block(concrete=97)


def test_arms_are_balanced_in_every_block_and_follow_the_seed():
    arms = ["closed loop", "sham", "random timing"]

    def sequence(seed, stratum="p1"):
        return [assigned_arm(arms, seed, stratum, position) for position in range(60)]

    blocks = [tuple(sequence(1)[start : start + 6]) for start in range(0, 60, 6)]
    assert all(Counter(block) == dict.fromkeys(arms, 2) for block in blocks)
    assert len(set(blocks)) > 6
    assert sequence(1) == sequence(1) != sequence(2)
    assert sequence(1) != sequence(1, "p2")
