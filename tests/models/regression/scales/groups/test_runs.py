"""Nested groups and a slope from a file to every answer."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from support import cli, tables

RNG, ROWS = np.random.default_rng(1), np.arange(18)
FRAME = {"x": RNG.normal(30, 3, 18), "school": ROWS // 6, "class": ROWS // 2 % 3}
FRAME |= {"y": RNG.poisson(2, 18), "time": RNG.lognormal(size=18), "dead": 1 * (ROWS % 5 > 0)}


@pytest.mark.parametrize(
    ("formula", "family", "envelope", "options"),
    [
        ("y ~ x + (1 | school/class)", "poisson", "planes", ()),
        ("Surv(time, dead) ~ x + (1 | school)", "weibull", "radial", ("--time", 1)),
    ],
)
def test_a_run_resumes_and_gives_every_answer(formula, family, envelope, options):
    pd.DataFrame(FRAME).to_csv("data.csv", index=False)
    fit = "fit", "data.csv", formula, "--family", family, "--seed", 1
    fit += "--set", f"sampler.envelope={envelope}", "--set", "sampler.block=100"
    cli(*fit, "--draws", 300, "--workers", 1, "--out", "whole")
    cli(*fit, "--draws", 7, "--workers", 1, "--out", "parts")
    cli("resume", "parts", "--draws", 300, "--workers", 2)
    assert tables("parts") == tables("whole")
    assert yaml.safe_load(Path("parts/config.yaml").read_text())["sampler"]["envelope"] == envelope
    assert len(cli("predict", "whole", "--json", *options).json["rows"]) == 18
    for command in ("effects", "means"):
        (row,) = cli(command, "whole", "--json", *options).json["rows"]
        assert row["population_lower"] < row["population_upper"]
    assert "Nothing was refuted" in cli("check", "whole/config.yaml", "--steps", 1000).prose
