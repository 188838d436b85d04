"""Tables from Python: DataFrames, Arrow, and mappings of columns."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from perfsamp.errors import InputError
from tables import spelled, table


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


IDS = [123456789012345678, None, 123456789012345679]


@pytest.mark.parametrize(
    "source",
    [
        {"y": IDS},
        {"y": pa.array(IDS)},
        {"y": pa.chunked_array([IDS[:1], IDS[1:]])},
        {"y": pd.array(IDS, "Int64")},
        {"y": pd.Categorical(pd.array(IDS, "Int64"))},
        pa.table({"y": IDS}),
    ],
)
def test_long_ids_stay_apart_and_a_null_is_missing(source):
    assert spelled(table(source).written("y")) == [id and str(id) for id in IDS]


def test_a_float_is_written_as_python_writes_it():
    found = table({"y": [12345678901.0, 0.5, np.nan, -0.0, 0.0]}).written("y")
    assert spelled(found) == ["12345678901", "0.5", None, "0", "0"]


CODED = pa.DictionaryArray.from_arrays(pa.array([2, None, 0]), [30, 20, 10], ordered=True)


@pytest.mark.parametrize(
    "source",
    [
        {"y": CODED},
        {"y": pa.chunked_array([CODED[:1], CODED[1:]])},
        {"y": pd.Categorical([10, None, 30], [30, 20, 10], ordered=True)},
        pa.table({"y": CODED}),
        pd.DataFrame({"y": pd.arrays.ArrowExtensionArray(CODED)}),
        pd.DataFrame({"x": [1, 2, 3]}, pd.CategoricalIndex(CODED.to_pandas(), name="y")),
    ],
)
def test_categories_are_a_factor_and_keep_their_order(source):
    found = table(source)
    assert spelled(found.column("y")) == spelled(found.categories("y")) == ["10", None, "30"]
    assert found.categories("y")[1:] == (("30", "20", "10"), True)
    assert table(source, missing=30).categories("y").levels == ("20", "10")


def test_only_categories_have_an_order():
    found = table({"y": ["b", "a"], "g": pd.Categorical(["b", "a"])})
    assert found.categories("y") is None
    assert found.categories("g")[1:] == (("a", "b"), False)


DATES = [datetime.date(1970, 1, 3), None, datetime.date(1969, 12, 31)]
STAMPS = pd.Series(pd.to_datetime(DATES))
SPANS = STAMPS - pd.Timestamp(0)


@pytest.mark.parametrize(
    ("kind", "column"),
    [
        ("dates", DATES),
        ("dates", STAMPS),
        ("dates", STAMPS.astype(object)),
        ("dates", STAMPS.dt.tz_localize("UTC").dt.tz_convert("+09:00")),
        ("dates", STAMPS.dt.to_period("D")),
        ("dates", pd.Series(DATES, dtype="date32[pyarrow]")),
        ("dates", np.array(DATES, "M8[D]")),
        ("dates", np.array(DATES, "M8[ns]")),
        ("dates", list(np.array(DATES, "M8[s]"))),
        ("dates", pa.array(DATES)),
        ("durations", SPANS),
        ("durations", SPANS.to_numpy("m8[ns]")),
        ("durations", SPANS.astype("duration[s][pyarrow]")),
        ("durations", pa.array(SPANS)),
    ],
)
def test_dates_and_durations_are_days_on_request(kind, column):
    days = table({"y": column}).days("y")
    assert days.kind == kind
    assert_array_equal(days.numbers, [2, np.nan, -1])


def test_what_is_no_date():
    columns = {"y": [1, 2, 3], "a": [*DATES[:2], "x"], "b": pd.Categorical(DATES), "c": [None] * 3}
    assert [table(columns).days(name) for name in columns] == [None] * 4
    assert np.isnan(table({"y": DATES}, missing="1970-01-03").days("y").numbers[0])


def test_text_gives_dates_where_they_are_required():
    assert_array_equal(table("y / 1970-01-03 / NA / 1970-01-01 12:00").dates("y"), [2, np.nan, 0.5])
    with pytest.raises(InputError, match="line 3: '3/1/70' under 'y' is no date"):
        table("y / 1970-01-03 / 3/1/70").dates("y")


@pytest.mark.parametrize("kind", [float, np.float32, Decimal])
def test_a_typed_cell_never_goes_through_text(kind):
    for keys in ({}, {"decimal": "comma"}):
        found = table({"y": [kind("1.125"), kind("3.375"), "2,5"]}, **keys)
        assert found.column("y").tolist() == [1.125, 3.375, 2.5]
    found = table({"y": [kind("1.125"), None]}, decimal="comma")
    assert_array_equal(found.column("y"), [1.125, np.nan])
    assert not found.notices
