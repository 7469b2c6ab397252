"""Tables from spreadsheets and statistics packages, each with the value that is right."""

import openpyxl
import pandas
import pytest

from wordloop.cohort.participants import read_column, read_visits
from wordloop.errors import InputError
from wordloop.tables.reading import read_table
from wordloop.treatment import progress
from wordloop_server.transfer.clinical_scores import read_scores

HEADER = ["patient", "list", "phase", "visit", "item", "outcome"]
WORDS = ["T-shirt", "none", "null", "dog"]


def probes(patient="P1", visits=(1, 2, 3, 4, 5)):
    """Three baselines with 0, 1 and 0 words named, then 3 and 4: a gain of 19/24."""
    phases = ["baseline"] * 3 + ["treatment"] * 2
    return [
        [patient, "treated", phase, visit, word, int(place < named)]
        for phase, visit, named in zip(phases, visits, (0, 1, 0, 3, 4), strict=True)
        for place, word in enumerate(WORDS)
    ]


def lists_of(given):
    if isinstance(given, list):
        given = pandas.DataFrame(given, columns=HEADER)
    return progress(given).to_dict()["lists"]


def is_right(found):
    (own,) = found
    counts = [(probe["n_correct"], probe["n_words"]) for probe in own["probes"]]
    gain = own["gains"]["treatment"]["mean"]
    return counts == [(0, 4), (1, 4), (0, 4), (3, 4), (4, 4)] and gain == pytest.approx(19 / 24)


def column(tmp_path, title, *cells):
    (tmp_path / "t.csv").write_text("\n".join([f"a;{title}", *(f"x;{cell}" for cell in cells)]))
    rows = read_table(tmp_path / "t.csv", ["a"], optional=["onset", "response_time", "score"])
    return [row.number(list(row.cells)[1]) for row in rows]


def workbook(path, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.active = next(n for n, name in enumerate(sheets) if name not in hidden)
    book.save(path)
    return path


@pytest.mark.parametrize(
    ("title", "cells", "right"),
    [
        ("RT (ms)", ["950", "1,250"], [0.95, 1.25]),
        ("RT (ms)", ["950", "1.250"], [0.95, 1.25]),
        ("RT (ms)", ["950.5", "1,250"], [0.9505, 1.25]),
        ("RT (ms)", ["950.125", "850.250"], [0.950125, 0.85025]),
        ("RT (ms)", ["1 250", "1'300", "1.250,5"], [1.25, 1.3, 1.2505]),
        ("RT", ["0,950", "1,250"], [0.95, 1.25]),
        ("RT", ["1,100", "1,250", "2"], [1.1, 1.25, 2]),
        ("onset (ms)", ["120,000", "125,500"], [120, 125.5]),
        ("onset (ms)", ["999,000", "1,002,500"], [999, 1002.5]),
        ("score", [".", ".a", "#NULL!", "NA", "<NA>", " ", ".50"], [None] * 6 + [0.5]),
    ],
)
def test_numbers_in_any_locale(tmp_path, title, cells, right):
    assert column(tmp_path, title, *cells) == pytest.approx(right)


def test_a_mark_that_may_set_off_thousands_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"row 3: `onset` is '1,002', .* may set off thousands"):
        column(tmp_path, "onset", "998", "1,002")


def test_words_that_look_like_missing_values_are_words():
    assert is_right(lists_of(probes()))


@pytest.mark.parametrize(
    ("place", "old", "new"),
    [(4, "T-shirt", "t shirt"), (4, "T-shirt", "Tshirt."), (1, "treated", "treated.")],
)
def test_a_word_or_list_that_is_typed_otherwise_later_is_the_same(caplog, place, old, new):
    rows = probes()
    for row in rows[12:]:
        row[place] = new if row[place] == old else row[place]
    assert is_right(lists_of(rows))
    assert f"{new!r} as {old!r}" in caplog.text


def test_a_misspelt_word_is_named(caplog):
    lists_of([*probes()[:-1], ["P1", "treated", "treatment", 5, "dgo", 1]])
    assert "count in no gain: dgo." in caplog.text


@pytest.mark.parametrize(
    "visits",
    [
        [f"visit_{n}_arm_1" for n in (1, 2, 3, 9, 10)],
        ["2026-03-02 09:00", "2026-03-02 14:30", "2026-03-03", "2026-03-09T09:00", "2026-03-10"],
        [f"{day} March 2026 {time}" for day in (2, 3, 4) for time in ("11:00 AM", "1:00 PM")][:5],
        [f"0{day}.03.2026 {time}" for day in (2, 3, 4) for time in ("am", "pm")][:5],
    ],
)
def test_visits_by_name_and_by_time_of_day(visits):
    assert is_right(lists_of(probes(visits=visits)[::-1]))


def test_a_time_for_each_answer_does_not_split_its_probe():
    rows = probes()
    for number, row in enumerate(rows):
        row[3] = f"2026-03-0{row[3]} 10:{15 * (number % 4):02d}"
    assert is_right(lists_of(rows))


def test_visits_whose_order_is_unknown_are_asked_for_a_number():
    with pytest.raises(InputError, match=r"'post_1_arm_1'.* Give each visit a number"):
        lists_of(probes(visits=["pre_1_arm_1", "pre_2_arm_1", "pre_3_arm_1", "post_1_arm_1", "x"]))


@pytest.mark.parametrize(
    ("condition", "untreated"),
    [("none", True), ("No treatment", True), ("sham control", False), ("controlled cues", False)],
)
def test_conditions_that_look_like_keywords(condition, untreated):
    table = pandas.DataFrame(probes(), columns=HEADER).assign(condition=condition)
    plain = table.assign(list="Z", condition="untreated", item=table["item"] + " too")
    assert lists_of(pandas.concat([table, plain]))[0]["untreated"] == untreated


def test_every_sheet_is_read_or_named(tmp_path, caplog):
    sheets = {"Old": probes("P9"), "First": probes(), "Second": probes("P2"), "Copy": probes()}
    sheets = {name: [HEADER, *rows] for name, rows in sheets.items()} | {"Key": [["1 is right"]]}
    first, second = lists_of(workbook(tmp_path / "t.xlsx", ["Old"], **sheets))
    assert (first["patient"], second["patient"], is_right([first])) == ("P1", "P2", True)
    assert "not read: 'Key', 'Old' (hidden), 'Copy'." in caplog.text


def test_a_stray_cell_and_a_formula_without_a_value_are_named(tmp_path, caplog):
    path = workbook(tmp_path / "t.xlsx", Only=[HEADER, *probes()])
    book = openpyxl.load_workbook(path)
    book.active["XFD3"], book.active["H4"], book.active["G2"] = "x", "why", "=1+1"
    book.save(path)
    assert is_right(lists_of(path))
    for told in ("row 3: cells past column", "row 4: cells to the right", "never calculated"):
        assert told in caplog.text


def test_exports_of_r_and_spss(tmp_path):
    quoted = [" ".join(f'"{cell}"' for cell in row) for row in [HEADER, *probes()]]
    numbered = [quoted[0], *(f'"{n}" {line}' for n, line in enumerate(quoted[1:], start=1))]
    (tmp_path / "r.txt").write_text("\n".join(numbered))
    assert is_right(lists_of(tmp_path / "r.txt"))
    assert is_right(lists_of([[*row[:5], ["1.00", ".00"][1 - row[5]]] for row in probes()]))
    pandas.DataFrame({"patient": ["P1"]}).to_stata(tmp_path / "t.dta")
    with pytest.raises(InputError, match="is a Stata file"):
        lists_of(tmp_path / "t.dta")


@pytest.mark.parametrize(("code", "refused"), [(999, 1), (-99, 1), (9999, 1), (-9, 0), (99, None)])
def test_a_code_for_a_missing_score_is_named(tmp_path, caplog, code, refused):
    scores = list(enumerate([40, 55, code, 72, 90]))
    table, clinical = tmp_path / "cohort.csv", tmp_path / "scores.csv"
    table.write_text("participant,wab\n" + "".join(f"P{n},{s}\n" for n, s in scores))
    clinical.write_text(
        "patient,date,test,score\n" + "".join(f"P1,2026-01-1{n},WAB,{s}\n" for n, s in scores)
    )
    for read in (
        lambda: read_column(read_visits(table, [])[0], "wab", as_words=False),
        lambda: [score.score for score in read_scores(clinical, ["P1"])],
    ):
        caplog.clear()
        if refused:
            with pytest.raises(InputError, match=f"row 4: .* is {code}, .* code for a missing"):
                read()
        else:
            assert read()[2] == code
            assert ("code for a missing value" in caplog.text) == (refused == 0)
