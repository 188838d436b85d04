"""Group terms, as lme4 reads them."""

import numpy as np
import pytest

from designs import design, notes, refusal
from perfsamp.models.regression.design import groups

DATA = {
    "y": [3.0, 1, 4, 1, 5, 9, 2, 6],
    "x": [1.0, 2, 3, 4, 5, 6, 7, 9],
    "f": list("uvuvuvvu"),
    "a": list("ssnnssnn"),
    "b": [10, 9, 9, 9, 10, 10, 3, 3],
}


@pytest.mark.parametrize(
    ("right", "terms"),
    [
        ("(1 | a)", "Intercept|a"),
        ("(x | a)", "Intercept,x|a"),
        ("(1 + x | a) + (1 | b)", "Intercept,x|a Intercept|b"),
        ("(0 + x | a) + (1 | a)", "x|a Intercept|a"),
        ("(x - 1 | a)", "x|a"),
        ("(log(x) || a)", "Intercept|a log(x)|a"),
        ("(f | a)", "Intercept,f=v|a"),
        ("(0 + f || a)", "f=u|a f=v|a"),
        ("(1 | a:b)", "Intercept|a:b"),
        ("(1 | a/b/f)", "Intercept|a Intercept|a:b Intercept|a:b:f"),
        ("((x | factor(b)))", "Intercept,x|factor(b)"),
    ],
)
def test_terms(right, terms):
    found = design(f"y ~ x + {right}", DATA)
    assert found.names == ("Intercept", "x")
    assert [f"{','.join(t.effects)}|{t.factor}" for t in found.groups] == terms.split()


def test_levels_codes_and_slopes():
    found = design("y ~ . + (x | a/b) + (0 + f | b)", DATA)
    outer, inner, other = found.groups
    assert found.names == ("Intercept", "x", "f=v")
    assert (outer.levels, other.levels) == (("n", "s"), ("3", "9", "10"))
    assert inner.levels == ("n:3", "n:9", "s:9", "s:10")
    assert inner.codes.tolist() == [3, 2, 1, 1, 3, 3, 0, 0]
    assert inner.z.tolist() == [[1, x] for x in DATA["x"]]
    assert other.z.tolist() == [[f == "u", f == "v"] for f in DATA["f"]]
    assert inner.effect_columns[4] == "b[x|a:b=n:3]"
    assert "a:b has 4 groups of 1 to 3 rows" in notes(found)


def test_a_row_with_no_group_is_dropped_and_takes_its_level_along():
    found = design("y ~ 1 + (1 | g)", "y,g / 1,a / 2, / NA,b / 4,c / 5,a")
    assert (found.groups[0].levels, found.groups[0].codes.tolist()) == (("a", "c"), [0, 1, 0])


def test_ids_keep_their_digits():
    ids = ["123456789012345678", "923456789012345678"]
    assert design("y ~ (1 | g)", f"y,g / 1,{ids[0]} / 2,{ids[1]}").groups[0].levels == tuple(ids)


def test_two_factors_with_the_same_groups_are_pointed_out():
    data = DATA | {"c": [a.upper() for a in DATA["a"]]}
    assert "a and c make the same groups" in notes(design("y ~ (1 | a) + (1 | c)", data))
    assert "same groups" not in notes(design("y ~ (1 | a) + (1 | f)", data))


@pytest.mark.parametrize(
    ("right", "said"),
    [
        ("(1 | a) + (1 | a)", "Intercept|a twice"),
        ("(1 | a) + (x | a)", "(0 + x | g) has none"),
        ("(1 | a/b) + (1 | b:a)", "Intercept|b:a twice"),
        ("(1 | b) + (1 | C(b))", "twice"),
        ("(1 | one)", "only level in the rows used is 'k'"),
        ("x | a", "in brackets"),
        ("x * (1 | a)", "on its own"),
        ("x - (1 | a)", "on its own"),
        ("((1 | a) | b)", "on its own"),
        ("(0 | a)", "no effect"),
        ("(1 | a + b)", "(1 | a) + (1 | b)"),
        ("(1 | log(b))", "a column, a:b or a/b"),
        ("(0 + I(x > 99) | a)", "0 in every row"),
        ("(1 | y)", "both sides"),
        ("(1 | p:q)", "one name"),
    ],
)
def test_bad_terms(right, said):
    data = DATA | {"one": ["k"] * 8, "p": ["i:j", "i"] * 4, "q": ["k", "j:k"] * 4}
    assert said in refusal(f"y ~ {right}", data)


def test_the_limit_counts_every_terms_effects(monkeypatch):
    monkeypatch.setattr(groups, "MAX_EFFECTS", 7)
    assert sum(np.size(t.effect_columns) for t in design("y ~ (x|a) + (1|b)", DATA).groups) == 7
    assert "8 group effects" in refusal("y ~ (1 | a) + (x | b)", DATA)
