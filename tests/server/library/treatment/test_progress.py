"""`wordloop progress` and its function, on published probes and on awkward tables."""

import numpy as np
import pandas
import pytest

import wordloop
from tests.support.processes import wordloop_json

HEADER = "patient,list,phase,visit,item,outcome\n"


def table(folder, *scores, header=HEADER, visits=range(1, 9), phases="bbbtt"):
    """For each list, its name and how many of four words were named in each probe."""
    names = {"b": "Baseline", "t": "treatment", "f": "Follow up"}
    rows = [
        f"P1,{name},{names[phase]},{visit},{name}{word},{int(word < named)}\n"
        for name, counts in scores
        for phase, visit, named in zip(phases, visits, counts, strict=False)
        for word in range(4)
    ]
    (folder / "probes.csv").write_text(header + "".join(reversed(rows)))
    return folder / "probes.csv"


def test_the_command_and_the_library_give_the_published_effect_sizes(shared, tmp_path):
    probes = shared / "probes/probes.csv"
    printed = wordloop_json("progress", probes, "--untreated", "gx", "--out", tmp_path)
    result = wordloop.treatment.progress(pandas.read_csv(probes), untreated="gx")
    assert printed == result.to_dict()
    published = pandas.read_csv(shared / "probes/published.csv")
    both = pandas.read_csv(tmp_path / "lists.csv").merge(published, on=["patient", "list"])
    assert len(both) == len(published) == len(result.to_data_frame()) == 40
    np.testing.assert_allclose(both.d_x, both.d_y, atol=1e-9)
    np.testing.assert_allclose(
        both.tau_u.where(both.rising_baseline == "yes", both.tau), both.tau_or_tau_u, atol=1e-9
    )
    assert {(c.list, c.against) for c in result.comparisons} == {
        ("blocked tx", "blocked gx"),
        ("random tx", "random gx"),
        ("blocked tx", "random tx"),
        ("random tx", "blocked tx"),
    }
    assert len(result.plot("P1", show=False).axes) == 4


def test_an_undefined_figure_says_why(tmp_path):
    found = wordloop.treatment.progress(
        table(tmp_path, ("flat", [0, 0, 0, 3, 4]), ("control", [1, 0]))
    )
    control, flat = found.lists
    assert (flat.d, flat.tau, flat.tau_u, flat.gains["treatment"].mean) == (None, 1, 1, 7 / 8)
    assert "d is undefined, because the baseline is flat." in str(found)
    assert (control.tau, control.untreated) == (None, True)
    assert "there is no treatment probe" in control.remarks[0]


@pytest.mark.parametrize(
    "visits",
    [
        [2, 9, 10, 11, 100],
        ["9.3.2026", "2026-03-10", "2026/3/20", "1.4.2026", "2026-10-01 00:00:00"],
        ["09/03/2026", "10/03/2026", "20/03/2026", "01/04/2026", "01/10/2026"],
        ["3/9/26", "3/10/26 2:30 PM", "3/20/26", "4/1/26", "10/1/26"],
        ["9-3-2026", "10-3-2026", "20-3-2026", "1-4-2026", "1-10-2026"],
        ["9 Mar 2026", "10. März 2026", "20-mrt-26", "1 de abril de 2026", "October 1st 2026"],
    ],
)
def test_visits_are_put_in_their_true_order(tmp_path, visits):
    (found,) = wordloop.treatment.progress(
        table(tmp_path, ("A", [0, 1, 2, 2, 4]), visits=visits)
    ).lists
    assert (found.d, found.tau, found.tau_u) == pytest.approx((2, 5 / 6, 2 / 6))
    assert found.rising_baseline


def test_the_order_of_day_and_month_is_said(tmp_path, caplog):
    probes = table(tmp_path, ("A", [0, 1]), visits=["04/01/2026", "25/01/2026"])
    (found,) = wordloop.treatment.progress(probes).lists
    assert [probe.label for probe in found.probes] == ["2026-01-04", "2026-01-25"]
    assert caplog.text.count("read with the day first") == 1


@pytest.mark.parametrize(
    "visits",
    [
        ["25/01/2026", "01/26/2026"],
        ["2026-04-01", "25/01/2026"],  # a spreadsheet took 04/01 for April, and left the other
        ["26-01-04", "26-01-25"],
        ["31/02/2026", "25/01/2026"],
    ],
)
def test_dates_in_no_single_order_are_refused(tmp_path, visits):
    with pytest.raises(wordloop.InputError, match="no date or could be two"):
        wordloop.treatment.progress(table(tmp_path, ("A", [0, 1]), visits=visits))


def test_a_guessed_condition_and_cued_answers_are_said(tmp_path, caplog):
    (tmp_path / "t.csv").write_text(
        "patient,list,phase,visit,item,outcome,cue\n"
        "P1,sham control,baseline,1,cat,1,first sound\nP1,A,baseline,1,dog,1,\n"
    )
    control, other = wordloop.treatment.progress(tmp_path / "t.csv").lists
    assert (control.probes[0].n_correct, other.probes[0].n_correct) == (0, 1)
    assert "Taken as untreated, by name: sham control." in caplog.text
    assert "Counted 1 correct answer after a cue as not named." in caplog.text


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("P1,A,washout,2,cat,1", "row 3: `phase` is 'washout'"),
        ("P1,A,baseline,2026-01-05,cat,1", "mix numbers and dates"),
        ("P2,A,baseline,03/04/2026,cat,1", "no date or could be two"),
        ("P1,A,baseline,2,cat,2", "`outcome` is '2'"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, row, fault):
    (tmp_path / "t.csv").write_text(f"{HEADER}P1,A,baseline,1,cat,0\n{row}\n")
    with pytest.raises(wordloop.InputError, match=fault):
        wordloop.treatment.progress(tmp_path / "t.csv")
