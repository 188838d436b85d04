"""Parquet, Feather, Stata and gzipped files give what the same table gives as text."""

import datetime
import decimal
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

from designs import coded, design, notes, refusal
from perfsamp import InputError
from perfsamp.inputs.section import Section
from perfsamp.inputs.table import read_matrix
from support import cli
from tables import spelled, table

ORDER = ["placebo", "low", "high"]
FRAME = pd.DataFrame(
    {
        "y": [1.5, 2.25, np.nan, 4.0, 3.5, 6.0, 5.5, 9.0],
        "x": np.float32([0.1, 0.7, 0.3, 1.9, np.nan, 2.3, 0.2, 3.1]),
        "arm": pd.Categorical([*ORDER, *ORDER, None, "high"], ORDER),
        "site": list("abababab"),
    },
    index=[7, 1, 3, 9, 4, 2, 8, 5],
)
WRITERS = {
    "d.parquet": FRAME.to_parquet,
    "d.feather": FRAME.to_feather,
    "old.dta": lambda path: FRAME.to_stata(path, write_index=False, version=114),
    "new.dta": lambda path: FRAME.to_stata(path, write_index=False, version=118),
    "d.csv.gz": lambda path: FRAME.to_csv(path, index=False),
}


def saved(name):
    WRITERS[name](name)
    return Path(name).rename("data")  # The content tells the format, and not the name.


def parquet(**columns):
    pyarrow.parquet.write_table(pa.table(columns), "d.parquet", row_group_size=2)
    return Path("d.parquet")


def stata(labels, **columns):
    pd.DataFrame(columns).to_stata("d.dta", write_index=False, value_labels=labels)
    return Path("d.dta")


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_design_of_the_text(name):
    levels = {"levels": {"arm": ORDER}}
    expected = design("y ~ .", FRAME.to_csv(index=False), **levels)
    found = design("y ~ .", saved(name), **(levels if "gz" in name else {}))
    assert found.names == expected.names == ("Intercept", "x", "arm=low", "arm=high", "site=b")
    assert np.array_equal(found.x, expected.x)
    assert np.array_equal(found.y, expected.y)
    assert coded(expected, Path("data")).places.tolist() == [0, 1, 2, 3, 5, 7]


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_ends_early_is_refused(name):
    content = saved(name).read_bytes()
    for size in (20, len(content) // 2, len(content) - 40):
        Path("data").write_bytes(content[:size])
        with pytest.raises(InputError, match=r"data cannot be read as a .* damaged or incomplete"):
            table(Path("data"))


@pytest.mark.parametrize("name", WRITERS)
def test_the_limit_on_rows(name, monkeypatch):
    monkeypatch.setattr("perfsamp.inputs.grid.MAX_ROWS", 7)
    assert "more than 7 rows" in refusal("y ~ x", saved(name))


def test_the_limit_on_the_unpacked_size(monkeypatch):
    monkeypatch.setattr("perfsamp.inputs.binary_files.MAX_BYTES", 5000)
    Path("d.gz").write_bytes(gzip.compress(b"y\n" + b"1\n" * 5000))
    assert "unpacks to over" in refusal("y ~ 1", Path("d.gz"))
    assert "unpacks to over" in refusal("y ~ 1", parquet(y=["a" * 1000] * 9))
    Path("d.gz").write_bytes(gzip.compress(saved("d.parquet").read_bytes()))
    assert "Parquet file within gzip" in refusal("y ~ 1", Path("d.gz"))


def test_the_types_of_arrow():
    day = datetime.datetime(1970, 1, 3)
    read = table(
        parquet(
            y=[decimal.Decimal("1.25"), None, decimal.Decimal(3)],
            id=[2**60, None, 2**60 + 1],
            flag=[True, None, False],
            day=[day, None, day],
            time=[day, None, day.replace(hour=12)],
            wait=[datetime.timedelta(hours=6), None, datetime.timedelta(2)],
            tags=[[1], [], [2, 3]],
        )
    )
    np.testing.assert_array_equal(read.numbers("y"), [1.25, np.nan, 3])
    assert spelled(read.labels("id")) == [str(2**60), None, str(2**60 + 1)]
    assert spelled(read.labels("flag")) == ["True", None, "False"]
    assert spelled(read.labels("day")) == ["1970-01-03", None, "1970-01-03"]
    np.testing.assert_array_equal(read.days("time").numbers, [2, np.nan, 2.5])
    np.testing.assert_array_equal(read.days("wait").numbers, [0.25, np.nan, 2])
    with pytest.raises(InputError, match="'tags' holds lists"):
        read.column("tags")


def test_a_categorical_of_numbers_stays_a_factor_in_parquet():
    pd.DataFrame({"y": [1, 2, 4], "k": pd.Categorical([10, 2, 5])}).to_parquet("d.parquet")
    assert design("y ~ k", Path("d.parquet")).names == ("Intercept", "k=5", "k=10")


def test_value_labels_are_levels_and_their_codes_are_numbers():
    labels = {"k": {3: "bad", 2: "so-so", 1: "good", 9: "refused"}}
    path = stata(labels, y=[1, 2, 4, 3], k=[3, 1, 2, 9])
    for missing in (9, "refused"):
        fitted = design("y ~ k", path, missing=missing)
        assert fitted.names == ("Intercept", "k=so-so", "k=bad")
        assert design("y ~ I(k)", path, missing=missing).x[:, 1].tolist() == [3, 1, 2]
    assert "'k' has value labels, such as 'good' for 1" in notes(fitted)
    assert "value labels" not in notes(design("y ~ 1", path))
    assert coded(fitted, "k / bad").x.tolist() == [[1, 0, 1]]


def test_a_few_value_labels_leave_numbers_and_one_label_for_two_codes_keeps_them_apart():
    labels = {"age": {99: "refused"}, "k": {1: "other", 2: "other"}}
    fitted = design("y ~ age + k", stata(labels, y=[1, 2, 4], age=[30, 99, 41], k=[1, 2, 1]))
    assert fitted.names == ("Intercept", "age", "k=other (2)")
    assert "only some values under 'age' have labels, such as 'refused' for 99" in notes(fitted)


def test_a_matrix_from_parquet():
    pd.DataFrame({"a": [1, 2], "b": [3.5, 4]}, index=["p", "q"]).to_parquet("d.parquet")
    matrix = read_matrix(Section({"file": "d.parquet"}, "test"), Path())
    assert matrix.tolist() == [[1, 3.5], [2, 4]]


def test_fit_and_predict():
    cli("fit", saved("d.parquet"), "y ~ arm", "--draws", 50, "--workers", 1, "--out", "r")
    answers = [cli("predict", "r", saved(name), "--json").json for name in WRITERS]
    assert all(answer == answers[0] for answer in answers)
