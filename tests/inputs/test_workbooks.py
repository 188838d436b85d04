"""Tables from workbooks."""

import datetime

import pytest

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
