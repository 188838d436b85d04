"""Which cells are one level, the order of levels, and a frame's own types."""

import datetime

import numpy as np
import pandas as pd
import pytest

from designs import coded, design, notes, refusal

LONG = ["123456789012345678", "123456789012345679"]


def table(cells):
    return "y;k / " + " / ".join(f"{row};{cell}" for row, cell in enumerate(cells.split()))


@pytest.mark.parametrize(
    ("cells", "keys", "levels"),
    [
        ("1 01 02", {}, "01 1 02"),
        ("010 02 02", {}, "2 10"),
        ("1 1.0 2", {}, "1 2"),
        (" ".join(LONG[::-1]), {}, " ".join(LONG)),
        ("1.1 1.10 1.2", {}, "1.1 1.2"),
        ("1.1 1.10 1.2", {"levels": {"k": ["1.2", "1.10", "1.1"]}}, "1.2 1.10 1.1"),
        ("1.1 1.10 1.2", {"levels": {"k": [1.2, 1.1]}}, "1.2 1.1"),
        ("1 -99 2 3", {"missing": {"k": [-99]}}, "1 2 3"),
        ("1.000 1 2", {"decimal": "comma"}, "1 2 1000"),
    ],
)
def test_the_levels_of_numbers(cells, keys, levels):
    found = design("y ~ C(k) + (1 | k)", table(cells), **keys)
    assert found.about["levels"]["C(k)"] == found.groups[0].levels == tuple(levels.split())
    assert ("To keep them apart" in notes(found)) == ("1.10" in cells and not keys)
    assert np.array_equal(coded(found, table(cells)).x, found.x)


def test_long_ids_in_a_frame():
    data = pd.DataFrame({"y": [1, 2], "k": list(map(int, LONG))})
    assert design("y ~ (1 | k)", data).groups[0].levels == tuple(LONG)


def test_levels_give_the_baseline_and_make_a_factor_of_numbers():
    data = "y,arm,dose / 1,low,5 / 2,placebo,0 / 4,high,10"
    found = design("y ~ arm", data, levels={"arm": ["none", "placebo", "low", "high"]})
    assert found.names[1:] == ("arm=low", "arm=high")
    assert found.x[:, 1:].tolist() == [[1, 0], [0, 0], [0, 1]]
    assert "No row used has none under arm" in notes(found)
    by_dose = {"levels": {"dose": [10, 5, 0]}}
    assert design("y ~ dose", data, **by_dose).names[1:] == ("dose=5", "dose=0")
    assert "chain.data.levels is not used" in notes(design("y ~ arm", data, **by_dose))


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"levels": ["a", "b"]}, "levels must name each column"),
        ({"levels": {"k": "a"}}, "levels.k must be a list"),
        ({"levels": {"k": ["a", "b", "a"]}}, "'a' twice"),
        ({"levels": {"k": ["a", "c"]}}, "line 3: 'b' under 'k' is not in chain.data.levels"),
        ({"levels": {"kk": ["a", "b"]}}, "'kk'"),
        ({"typed": "perhaps"}, "true or false"),
        ({"se": ["k"]}, "must be one name"),
    ],
)
def test_keys_of_the_wrong_shape(keys, said):
    assert said in refusal("y ~ k", table("a b"), **keys)


def test_a_categoricals_order_is_followed_only_if_typed():
    data = {"y": [1, 2, 4], "arm": pd.Categorical(["low", "none", "high"], ["none", "low", "high"])}
    assert design("y ~ arm", data, typed=True).names[1:] == ("arm=low", "arm=high")
    assert design("y ~ arm", data).names[1:] == ("arm=low", "arm=none")
    assert "levels: {arm: [none, low, high]}" in notes(design("y ~ arm", data))
    assert "levels: {" not in notes(design("y ~ arm", data | {"arm": pd.Categorical(list("cab"))}))


@pytest.mark.parametrize("dtype", ["datetime64[ns]", "datetime64[s]", object])
def test_dates_and_durations_are_days_if_typed(dtype):
    days = [datetime.date(1970, 1, day) for day in (2, 4, 9)]
    spans = pd.to_timedelta([12, 24, 72], "h")
    data = pd.DataFrame({"y": [1, 2, 4], "on": pd.Series(days, dtype=dtype), "stay": spans})
    found = design("y ~ on + stay", data, typed=True)
    assert found.x[:, 1:].tolist() == [[1, 0.5], [3, 1], [8, 3]]
    assert "The dates under on are taken as days since 1970-01-01" in notes(found)
    assert np.array_equal(coded(found, data).x, found.x)
    assert coded(found, "on,stay / 1970-01-03,2").x.tolist() == [[1, 2, 2]]
    assert "Give it durations" in refusal(found, data.assign(stay=data.on), by=coded)


def test_notices_of_what_is_missing():
    data = "y,x,g / 1,1,a / 2,-99,NA / 3,2,NA / 5,3,b"
    assert "'NA' under 'g' is taken as a label" in notes(design("y ~ x + g", data, missing=[-99]))
    assert "Over half" not in notes(design("y ~ x + g", data))
    assert "Over half" in notes(design("y ~ x + g", data + " / 6,,b"))
    assert design("y ~ x", data, missing={"x": [-99]}).y.tolist() == [1, 3, 5]
