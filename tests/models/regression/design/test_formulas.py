"""Formulas against the answers of R 4.2.2, and those that are refused."""

from pathlib import Path

import numpy as np
import pytest

from designs import design, notes, refusal

ROW = np.arange(1, 37)
DATA = {
    "y": ROW,
    "x": 1 + 7 * ROW % 11 / 3,
    "z": 1 + 5 * ROW % 13 / 4,
    "w": np.cos(ROW),
    "a": np.array(["p", "q", "r"])[ROW % 3],
    "b": np.array(["u", "v"])[ROW % 2],
    "k": np.array([2, 10, 7])[ROW // 6 % 3],
}
ANSWERS = Path(__file__).with_name("r_answers.tsv").read_text().splitlines()


@pytest.mark.parametrize("line", ANSWERS, ids=lambda line: line.partition("\t")[0])
def test_the_columns_are_those_of_r(line):
    formula, sums = line.split("\t")
    expected = [float(own) for own in sums.split()]
    assert np.sin(ROW) @ design(formula, DATA).x == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("0 + x + x:a", ["x", "x:a=q", "x:a=r"]),
        (
            "0 + x:z + x:b + x:C(b):a",
            ["x:z", "x:b=v", *(f"x:C(b)={b}:a={a}" for a in "pqr" for b in "uv")],
        ),
        ("0 + factor(k)", ["factor(k)=2", "factor(k)=7", "factor(k)=10"]),
        ("0 + poly(x, 2) + I(x > 3)", ["poly(x, 2)=1", "poly(x, 2)=2", "I(x > 3)"]),
        ("relevel(b, ref = 'v')", ["Intercept", "relevel(b, ref = 'v')=u"]),
    ],
)
def test_names(right, names):
    assert list(design(f"y ~ {right}", DATA).names) == names


@pytest.mark.parametrize(
    ("right", "differs"),
    [
        ("0 + I(x > 3)", True),
        ("z:I(x > 3)", True),
        ("z * I(x > 3)", False),
        ("0 + I(x > 3) + b", False),
    ],
)
def test_a_comparison_that_r_would_code_otherwise_is_pointed_out(right, differs):
    assert ("R would give" in notes(design(f"y ~ {right}", DATA))) == differs


def test_names_in_hindi_and_thai():
    data = {"आय": ROW, "उम्र": DATA["x"], "น้ำหนัก": DATA["z"], "ज़िला": DATA["a"]}
    found = design("आय ~ उम्र + log(น้ำหนัก) + (1 | ज़िला)", data)
    assert found.names[1:] == ("उम्र", "log(น้ำหนัก)")
    assert len(found.groups[0].levels) == 3


@pytest.mark.parametrize(
    ("right", "said"),
    [
        ("x %*% z", "cannot have '%*%'"),
        ("I(x %/% 2)", "cannot have '%/%'"),
        ("I(x %% 2)", "cannot have '%%'"),
        ("x − z", "cannot have '−'"),
        ("x > 3", "inside I()"),
        ("I(x = 3) + I(z, x)", "I(x = 3)"),
        ("I(1 < x < 3)", "do not chain"),
        ("I(a > 'p')", "no meaning"),
        ("I(a == 'pp')", "'pp' is no level of a"),
        ("relevel(a, 'w')", "Its levels: p, q, r"),
        ("relevel(factor(k), 10)", "a level's place, from 1 to 3"),
        ("relevel(a)", "needs one baseline"),
        ("factor(a, levels = c('p', 'q'))", "lack r"),
        ("factor(a, labels = 1:3)", "takes x and levels"),
        ("factor(x > 2)", "takes one column"),
        ("ordered(a)", "chain.data.levels"),
        ("poly(k, 3)", "too few different values"),
        ("poly(x, z, 2)", "takes one column, and a degree"),
        ("log(poly(x, 2))", "stands alone"),
        ("scale(x, 2)", "TRUE or FALSE"),
        ("x:offset(z)", "on its own"),
        ("s(x)", "ns(x, 4)"),
        ("ns(k, 4)", "must be apart, and lie strictly between 2 and 10"),
        ("bs(x, 2)", "df must be a whole number from 3"),
        ("ns(x, 4, knots = 2)", "those knots make df = 2"),
        ("ns(x, knots = quantile(x, 0.5))", "knots must be numbers"),
        ("log(ns(x, 2))", "stands alone"),
    ],
)
def test_refusals(right, said):
    assert said in refusal(f"y ~ {right}", DATA)
