"""The kinds of response, with their trials, offsets and known errors."""

import numpy as np
import pandas as pd
import pytest

from designs import design, notes, refusal
from perfsamp.models.regression.design.response import BINARY, COUNT, ORDERED, POSITIVE, REAL

TRIALS = "x,c,n / 1,0,5 / 2,1,5 / 3,4,5 / 4,5,5 / 20,0,0"
GRADES = "y,x / mid,1 / low,2 / high,3 / low,4"
ORDER = ["low", "mid", "high"]


@pytest.mark.parametrize(("left", "keys"), [("c", {"trials": "n"}), ("cbind(c, n - c)", {})])
def test_a_row_with_no_trials_changes_nothing(left, keys):
    found = design(f"{left} ~ scale(x) + C(x)", TRIALS, BINARY, **keys)
    without = design(f"{left} ~ scale(x) + C(x)", TRIALS.rpartition(" / ")[0], BINARY, **keys)
    assert np.array_equal(found.x, without.x)
    assert (found.y.tolist(), found.trials.tolist()) == ([0, 1, 4, 5], [5] * 4)
    assert "Dropped 1 row, from line 6 (1 with no trials)" in notes(found)
    assert found.about["rows_dropped"] == 1


def test_the_left_side_and_se_stay_out_of_the_dot():
    data = "x,s,f / 1,1,3 / 2,2,1 / 4,5,2"
    paired = design("cbind(s, f) ~ .", data, BINARY)
    assert (paired.names, paired.trials.tolist()) == (("Intercept", "x"), [4, 3, 7])
    known = design("log2(s) ~ .", data, se="f")
    assert (known.names, known.se.tolist()) == (("Intercept", "x"), [3, 1, 2])
    assert known.y[:2].tolist() == [0, 1]


@pytest.mark.parametrize("left", ["I(x > 2)", 'I(y != "low" & x > 1 | x == 4)', "I(x %in% 3:4)"])
def test_a_comparison_as_the_response(left):
    assert design(f"{left} ~ 1", GRADES, BINARY).y.tolist() == [0, 0, 1, 1]


@pytest.mark.parametrize("reading", [COUNT, POSITIVE])
def test_offsets_and_the_exposure_add_up(reading):
    data = "y,t,u / 1,2,3 / 2,4,5"
    found = design("y ~ offset(u) + offset(u / 2)", data, reading, exposure="t")
    assert found.names == ("Intercept",)
    assert found.offset == pytest.approx([4.5 + np.log(2), 7.5 + np.log(4)])
    assert "Keep one" in refusal("y ~ offset(log(t))", data, reading, exposure="t")


@pytest.mark.parametrize(
    ("left", "data", "keys", "categories"),
    [
        ("y", GRADES, {"levels": {"y": ORDER}}, ORDER),
        ('ordered(y, levels = c("low", "mid", "high"))', GRADES, {}, ORDER),
        ("y", "y,x / 9,1 / -2,2 / 10,3 / -2,4", {}, ["-2", "9", "10"]),
        ("y", "y,x / 2,1 / 3,2 / 1,3 / 3.0,4", {"levels": {"y": [3, 2, 1]}}, ["3", "2", "1"]),
        (
            "y",
            {"y": pd.Categorical(["mid", "low", "high", "low"], ORDER, True), "x": [1, 2, 3, 4]},
            {},
            ORDER,
        ),
    ],
)
def test_an_ordered_response(left, data, keys, categories):
    found = design(f"{left} ~ x", data, ORDERED, **keys)
    assert (list(found.categories), found.y.tolist()) == (categories, [1, 0, 2, 0])
    assert (found.names, found.about["intercept"]) == (("x",), False)


def test_cuts_stand_in_for_the_intercept():
    data = "y,g / 1,a / 2,b / 3,a"
    assert design("y ~ 0 + g", data, ORDERED).names == ("g=b",)
    assert design("y ~ 1", data, ORDERED).x.shape == (3, 0)


@pytest.mark.parametrize(
    ("left", "cells", "keys", "reading"),
    [
        ("y", "0 1 1", {}, "binary"),
        ("y", "no Yes yes", {}, "binary"),
        ("y", "0 1 2", {}, "real"),
        ("y", "0 1 2", {"trials": "n"}, "binary"),
        ("cbind(y, n)", "0 1 2", {}, "binary"),
        ("y", "0 1 1", {"se": "n"}, "real"),
    ],
)
def test_with_no_family_the_response_decides(left, cells, keys, reading):
    data = "y,n / " + " / ".join(f"{cell},3" for cell in cells.split())
    assert design(f"{left} ~ 1", data, None, **keys).response_type == reading


@pytest.mark.parametrize(
    ("left", "rows", "reading", "keys", "said"),
    [
        ("y", "3,1 3,2", REAL, {}, "'y', which is 3 in every row"),
        ("y", "3,1 3,2", POSITIVE, {}, "'y', which is 3 in every row"),
        ("y", "3,1 3,2", ORDERED, {}, "'y', which is 3 in every row"),
        ("y", "3,1 4,0", REAL, {"se": "n"}, "line 3: 0 under 'n' is a standard error"),
        ("y", "3,1 4,2", REAL, {"se": "y"}, "se names the response"),
        ("y", "3,1 4,2", COUNT, {"se": "n"}, "se is for gaussian"),
        ("y", "3,1 4,2", REAL, {"exposure": "n"}, "negbinomial and gamma"),
        ("y", "3,1 0,2", POSITIVE, {}, "line 3: 0 under 'y' is not above 0"),
        ("y", "3,1 1.5,2", COUNT, {}, "line 3: 1.5 under 'y' is not a whole"),
        ("y", "3,1 1.5,2", ORDERED, {}, "line 3: '1.5' under 'y' is no whole number"),
        ("y", "b,1 a,2", ORDERED, {}, "(a, b) have no order"),
        ("y", "b,1 a,2 c,3", ORDERED, {"levels": {"y": ["a", "b"]}}, "line 4: 'c' under 'y'"),
        ("y", "c,1 a,2", ORDERED, {"levels": {"y": ["a", "b", "c"]}}, "its category 'b'"),
        ("y", "b,1 a,2 c,3", None, {}, "use the family ordinal"),
        ("y", "1,2 2,0", BINARY, {"trials": "n"}, "line 3: 2 under 'y' is above its 'n'"),
        ("cbind(y, n - y)", "1,2 3,2", BINARY, {}, "line 3: -1 under 'n - y'"),
        ("cbind(y, n)", "1,2 3,2", COUNT, {}, "for cloglog, logit and probit"),
        ("cbind(y, n)", "1,2 3,2", BINARY, {"trials": "n"}, "cannot go with cbind()"),
        ("cbind(y, n)", "0,0 0,0", BINARY, {}, "0 in every row"),
        ("log(y)", "1,2 0,2", REAL, {}, "line 3: log(y) needs log(0)"),
        ("exp(y)", "1,2 400,2", REAL, {}, "line 3: exp(y) is 5.2"),
        ("y / n", "1,2 3,2", REAL, {}, "cbind(successes, failures)"),
        ("C(y)", "1,2 3,2", REAL, {}, "numbers are needed"),
    ],
)
def test_bad_responses(left, rows, reading, keys, said):
    assert said in refusal(f"{left} ~ 1", "y,n / " + rows.replace(" ", " / "), reading, **keys)
