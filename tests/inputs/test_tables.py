"""Tables of many columns, from text."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from perfsamp.errors import InputError
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import read_matrix
from tables import spelled, table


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
    assert (found.header_line, len(found), found.where(0), found.where(1)) == (
        3,
        2,
        "line 4",
        "line 7",
    )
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


def test_labels_as_written():
    cells = ["1", "01", "1.0", "1.10", "1.1", "123456789012345678", "123456789012345679"]
    found = table("y / " + " / ".join(cells))
    assert spelled(found.written("y")) == cells
    assert not found.notices


@pytest.mark.parametrize(("last", "rows"), [("All,3,60", 2), ("Overall,3,60", 2), ("All,3,30", 3)])
def test_a_last_row_all_is_left_out_if_it_sums_the_others(last, rows):
    found = table(f"g,y,x / a,1,20 / b,2,40 / {last}", ["y", "x"])
    assert len(found) == rows
    assert ("left out" if rows == 2 else "counts as data") in found.notices[0]


CODED = "y,x,g / -99,-99.0,-99.0 / 1,?,NA / 2,3,a"


@pytest.mark.parametrize("words", [[-99, "?"], ("-99", "?"), {-99.0, "?"}, np.array(["-99", "?"])])
def test_words_for_missing_by_column(words):
    found = table(CODED, missing={"X": words})
    assert_array_equal([found.column("y"), found.column("x")], [[-99, 1, 2], [np.nan, np.nan, 3]])
    assert spelled(found.labels("g")) == ["-99.0", None, "a"]


@pytest.mark.parametrize("missing", [-99, [-99], {"y": -99, "g": [-99]}])
def test_a_notice_where_missing_makes_na_a_label(missing):
    found = table(CODED, missing=missing)
    assert_array_equal(found.column("y"), [np.nan, 1, 2])
    assert spelled(found.labels("g")) == [None, "NA", "a"]
    assert "'NA' under 'g' is taken as a label, from line 3" in found.notices[0]


def test_a_code_for_missing_has_either_decimal_mark():
    for code in (-9.5, "-9,5"):
        assert np.isnan(table("y;x / -9,5;1", missing=code, decimal="comma").numbers("y")[0])


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"missing": {"z": [1]}}, "no column is named 'z'.* under chain.data.missing"),
        ({"missing": {"x": 1, "X": 2}}, "missing.X names a column a second time"),
        ({"missing": {"x:-99": None}}, "missing.x:-99 is missing"),
        ({"missing": {"x": {"a": 1}}}, "missing.x must be a word or a list"),
        ({"missing": [{"x": -99}]}, "missing must be a word or a list"),
        ({"missing": [[-99]]}, "missing must be a word or a list"),
        ({"missing": "-99, -98"}, "missing must be a word or a list"),
        ({"decimal": ("comma",)}, "decimal must be one name"),
        ({"sheet": 1}, "sheet is for a workbook"),
    ],
)
def test_no_key_ignores_a_value_of_the_wrong_shape(keys, said):
    for source in (CODED, {"y": [1], "x": [2]}):
        with pytest.raises(InputError, match=said):
            table(source, **keys)
