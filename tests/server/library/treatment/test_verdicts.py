"""The answer that `progress` gives: its p, its sentence, and tables of sentences."""

import pandas
import pytest

import wordloop


def rows_of(name, condition, phases, after, size=6):
    """Every word is missed at baseline. `after` of them are named from then on."""
    names = {"b": "baseline", "t": "treatment", "m": "maintenance"}
    return [
        {"patient": "P1", "list": name, "condition": condition, "phase": names[phase]}
        | {"visit": visit, "item": f"{name}{word}", "match": word}
        | {"outcome": int(phase != "b" and word < after)}
        for visit, phase in enumerate(phases)
        for word in range(size)
    ]


def compared(*lists, change=lambda table: table):
    table = change(pandas.DataFrame([row for own in lists for row in own]))
    return {(c.list, c.against): c for c in wordloop.treatment.progress(table).comparisons}


UNTREATED = rows_of("B", "untreated", "bbttm", 0)


def test_the_verdict_counts_words_and_the_interval_stays_within_what_is_possible():
    found = compared(rows_of("A", "treated", "bbttm", 6), UNTREATED)["A", "B"]
    assert found.p_value == 2 / 2**6
    assert found.verdict == (
        "The patient gained 6 of 6 treated words (list A) and gained 0 of 6 untreated words "
        "(list B); chance is unlikely to explain the difference (p = 0.031); the gain was kept at "
        "maintenance."
    )
    found = compared(rows_of("A", "treated", "bbttm", 5), UNTREATED)["A", "B"]
    assert "chance could explain" in found.verdict
    assert found.differences["treatment"].interval[1] <= 1


def test_a_table_without_matches_is_tested_without_them_and_says_so():
    lists = rows_of("A", "treated", "bbttm", 6), UNTREATED
    found = compared(*lists, change=lambda table: table.drop(columns="match"))["A", "B"]
    assert found.p_value == pytest.approx(2 / 924)
    assert "without matching" in found.remarks[0]


def test_lists_that_are_treated_in_turn_are_compared_with_a_warning():
    first = rows_of("A", "treated with tDCS, closed loop", "bbttmm", 6)
    second = rows_of("B", "treated with Sham-controlled tDCS, sham", "bbbbtt", 2)
    found = compared(first, second, rows_of("C", "untreated", "bbtttt", 0))
    assert list(found) == [("A", "C"), ("B", "C"), ("A", "B")]
    assert found["A", "B"].differences["treatment"].mean == pytest.approx(4 / 6)
    assert "confounded with the arm" in found["A", "B"].remarks[0]


def as_sentences(table, correct=3):
    return table.assign(words_correct=1 + correct * table.pop("outcome"), words=5)


def test_sentences_are_scored_by_their_share_and_each_beat_is_compared_with_none():
    kinds = {"A": ("beats on the stress", 6), "B": ("even beats", 3), "C": ("no beats", 0)}
    lists = [rows_of(name, f"treated with {kind}", "bbtt", n) for name, (kind, n) in kinds.items()]
    found = compared(*lists, change=as_sentences)
    assert list(found) == [("A", "C"), ("B", "C")]
    assert found["A", "C"].differences["treatment"].mean == pytest.approx(3 / 5)
    assert "gained 18 of 30 words" in found["A", "C"].verdict
    with pytest.raises(wordloop.InputError, match=r"[Rr]ow \d+"):
        compared(*lists, change=lambda table: as_sentences(table, correct=5))
