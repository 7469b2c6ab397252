import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.recordings import virtual_trials, write_trials
from wordloop.errors import InputError
from wordloop.naming.trials import read_trials
from wordloop.tables.reading import read_table
from wordloop_acquisition.profiles import Rig

CLEAN = "recording,onset,outcome,item\nday0.vhdr,2.5,correct,café\nday0.vhdr,5.25,incorrect,dog\n"
RIGHT = [(2.5, "correct", "café"), (5.25, "incorrect", "dog")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_trials(tmp_path_factory.mktemp("tables"), virtual_trials(3)).parent


def read(folder, content):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return [
        (t.onset, t.outcome, t.item) for t in read_trials([folder / "t.csv"], Rig(), scored=True)
    ]


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(e)
            for e in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
        ),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        "sep=;\n" + CLEAN.replace(",", ";").replace("2.5", "2,5").replace("5.25", "5,25"),
        "Visit 1, ward B\n\n" + CLEAN.replace("\n", "\n,,,\n"),
        CLEAN.replace("recording,onset,outcome", "Recording,ONSET (s),Outcome").replace(
            "correct", "CORRECT"
        ),
        CLEAN.replace("incorrect", "0").replace("correct", "1"),
        CLEAN.replace("incorrect", "No").replace("correct", "yes"),
    ],
)
def test_tables_as_people_save_them(folder, content):
    assert read(folder, content) == RIGHT


def test_xlsx(folder):
    book = openpyxl.Workbook()
    for row in (
        ["Visit 1"],
        [],
        CLEAN.split()[0].split(","),
        ["day0.vhdr", 2.5, True, "café"],
        ["day0.vhdr", 5.25, 0, "dog"],
    ):
        book.active.append(row)
    book.save(folder / "t.xlsx")
    assert read(folder, (folder / "t.xlsx").read_bytes()) == RIGHT


def test_a_formatted_cell_in_the_far_corner_costs_no_memory(folder):
    book = openpyxl.Workbook()
    for line in CLEAN.split():
        book.active.append(line.split(","))
    book.active["Z1048576"].number_format = "0.00"
    book.save(folder / "t.xlsx")
    assert read(folder, (folder / "t.xlsx").read_bytes()) == RIGHT


@pytest.mark.parametrize(
    ("title", "value"),
    [("Response time (ms)", 850), ("RT_ms", 850), ("ReactionTime [s]", 0.85), ("RT", 0.85)],
)
def test_response_times_in_any_spelling_and_unused_columns_are_named(folder, caplog, title, value):
    rows = f"day0.vhdr,2.5,1,{value},x\nday0.vhdr,5.25,0,0,y"
    (folder / "t.csv").write_text(f"recording,onset,outcome,{title},Remark\n{rows}")
    trials = read_trials([folder / "t.csv"], Rig(), scored=True)
    assert [(t.response_time, t.spoke_before(1)) for t in trials] == [(0.85, True), (None, False)]
    assert "not used: Remark." in caplog.text
    assert "0 is taken to mean that there was no response" in caplog.text


def test_error_types_are_kept(folder):
    assert read(folder, CLEAN.replace("incorrect", "No_Response"))[1][1] == "no response"


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("5.25", "5250", "row 3: .* look like milliseconds"),
        ("5.25", "-1", "row 3: onset -1 is outside"),
        ("5.25", "soon", "row 3: `onset` is 'soon'"),
        ("5.25", "", "row 3: `onset` is empty"),
        ("5.25", "5,25", "row 3: it has 5 cells"),
        ("5.25", '"5,250"', "row 3: .* another decimal mark"),
        ("5.25", "2.5", "row 3: .* same recording and onset as row 2"),
        ("incorrect", "incorect", "row 3: `outcome` is 'incorect'"),
        ("day0", "day9", "row 2: .*'day9.vhdr', which does not exist"),
        ("onset", "onset (min)", "no column `onset`"),
        ("item", "Onset", "more than one column is called onset"),
        ("café", '"café', "quotation mark"),
    ],
)
def test_faults_name_their_row_and_cause(folder, old, new, fault):
    with pytest.raises(InputError, match=fault):
        read(folder, CLEAN.replace(old, new))


@settings(max_examples=300)
@given(st.binary(max_size=12), st.integers(0, len(CLEAN)))
def test_damage_gives_rows_or_a_message_and_never_a_crash(folder, junk, place):
    whole = CLEAN.encode()
    (folder / "t.csv").write_bytes(whole[:place] + junk + whole[place:])
    try:
        found = [
            row.number("onset") for row in read_table(folder / "t.csv", ["recording", "onset"])
        ]
    except InputError as error:
        found = str(error)
    assert "t.csv" in found or {2.5, 5.25} & set(found)


@pytest.mark.parametrize(
    "word", ["собака".encode("cp1251"), "犬の絵".encode("cp932"), "café".encode() + b"\xeb"]
)
def test_text_in_another_code_page_is_refused_and_not_garbled(folder, word):
    with pytest.raises(InputError, match="row 3: the text is neither UTF-8"):
        read(folder, CLEAN.replace("café", "cat").encode().replace(b"dog", word))
