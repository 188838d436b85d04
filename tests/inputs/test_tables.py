"""Tables of many columns: from text, from workbooks, and from Python."""

import datetime
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from perfsamp.errors import InputError
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import open_table, read_matrix


def table(source, wanted=("y",), **keys):
    if isinstance(source, str):
        Path("d.csv").write_text(source.replace(" / ", "\n") + "\n")
        source = "d.csv"
    return open_table(Section({"file": source} | keys, "test"), Path(), wanted)


def spelled(labels):
    return [labels.levels[code] if code >= 0 else None for code in labels.codes]


def column(cells):
    return table("y,x / " + " / ".join(f"0,{cell}" for cell in cells.split())).column("x")


@pytest.mark.parametrize("header", ['"",', ",", "Unnamed: 0,", "rownames,", ",Unnamed: 0,", ""])
def test_row_names_are_no_column(header):
    names = "{0}," * max(1, header.count(","))
    found = table(f"{header}y,x / {names.format('a')}1,2.5 / {names.format('b')}0,3.5")
    assert found.names == ("y", "x")
    assert_array_equal(found.column("x"), [2.5, 3.5])


def test_lines_count_titles_blanks_and_cells_of_several_lines():
    found = table('A title /  / y,Dose  Mg / 1,"a\nb" /  / 0,c')
    assert (found.header_line, len(found), found.line(0), found.line(1)) == (3, 2, 4, 7)
    assert found.find("dose mg") == "Dose  Mg"
    assert str(found.error(1, "no.")) == "d.csv, line 7: no."
    assert found.describe() == "d.csv: read 2 rows, under the header on line 3."


@pytest.mark.parametrize(
    "cells",
    ["a b NA a", "TRUE FALSE", "low high 5 low", "0 1 2 3+ " * 3, "10 20 none " * 3, "F T F"],
)
def test_text_is_a_factor(cells):
    assert spelled(column(cells)) == [None if cell == "NA" else cell for cell in cells.split()]


@pytest.mark.parametrize(
    ("cells", "said"),
    [
        ("1.5 2.5 3.O 4.5", "line 4: '3.O' under 'x' is not a number"),
        ("0 1 0 l 1", r"line 5: 'l' .* write C\(x\)"),
        ("1 x", "line 3: 'x'"),
        ("0 1 " * 30 + "? ? ?", "line 62: '\\?'"),
        ("ND " * 20 + " ".join(map(str, range(10))), "line 2: 'ND'"),
        (" ".join(f"{n}%" for n in range(10)), "line 2: '0%'"),
        ("1 2 -Inf", "line 4: '-Inf'"),
        ("1 #DIV/0! #DIV/0!", "line 3: .* a formula's error"),
        ('1.5 "2,5"', "line 3: '2,5' .* decimal mark"),
    ],
)
def test_a_mistake_among_numbers_makes_no_factor(cells, said):
    with pytest.raises(InputError, match=said):
        column(cells)


def test_truth_values_count_as_numbers_on_request():
    assert_array_equal(table("y / TRUE / false / NA").numbers("y"), [1, 0, np.nan])


def test_a_header_repeated_among_labels():
    with pytest.raises(InputError, match="line 4: a second header"):
        table("y,x / no,a / yes,b / y,x / no,b").column("y")
    found = table("smoker,ill / smoker,ill / smoker,well / other,ill", ["smoker"])
    assert spelled(found.column("smoker")) == ["smoker", "smoker", "other"]


@pytest.mark.parametrize("closing", ["Mean,0.67,20 / SD,0.58,10", "Total,2,", "Mean,,20"])
def test_summary_rows_under_many_columns(closing):
    found = table(f"id,y,x / 1,1,10 / 2,0,20 / 3,1,30 / {closing}", ["y", "x"])
    assert_array_equal([found.column("id"), found.column("x")], [[1, 2, 3], [10, 20, 30]])
    assert "on line 5" in found.notices[0]


def test_floats_are_rounded_correctly():
    hard = ["9007199254740993", "2.2250738585072011e-308", "0.500000000000000166533453693773482"]
    bits = np.random.default_rng(1).integers(0, 2**62, 2000).view(np.float64)
    cells = hard + [repr(value) for value in bits.tolist()]
    for text in (
        " / ".join(f"{c};{c.replace('.', ',')}" for c in cells) + end for end in ("", " ")
    ):
        found = table(f"y;x / {text}")
        assert found.numbers("y").tolist() == found.numbers("x").tolist() == list(map(float, cells))


@pytest.mark.parametrize("text", ["1,2.5\n3,4", "1;2,5\n3;4", " 1  2.5\n 3  4\n\n", "1,2.5,\n3,4,"])
def test_a_matrix(text):
    Path("m.csv").write_text(text)
    assert read_matrix(Section({"file": "m.csv"}, "test"), Path()).tolist() == [[1, 2.5], [3, 4]]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a,b\n1,2", "line 1: 'a' .* no header"),
        ("1,2\n3,NA", "line 2: column 2 has no value"),
        ("1,2\n3", "line 2: 1 cell"),
        ("1,2\n3,4,5", "line 2: 3 cell"),
        ("TRUE,x", "line 1: 'x'"),
    ],
)
def test_what_is_no_matrix(text, said):
    Path("m.csv").write_text(text)
    with pytest.raises(InputError, match=said):
        read_matrix(Section({"file": "m.csv"}, "test"), Path())


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save("d.xlsx")
    return Path("d.xlsx")


def test_the_cells_of_a_workbook():
    day = datetime.datetime(2024, 3, 1)
    rows = [["Trial"], [], [None, "y", "day", "ok", 2024]]
    rows += [[None, 1.545, day, True, 1], [None, "980", None, False, 2.0]]
    found = table(workbook(Notes=[["About y"]], Data=rows))
    assert found.describe() == "d.xlsx, sheet 'Data': read 2 rows, under the header on row 3."
    assert found.names == ("y", "day", "ok", "2024")
    assert found.column("y").tolist() == [1.545, 980]
    assert spelled(found.column("day")) == ["2024-03-01", None]
    assert spelled(found.column("ok")) == ["TRUE", "FALSE"]
    assert spelled(found.labels("2024")) == ["1", "2"]
    assert not found.notices


def test_the_choice_of_a_sheet():
    path = workbook(Old=[["y"], [1]], New=[["y"], [2]])
    assert "sheet 'New' is not read" in table(path).notices[0]
    assert [table(path, sheet=sheet).numbers("y")[0] for sheet in ("old", "New", 2)] == [1, 2, 2]
    with pytest.raises(InputError, match="Did you mean 'New'"):
        table(path, sheet="Neww")


@pytest.mark.parametrize(
    ("cell", "said"),
    [
        ("#DIV/0!", "row 3: '#DIV/0!' under 'y' is a formula's error"),
        (datetime.date(2024, 3, 1), "row 3: '2024-03-01' under 'y' is not a number"),
        ("=A2*2", "row 3: the formula in A3 was saved with no value"),
    ],
)
def test_cells_of_a_workbook_that_are_no_numbers(cell, said):
    with pytest.raises(InputError, match=said):
        table(workbook(Data=[["y"], [1], [cell], [3]])).column("y")


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile("new.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(old, new))
    return Path("new.xlsx")


def test_a_formula_gives_its_saved_value_and_damage_a_message():
    path = workbook(Data=[["y"], [4], ["=A2*2"]])
    assert table(rewritten(path, b"</f><v", b"</f><v>8</v><x")).numbers("y").tolist() == [4, 8]
    with pytest.raises(InputError, match="damaged workbook"):
        table(rewritten(path, b"</row>", b""))


def test_a_data_frame():
    frame = pd.DataFrame(
        {
            "y": [True, False, True],
            "dose": pd.Categorical([10, None, 5]),
            "count": pd.array([1, None, 3], "Int64"),
            "flag": pd.array([True, None, False], "boolean"),
            "site": pd.array(["b", pd.NA, "a"], "string"),
            "day": pd.to_datetime(["2024-03-01", None, "2024-03-02"]),
            "mixed": [1, "2.5", None],
            7: np.array([0.1, np.nan, 1.545]),
        },
        index=pd.Index([4, 5, 6], name="id"),
    )
    found = table(frame)
    assert found.names == tuple(map(str, frame.columns))
    assert found.describe() == "the data: read 3 rows."
    labels = {name: spelled(found.column(name)) for name in ("y", "dose", "flag", "site", "day")}
    assert labels == {
        "y": ["True", "False", "True"],
        "dose": ["10", None, "5"],
        "flag": ["True", None, "False"],
        "site": ["b", None, "a"],
        "day": ["2024-03-01", None, "2024-03-02"],
    }
    numbers = [found.column(name) for name in ("count", "mixed", "7", "id")]
    assert_array_equal(numbers, [[1, np.nan, 3], [1, 2.5, np.nan], frame[7], [4, 5, 6]])
    (notice,) = found.notices
    assert "the text under 'mixed' is read as numbers" in notice


def test_a_frame_is_left_as_it_was_and_its_row_of_totals_out():
    frame = pd.DataFrame({"y": [1.0, -9, 4, -4]}, index=["a", "b", "c", "Total"])
    assert_array_equal(table(frame, missing=-9).numbers("y"), [1, np.nan, 4])
    assert frame["y"].tolist() == [1, -9, 4, -4]


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"y": [1, 2], "x": [1]}, "'x' has 1 row, and 'y' has 2"),
        ({"y": [1, 2], "x": 3}, "'x' must be a list"),
        ({"y": "12"}, "'y' must be a list"),
        ({"y": np.ones((2, 2))}, "'y' must be a list"),
        ({"y": [[1], [2]]}, "'y' holds lists"),
        ({"y": [1.0, np.inf]}, "row 2: 'inf'"),
        ({"y": [1, 2, "x"]}, "row 3: 'x'"),
        ({"y": pd.Series([1, 2]), "x": pd.Series([1, 2], [1, 0])}, "different orders"),
        (pd.DataFrame([[1, 2]], columns=["y", "y"]), "2 columns are named 'y'"),
        ({}, "no column is named 'y'"),
    ],
)
def test_columns_from_python_that_are_refused(columns, said):
    with pytest.raises(InputError, match=said):
        table(columns).column("y")
