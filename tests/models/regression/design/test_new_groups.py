"""A fitted group is known again whatever its type, and no other spelling passes in silence."""

import datetime

import numpy as np
import pandas as pd
import pytest

from designs import coded, design, notes
from tables import workbook

TIMES = pd.date_range("2024-01-01", periods=4, freq="8h")  # The last is at midnight.
WAITS = pd.to_timedelta([0, 8, 16, 24], "h")
FORMS = {
    "timestamps": [
        TIMES,
        TIMES.astype("category"),
        TIMES.to_numpy("M8[ns]"),
        TIMES.to_numpy().astype("M8[h]"),
        list(TIMES.to_numpy()),
        list(TIMES.to_pydatetime()),
        ["2024-01-01", "2024-01-01T08:00", "2024-01-01 16:00:00", "2024-01-02"],
    ],
    "zones": [TIMES.tz_localize("UTC"), TIMES.tz_localize("UTC").tz_convert("Asia/Tokyo")],
    "dates": [
        np.arange("2024-01-01", "2024-01-05", dtype="M8[D]"),
        np.arange("2024-01-01", "2024-01-05", dtype="M8[D]").astype("M8[ns]"),
        [datetime.date(2024, 1, day) for day in (1, 2, 3, 4)],
    ],
    "durations": [
        WAITS,
        WAITS.to_numpy("m8[ns]"),
        WAITS.to_numpy().astype("m8[h]"),
        list(WAITS.to_numpy().astype("m8[h]")),
        list(WAITS.to_pytimedelta()),
    ],
    "float32": [np.float32([0.1, 0.2, 0.3, 0.7]), [0.1, 0.2, 0.3, 0.7], ["0.1", ".2", ".3", ".7"]],
}


@pytest.mark.parametrize("kind", FORMS)
def test_a_group_is_known_again_in_any_form(kind):
    for fitted_form in FORMS[kind]:
        fitted = design("y ~ (1 | g)", {"y": [1, 2, 4, 8], "g": fitted_form}, typed=True)
        for form in FORMS[kind]:
            for rows in (slice(3, 4), slice(0, 4)):
                found = coded(fitted, {"g": form[rows]}).codes[0]
                assert found.tolist() == fitted.groups[0].codes[rows].tolist(), (fitted_form, form)


@pytest.mark.parametrize(("label", "keys"), [("NA", {"missing": []}), ("Nan", {})])
def test_a_lone_label_that_looks_missing(label, keys):
    fitted = design("y ~ (1 | g)", f"y,g / 1,EU / 2,{label} / 4,EU", **keys)
    for new in (f"g / {label}", {"g": [label]}):
        assert coded(fitted, new).codes[0].tolist() == [1]


def test_each_merge_and_near_match_is_named():
    fitted = design("y ~ (1 | g)", "y,g / 1,1.1 / 2,North / 4,O'Neil / 5,Zürich / 7,007")
    rows = coded(fitted, "g / elsewhere / 1.10 / 7 / north / O’Neil / Zurich / North")
    assert (rows.codes[0] >= 5).tolist() == [True, False, False, True, True, True, False]
    said = " ".join(rows.notes)
    assert "fitted levels: '1.10' as '1.1', '7' as '007'." in said
    assert "'north' is not 'North', 'O’Neil' is not 'O'Neil', 'Zurich' is not 'Zürich'." in said
    numbers = design("y ~ (1 | g)", "y,g / 1,1.1 / 2,1.2")
    assert "'1.10' as '1.1'" in " ".join(coded(numbers, "g / 1.10").notes)
    assert not coded(fitted, "g / North").notes


def test_empty_rows_of_a_workbook_keep_their_places():
    fitted = design("y ~ x", "y,x / 1,1 / 2,5")
    for new in ("x / 1 /  / 3", workbook(Data=[["x"], [1], [], [3], []])):
        rows = coded(fitted, new)
        assert (rows.places.tolist(), rows.total) == ([0, 2], 3)
    merged = workbook(["A2:A3"], Data=[["x"], [1], [], [3]])
    assert coded(fitted, merged).total == 2


def test_notices_of_group_terms_that_could_be_misread():
    rows = "y,x,g / 1,1,a / 2,3,a / 4,1,b / 3,4,b"
    assert "I(x > 2) is one column" in notes(design("y ~ (0 + I(x > 2) | g)", rows))
    assert "one column" not in notes(design("y ~ (I(x > 2) | g)", rows))
    assert "add (1 | g)" in notes(design("y ~ (0 + factor(x) || g)", rows))
    assert "add (1 | g)" not in notes(design("y ~ (factor(x) || g)", rows))
    independent = design("y ~ (poly(x, 2) || g)", rows)
    assert [len(term.effects) for term in independent.groups] == [1, 1, 1]


@pytest.mark.parametrize(
    ("rows", "is_noticed"),
    [
        ('"","y","k" / "1",1.5,"1" / "2",2,"2" / "3",4,"3"', True),
        ('"y" "k" / "1" 1.5 "1" / "2" 2 "2" / "3" 4 "3"', True),
        ('"","y","k" / "1",1.5,1 / "2",2,2 / "3",4,3', False),
        ('"y","k" / "1.5","1" / "2","2" / "4","3"', True),
        ('"y","k" / "1.5","1.0" / "2","2.0" / "4","3.0"', False),
    ],
)
def test_numbers_in_quotes_are_a_slope_with_a_notice(rows, is_noticed):
    fitted = design("y ~ k", rows)
    assert fitted.x[:, 1].tolist() == [1, 2, 3]
    assert ("factor(k)" in notes(fitted)) == is_noticed
    assert "quotes" not in notes(design("y ~ factor(k)", rows))
