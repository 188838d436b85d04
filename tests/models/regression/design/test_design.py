"""From a formula and data to a design and a prior. The expected columns are worked by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from perfsamp import InputError
from perfsamp.inputs.config import make_config
from perfsamp.models.registry import load_model
from perfsamp.models.regression.design import right_side

DATA = {
    "y": [0, 1, 1, 0, 1, 0, 1, 0],
    "x": [1.0, 2, 3, 4, 5, 6, 7, 9],
    "z": [2.0, 1, 4, 3, 8, 5, 1, 2],
    "f": list("bacbacab"),
    "g": list("uuuvvvuv"),
    "k": [10, 9, 2, 10, 9, 2, 2, 9],
}
PIECES = [*"xzf.01+-*:/^()`~ ,'|>=!", "log(", "I(", "C(", "poly(x,", "offset(", "%in%", "(1|g)"]
X, Z, F, G = (np.array(DATA[name]) for name in "xzfg")


def model(formula, data=DATA, family="logit", prior=None, **keys):
    if isinstance(data, str):
        Path("d.csv").write_text(data)
        data = "d.csv"
    chain = {"model": "regression", "family": family, "formula": formula, "prior": prior}
    return load_model(make_config({"chain": chain | {"data": {"file": data, **keys}}}, "c", Path()))


def columns(formula, data=DATA):
    problem = model(formula, data, prior="flat").problem
    return dict(zip(problem.names, problem.x.T, strict=True))


def refusal(*arguments, **keys):
    with pytest.raises(InputError) as error:
        model(*arguments, **keys)
    return str(error.value)


@pytest.mark.parametrize(
    ("right", "names"),
    [
        ("1", "Intercept"),
        ("x * f + log(z)", "Intercept x f=b f=c log(z) x:f=b x:f=c"),
        ("f * g", "Intercept f=b f=c g=v f=b:g=v f=c:g=v"),
        ("x:f", "Intercept x:f=a x:f=b x:f=c"),
        ("g / x", "Intercept g=v g=u:x g=v:x"),
        ("g + f:g", "Intercept g=v f=b:g=u f=c:g=u f=b:g=v f=c:g=v"),
        ("0 + x + f + g", "x f=a f=b f=c g=v"),
        ("-1 + g * x", "g=u g=v x g=v:x"),
        ("f:g - 1", "f=a:g=u f=b:g=u f=c:g=u f=a:g=v f=b:g=v f=c:g=v"),
        ("x - 1 + 1", "Intercept x"),
        ("(x + z + k)^2 - z:x", "Intercept x z k x:k z:k"),
        ("(x + z)^999999999", "Intercept x z x:z"),
        ("x:z + z:x + x:x", "Intercept x x:z"),
        ("C(k)", "Intercept C(k)=9 C(k)=10"),
        (". - f + I(x^2) + I(x ** 2)", "Intercept x z g=v k I(x^2)"),
    ],
)
def test_coefficients_are_coded_and_ordered_as_in_r(right, names):
    assert list(columns(f"y ~ {right}")) == names.split()


@pytest.mark.parametrize(
    ("term", "values"),
    [
        ("I(-x^2)", -(X**2)),
        ("I(2 * x^2 + z)", 2 * X**2 + Z),
        ("I(x^-1)", 1 / X),
        ("I(x^2^3)", X**8),
        ("I(x - z - 1e-3)", X - Z - 0.001),
        ("I(x / z / .5)", 2 * X / Z),
        ("sqrt(exp(x) + 010)", np.sqrt(np.exp(X) + 10)),
        ("scale(log(x))", (np.log(X) - np.log(X).mean()) / np.log(X).std(ddof=1)),
        ("x:z", X * Z),
    ],
)
def test_arithmetic(term, values):
    assert columns(f"y ~ {term}")[term] == pytest.approx(values, rel=1e-14)


def test_interactions_are_products_of_indicators():
    found = columns("y ~ x * f * g")
    assert np.array_equal(found["x:f=c:g=v"], X * (F == "c") * (G == "v"))
    assert np.array_equal(found["f=b"], F == "b")


def test_names_with_dots_spaces_and_keywords():
    data = {"is.ill": DATA["y"], "a.b": X, "class": Z, "w (kg)": X + Z, "log": Z, "1": X}
    formula = "is.ill ~ I(a.b^2) + log (class) + sqrt(`w (kg)`) + `w (kg)` + log(log) + `1`"
    found = columns(formula, data)
    assert list(found)[1:] == ["I(a.b^2)", "log(class)", "sqrt(w (kg))", "w (kg)", "log(log)", "1"]
    assert np.array_equal(found["sqrt(w (kg))"], np.sqrt(X + Z))


def test_a_row_with_a_gap_leaves_every_column_and_takes_its_level_along():
    text = "Trial 7\n\ny,x,f,other\n1,,a,1\nNA,9,b,1\n0,1,c,\n1,2,b,1\n1,4,,1\n0,6,c,1\n"
    found = model("y ~ scale(x) + f", text)
    assert found.problem.y.tolist() == [0, 1, 0]
    assert found.problem.x[:, 1] == pytest.approx(np.array([-2, -1, 3]) / np.sqrt(7))
    assert found.columns[2:] == ("beta[f=c]",)
    notes = " ".join(found.notes)
    assert "used 3, under the header on line 3. Dropped 3 rows, from line 4" in notes
    assert "f is a factor with the baseline b. Its levels: b, c." in notes


@pytest.mark.parametrize(
    ("cells", "success", "event"),
    [
        ("1 0 1", None, "y = 1"),
        ("TRUE false True", None, "y = TRUE"),
        ("yes NO yes", None, "y = yes"),
        ("no yes no", "No", "y = no"),
        ("2 1 2", 2, "y = 2"),
        ("1 2 1", "1.0", "y = 1"),
        ("alive dead alive", "Alive", "y = alive"),
        ("a A a", "a", "y = a"),
    ],
)
def test_the_event_is_the_one_named(cells, success, event):
    found = model("y ~ 1", "y\n" + cells.replace(" ", "\n"), success=success)
    assert found.problem.y.tolist() == [1, 0, 1]
    assert f"Modelling the probability that {event} (2 of 3 rows)." in found.notes


def test_trials_and_exposure_stay_out_of_the_dot():
    data = {"y": [0, 2, 5], "n": [4, 4, 5], "x": [1, 2, 3]}
    binomial = model("y ~ .", data, trials="n").problem
    rate = model("y ~ .", data, "poisson", exposure="n").problem
    assert binomial.names == rate.names == ("Intercept", "x")
    assert (binomial.y.tolist(), binomial.trials.tolist()) == (data["y"], data["n"])
    assert rate.offset == pytest.approx(np.log(data["n"]))


def test_priors():
    default = model("y ~ x + g").problem.priors
    assert default.centred
    assert default.sd == pytest.approx([2.5, 2.5 / X.std(ddof=1), 2.5 / (G == "v").std(ddof=1)])
    assert not model("y ~ 0 + x").problem.priors.centred
    by_name = {"mean": {"beta[x]": -1}, "sd": {"g = v : x": "1/2", "others": 10}}
    given = model("y ~ x * g", prior=by_name).problem.priors
    assert (given.mean.tolist(), given.sd.tolist()) == ([0, -1, 0, 0], [10, 10, 10, 0.5])
    assert not given.centred


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("y ~ x^2", "I(x^2)"),
        ("y ~ 2 * x", "inside I()"),
        ("y ~ log(C(k))", "stands alone"),
        ("y ~ I(open('made', 'w'))", "open(), which is not supported"),
        ("y ~ {x + z}", "cannot have '{'"),
        ("y ~ I(x.__class__)", "x.__class__"),
        ("y ~ I(x * 9^9^9)", "no finite value"),
        ("y ~ I(" + "-" * 9000 + "x)", "chain.formula"),
        ("y ~ (" + " + ".join(f"I(x + {i})" for i in range(30)) + ")^20", "2,000 terms"),
        ("y ~ x z", "no sign between `x` and `z`"),
        ("y ~ x +", "out of place"),
        ("y ~ log(x", "not closed"),
        ("y = x", "'='"),
        ("~ x", "needs a response"),
        ("y ~ 0", "no coefficient"),
        ("y ~ x + y", "both sides"),
        ("y ~ . - zz", "'z'"),
        ("y ~ scale(x - x)", "same in every row"),
        ("y ~ I(x / x)", "I(x / x) is the same in every row"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_formulas(formula, said):
    assert said in refusal(formula)
    assert not Path("made").exists()


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=9))
def test_any_formula_gives_a_finite_design_or_a_message(pieces):
    try:
        found = model("y ~ " + "".join(pieces))
    except InputError:
        return
    assert np.isfinite(found.problem.x).all()


@pytest.mark.parametrize(
    ("rows", "keys", "said"),
    [
        ("1,1,5 2,2,5 1,3,5", {}, "success is missing, and 'y' holds 1, 2"),
        ("1,1,5 2,2,5 1,3,5", {"success": 3}, "holds 1, 2. Name one"),
        ("no,1,5 yes,2,5 yse,3,5 no,4,5 yes,5,5", {"success": "yes"}, "line 4: the response"),
        ("NA,1,5 1,2,5 -1,3,5", {"family": "poisson"}, "line 4: -1 under 'y' is a negative"),
        ("1,1,5 0.4,2,5", {"trials": "n"}, "line 3: 0.4 under 'y' is not a whole"),
        ("1,1,5 6,2,5", {"trials": "n"}, "line 3: 6 under 'y' is above its 'n'"),
        ("1,1,5 6,2,0", {"family": "poisson", "exposure": "n"}, "line 3: 0 under 'n'"),
        ("1,,5 0,2,5 1,0,5", {}, "line 4: log(x) needs log(0)"),
        ("1,,5 ,2,5", {}, "no row with a value in every column"),
        ("1,1,5 0,2,5", {"exposure": "n"}, "exposure is for cloglog, poisson"),
        ("1,1,5 0,2,5", {"family": "poisson", "trials": "n"}, "trials is for cloglog, logit"),
        ("1,1,5 0,2,5", {"family": "wibble"}, "'wibble', which is not supported"),
        ("1,1,5 0,2,5", {"prior": {"mean": 0}}, "prior.sd is missing"),
        ("1,1,5 0,2,5", {"prior": {"sd": {"logx": 1}}}, "Did you mean 'log(x)'"),
        ("1,1,5 0,2,5", {"prior": {"sd": {"log(x)": 1}}}, "no entry for Intercept"),
    ],
)
def test_bad_data(rows, keys, said):
    assert said in refusal("y ~ log(x)", "y,x,n\n" + rows.replace(" ", "\n"), **keys)


def test_columns_that_are_not_the_factors_they_seem():
    text = "y,x,id,one\n" + "".join(f"{i % 2},{i},P{i},a\n" for i in range(30))
    assert "line 12" in refusal("y ~ x", text.replace(",10,", ",1O,"))
    assert "y ~ . - id" in refusal("y ~ .", text)
    assert len(model("y ~ C(id)", text).columns) == 30
    assert "only level" in refusal("y ~ one", text)
    assert "two coefficients" in refusal("y ~ g + `g=v`", DATA | {"g=v": X})


@pytest.mark.parametrize(
    ("slip", "said"), [("East.", "'East.' and 'east' under"), ("eats", "only one row has 'eats'")]
)
def test_a_mistyped_label_is_pointed_out(slip, said):
    data = {"y": [0, 1] * 20, "g": [slip, "east", *["east", "west"] * 19]}
    assert said in " ".join(model("y ~ g", data).notes)


def test_numbers_held_as_categories_keep_their_order():
    frame = pd.DataFrame(DATA).astype({"y": float}).astype({"k": "category", "y": "category"})
    found = model("C(y) ~ k", frame)
    assert found.columns[1:] == ("beta[k=9]", "beta[k=10]")
    assert found.problem.y.tolist() == DATA["y"]


def test_a_design_past_the_limit_is_refused_before_it_is_made(monkeypatch):
    assert right_side.MAX_CELLS >= 10**6 * 101
    monkeypatch.setattr(right_side, "fill", None)
    codes = np.arange(400_000) % 400
    assert "C(k) has 400 levels" in refusal("y ~ C(k)", {"y": codes % 2, "k": codes})


def test_a_data_frame_is_read_as_its_file_is():
    frame = pd.DataFrame(DATA).astype({"y": bool, "f": "category", "k": "Int64"})
    frame.loc[2, "k"] = frame.loc[4, "f"] = None
    ours, filed = (model("y ~ x * f + C(k)", data) for data in (frame, frame.to_csv()))
    assert ours.columns == filed.columns
    assert np.array_equal(ours.problem.x, filed.problem.x)
    assert ours.problem.y.tolist() == filed.problem.y.tolist() == [0, 1, 0, 0, 1, 0]
