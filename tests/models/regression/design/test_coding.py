"""A stored coding gives other rows the columns that the fitted rows have."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from designs import coded, design, refusal
from perfsamp import InputError
from perfsamp.models.regression.design.recoding import Recoder
from perfsamp.models.regression.design.response import BINARY, COUNT, ORDERED
from perfsamp.models.regression.design.rows import (
    fitted_rows,
    predictors,
    why_different,
)
from perfsamp.models.regression.design.stored import load_design

RNG = np.random.default_rng(16)
DATA = pd.DataFrame(
    {
        "y": RNG.poisson(3, 40),
        "x": RNG.uniform(1, 4, 40),
        "z": RNG.uniform(1, 4, 40),
        "t": RNG.uniform(1, 2, 40),
        "f": RNG.choice(list("pqr"), 40),
        "k": RNG.choice([2, 10], 40),
        "a": RNG.choice(list("ns"), 40),
        "b": RNG.choice([1, 2, 3], 40),
    }
)
FORMULA = (
    'y ~ poly(x, 3) * relevel(f, "q") + scale(log(x)):z + x:exp(x / 4) + C(k) + I(z > 2) '
    "+ I(x^z / z^x - abs(-x) * log1p(x)) + I(sqrt(x) * log2(x) + log10(x) * k) + offset(x / z) "
    "+ (scale(x) | a/b)"
)


@pytest.fixture
def fitted():
    """As a run keeps it."""
    Path("design.npz").write_bytes(design(FORMULA, DATA, COUNT, exposure="t").to_bytes())
    return load_design(Path("design.npz"))


def arrays(rows):
    return np.column_stack([rows.x, rows.offset, *rows.z])


def test_a_stored_design_comes_back_whole(fitted):
    made = design(FORMULA, DATA, COUNT, exposure="t")
    assert fitted.coding == made.coding
    assert_array_equal(arrays(fitted_rows(fitted)), arrays(fitted_rows(made)))
    assert fitted.to_bytes() == made.to_bytes()
    for other in (design("y ~ 1", DATA, ORDERED), design("y ~ x", DATA, se="t")):
        Path("other.npz").write_bytes(other.to_bytes())
        back = load_design(Path("other.npz"))
        assert (back.categories, back.response_type) == (other.categories, other.response_type)
        assert_array_equal(back.se, other.se)


@pytest.mark.parametrize("form", [lambda frame: frame, lambda frame: frame.to_csv(index=False)])
def test_a_few_rows_in_any_order_get_their_fitted_columns(fitted, form):
    places = DATA.index[DATA.f == "r"][::-1][:3].to_numpy()
    new = coded(fitted, form(DATA.loc[places, DATA.columns[:0:-1]]))
    assert_allclose(arrays(new), arrays(fitted_rows(fitted, places)), rtol=1e-14)
    assert_array_equal(new.codes, fitted_rows(fitted, places).codes)


def test_new_groups_are_told_apart_at_each_depth():
    fitted = design("y ~ (1 | a/b)", "y,a,b / 1,n,1 / 2,n,2 / 4,s,1")
    outer, inner = coded(fitted, "a,b / s,1 / s,2 / e,1 / n,7 / e,1.0 / w,1 / n,2 / n,8").codes
    assert outer.tolist() == [1, 1, 2, 0, 2, 3, 0, 0]
    assert inner.tolist() == [2, 5, 6, 3, 6, 7, 1, 4]
    assert coded(fitted, "other / 1 / 2", groups=False).x.tolist() == [[1], [1]]
    assert "'b'" in refusal(fitted, "a / n", by=coded)


@pytest.mark.parametrize(
    ("known", "new", "codes"),
    [
        ("007 010", [10, 7, 8], [1, 0, 2]),
        ("1 2", ["2.0", "1", "01"], [1, 0, 2]),
        ("1 01 02", ["1", "01", "2"], [1, 0, 2]),
        ("1 2 3+", [2, 1], [1, 0]),
        ("FALSE TRUE", [True, False], [1, 0]),
        ("5 123456789012345678", [123456789012345678, 123456789012345679], [1, 2]),
    ],
)
def test_a_level_is_known_in_another_spelling(known, new, codes):
    rows = " / ".join(f"{row},{cell}" for row, cell in enumerate(known.split()))
    assert coded(design("y ~ (1 | g)", f"y,g / {rows}"), {"g": new}).codes[0].tolist() == codes


def test_new_groups_are_pointed_out():
    fitted = design("y ~ (1 | a/b)", "y,a,b / 1,p,1 / 2,p,2 / 4,q,1")
    (note,) = coded(fitted, "a,b / p,1 / q,2 / q,2 / q,3").notes
    assert "a:b has 2 new groups, such as 'q:2'" in note


def test_rows_with_gaps_keep_their_places():
    data = "y,x,f / 1,1,p / ,2,p / 2,-99,q / 4,3,q / 3,5,p"
    fitted = design("y ~ log(x) + f", data, missing={"x ": [-99], "y": [-1]})
    rows, new = fitted_rows(fitted), coded(fitted, "f,x / p,-99 / q,1 / NA,2 / p,1")
    assert (rows.places.tolist(), rows.total) == ([0, 3, 4], 5)
    assert (new.places.tolist(), new.total, new.x.tolist()) == ([1, 3], 4, [[1, 0, 1], [1, 0, 0]])
    assert "line 3: 'w' under 'f' is no level" in refusal(fitted, "f,x / p, / w,1", by=coded)
    assert "line 3: log(x) needs log(0)" in refusal(fitted, "f,x / p, / q,0", by=coded)


def test_new_rows_may_lack_their_trials():
    fitted = design("cbind(s, n - s) ~ x", "s,n,x / 1,3,1 / 2,4,2", BINARY, missing={"n": 99})
    assert coded(fitted, "x / 1").trials is None
    assert_array_equal(coded(fitted, "x,n / 1,7 / 2,99 / 3,0").trials, [7, np.nan, 0])
    assert "line 2: 1.5 under 'n'" in refusal(fitted, "x,n / 1,1.5", by=coded)


def test_the_predictors_are_the_datas_columns(fitted):
    found = predictors(fitted)
    kinds = {name: (own.levels, own.steps) for name, own in found.items()}
    assert kinds == {
        "x": (None, False),
        "z": (None, True),
        "f": (("q", "p", "r"), False),
        "k": (("2", "10"), False),
    }
    assert_array_equal(found["x"].values, DATA.x)
    assert_array_equal(np.array(found["f"].levels)[found["f"].values], DATA.f)


def replaced_rows(fitted, name, value, *part):
    return Recoder(fitted, [name]).rows({name: value}, *part)


@pytest.mark.parametrize(("name", "value", "cell"), [("x", 2.5, 2.5), ("f", 1, "p"), ("k", 1, 10)])
def test_a_replaced_column_goes_through_every_term(fitted, name, value, cell):
    expected = coded(fitted, DATA.assign(**{name: cell})).at(slice(5, 30))
    assert_allclose(arrays(replaced_rows(fitted, name, value, slice(5, 30))), arrays(expected))


def test_outside_a_functions_domain_a_replaced_column_gives_nan():
    rows = replaced_rows(design("y ~ x + I(log(x) > 0)", DATA), "x", -1.0)
    assert_array_equal(rows.x[0], [1, -1, np.nan])


@pytest.mark.parametrize("name", ["x", "z"])
def test_slopes_are_those_of_the_columns(fitted, name):
    up, down = (arrays(replaced_rows(fitted, name, DATA[name] + h)) for h in (1e-6, -1e-6))
    slopes = Recoder(fitted, []).slopes(name, {})
    assert_allclose(arrays(slopes), (up - down) / 2e-6, atol=1e-6)


def test_designs_of_other_rows_or_responses_are_told_apart():
    data = "y,x,z,n / 1,,1,2 / 1,2,,2 / 0,3,3,2 / 1,4,5,3"
    first = design("y ~ x", data, BINARY)
    assert why_different(first, design("y ~ 1", "y / 1 / 0 / 1", BINARY)) is None
    assert "different rows" in why_different(first, design("y ~ z", data, BINARY))
    assert "3 and 4 rows" in why_different(first, design("y ~ 1", data, BINARY))
    assert "responses" in why_different(first, design("y ~ x", data, BINARY, success=0))
    assert "trials" in why_different(first, design("y ~ x", data, BINARY, trials="n"))


def test_a_design_with_no_coding_has_only_its_rows(fitted):
    early = dataclasses.replace(fitted, coding=None, places=None, columns={})
    assert fitted_rows(early).places.tolist() == list(range(40))
    with pytest.raises(InputError, match="Fit the model again"):
        coded(early, DATA)


@pytest.mark.parametrize(
    ("right", "tied"),
    [
        ("x + I(x^2) + z", "x I(x^2)"),
        ("poly(x,2) + log(z)", "poly(x,2)=1 poly(x,2)=2"),
        ("x * a + scale(z)", ""),
        ("x + log(x):a + a", "x log(x):a=n log(x):a=s"),
    ],
)
def test_coefficients_that_cannot_change_alone(right, tied):
    assert design(f"y ~ {right}", DATA).about["tied"] == tied.split()
