"""ns() and bs() against R 4.2.2, inside the fitted range and on both sides of it."""

from pathlib import Path

import numpy as np
import pytest

from designs import coded, design
from perfsamp.models.regression.design.recoding import Recoder
from perfsamp.models.regression.design.stored import load_design

DATA = {"y": np.arange(41), "x": 3 + np.exp(2 * np.sin(np.arange(1, 42)))}
NEW = {"x": [1, 3.5, 7, 14]}
ANSWERS = Path(__file__).with_name("r_splines.tsv").read_text().splitlines()


@pytest.mark.parametrize("line", ANSWERS, ids=lambda line: line.partition("\t")[0])
def test_new_rows_get_the_columns_of_r(line):
    call, expected = line.split("\t")
    fitted = design(f"y ~ 0 + {call}", DATA)
    Path("design.npz").write_bytes(fitted.to_bytes())
    stored = load_design(Path("design.npz"))
    assert coded(stored, NEW).x.ravel() == pytest.approx(np.array(expected.split(), float), 1e-8)
    assert np.array_equal(coded(stored, DATA).x, fitted.x)
    assert fitted.names[0] == f"{call}=1"


@pytest.mark.parametrize("call", ["ns(log(x), 4)", "bs(x, 5)"])
@pytest.mark.parametrize("at", NEW["x"])
def test_the_slopes_are_those_of_the_columns(call, at):
    recoder = Recoder(design(f"y ~ {call}", DATA), ["x"])
    above, below = (recoder.rows({"x": at + step}).x[0] for step in (1e-6, -1e-6))
    slopes = recoder.slopes("x", {"x": at}).x[0]
    assert slopes == pytest.approx((above - below) / 2e-6, rel=1e-5, abs=1e-7)


def test_a_polynomial_extrapolation_is_pointed_out():
    assert (
        "3.13534 and 10.3878, in 2 of the rows" in coded(design("y ~ bs(x, 5)", DATA), NEW).notes[0]
    )
    assert not coded(design("y ~ bs(x, 5)", DATA), DATA).notes
    assert not coded(design("y ~ ns(x, 3)", DATA), NEW).notes
