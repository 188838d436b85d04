"""Tables from workbooks."""

import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from openpyxl.worksheet.formula import ArrayFormula

from perfsamp.errors import InputError
from tables import rewritten, spelled, table, workbook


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


def test_a_formula_gives_its_saved_value_and_damage_a_message():
    path = workbook(Data=[["y"], [4], ["=A2*2"]])
    assert table(rewritten(path, b"</f><v", b"</f><v>8</v><x")).numbers("y").tolist() == [4, 8]
    with pytest.raises(InputError, match="damaged workbook"):
        table(rewritten(path, b"</row>", b""))


def test_a_saved_0_is_refused_where_the_workbook_asks_to_be_recalculated():
    rows = [["y", "x"], [1, 0], ["=A2*2", 0]]
    path = rewritten(workbook(Data=rows), b"</f><v", b"</f><v>0</v><x")  # as XlsxWriter saves it
    with pytest.raises(InputError, match=r"row 3: the formula in A3 .* recalculate it"):
        table(path).numbers("y")
    assert table(path).numbers("x").tolist() == [0, 0]
    assert table(rewritten(path, b'fullCalcOnLoad="1"', b"")).numbers("y").tolist() == [1, 0]


def test_a_saved_0_is_refused_in_a_date_too():
    path = workbook(Data=[["y"], [datetime.date(2024, 3, 1)]])
    with pytest.raises(InputError, match="the formula in A2"):
        table(rewritten(path, b"<v>45352</v>", b"<f>TODAY()</f><v>0</v>")).labels("y")


def test_a_formula_with_no_value_spoils_only_its_columns():
    spread = ArrayFormula("C2:D2", "=A2:B2")
    rows = [["=TODAY()"], ["y", "x", "a", "b"], [1, "=A3", spread, 0], [2, 3, 4, 5]]
    found = table(workbook(Data=rows))
    assert found.column("y").tolist() == [1, 2]
    for read, name in itertools.product((found.column, found.numbers, found.written), "xab"):
        with pytest.raises(InputError, match="saved with no value"):
            read(name)


@pytest.mark.parametrize("keys", [{}, {"decimal": "comma"}])
def test_a_number_cell_never_goes_through_text(keys):
    found = table(workbook(Data=[["y"], [1.125], ["---"], [3.375], ["2,5"]]), **keys)
    assert found.column("y").tolist() == [1.125, 3.375, 2.5]
    assert not found.notices


@pytest.mark.parametrize("form", ["workbook", "frame", ",", ";", "\t"])
def test_text_with_two_readings_heeds_the_other_columns(form):
    def read(other, **keys):
        rows = [["y", "x"], ["950", other], ["3.400", "1"], ["5.100", "NA"]]
        if form == "workbook":
            return table(workbook(Data=rows), **keys)
        if form == "frame":
            return table(pd.DataFrame(rows[1:], columns=rows[0]), **keys)
        return table(" / ".join(form.join(f'"{cell}"' for cell in row) for row in rows), **keys)

    with pytest.raises(InputError, match=r"'3.400' could be 3.4 or 3400"):
        read("0,5").numbers("y")
    assert read("0,5", decimal="comma").numbers("y").tolist() == [950, 3400, 5100]
    if form != ";":
        found = read("see 1,2")
        assert found.numbers("y").tolist() == [950, 3.4, 5.1]
        assert bool(found.notices) == (form in ("workbook", "\t"))


def test_a_merged_value_belongs_to_each_of_its_rows():
    rows = [["Trial"], ["g", "y", "dose"], [], ["a", 1, 0.125], [None, 2], [None, 3], ["b", 4, 7]]
    rows += [[], [None, 5, 8]]
    merged = "A1:C1", "A2:A3", "B2:B3", "C2:C3", "A4:A6", "C4:C5", "A7:A8", "B7:B8", "C7:C8"
    found = table(workbook(merged, Data=rows), ["g", "y"])
    assert spelled(found.column("g")) == ["a", "a", "a", "b", None]
    assert found.column("y").tolist() == [1, 2, 3, 4, 5]
    assert_array_equal(found.column("dose"), [0.125, 0.125, np.nan, 7, 8])
    assert "merged cells, such as A4:A6" in found.notices[0]


def test_a_header_of_two_rows_has_the_names_that_are_merged_down():
    rows = [["g", "Measured"], [None, "x", "y"], ["a", 1, 2], ["b", 3, 4]]
    found = table(workbook(["A1:A2", "B1:C1"], Data=rows), ["g", "y"])
    assert (found.names, found.header_line, len(found)) == (("g", "x", "y"), 2, 2)
