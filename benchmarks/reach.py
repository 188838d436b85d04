"""The sizes in reach: tangent planes on few rows, and the forecasts in docs/regression.md."""

import numpy as np

from cases import DRAWS
from harness import table
from perfsamp.display.layout import rough
from perfsamp.errors import InputError
from perfsamp.inputs.config import load_config
from perfsamp.methods.rejection.protocol import REFUSE_FROM
from perfsamp.models.registry import load_model
from perfsamp.models.regression.ball.cost import round_forecast
from perfsamp.runs.planning.choice import make_plan
from regression import case_of, simulated


def few_rows():
    lines = []
    for size, target in ((15, 5), (20, 40), (22, "")):
        case = case_of(simulated(100, size))
        record, wall, megabytes = case.run(DRAWS)
        radial = make_plan(load_config(case.config, [("sampler.envelope", "radial")])).sampler
        figures = record["totals"]["proposals"] / DRAWS, radial.proposals, wall
        planes = f"{record['constants']['planes']:,.0f}"
        lines.append([case.size, planes, *map(rough, figures), target, rough(megabytes)])
        print(lines[-1], flush=True)
    header = ["rows × coefficients", "planes", "proposals a draw", "radial, forecast"]
    return table([*header, f"whole command, s for {DRAWS:,} draws", "at most", "peak MB"], lines)


def forecast(case):
    """The proposals for a draw, with a mark if they are from tangent planes. It uses no clock."""
    try:
        sampler = case.sampler()
    except InputError:
        return "no"
    if sampler.nanoseconds > REFUSE_FROM:
        return "no"
    return rough(sampler.proposals) + "†" * (sampler.kind == "planes")


def in_reach():
    sizes, lines = (10, 20, 25, 30, 50, 100), []
    for rows in (100, 300, 1000, 10_000, 100_000):
        data = (simulated(rows, size) for size in sizes)
        cells = [[forecast(case_of(one, family)) for family in ("logit", "probit")] for one in data]
        lines.append([f"{rows:,}", *map(" / ".join, cells)])
        print(lines[-1], flush=True)
    return table(["rows", f"{sizes[0]} coefficients", *sizes[1:]], lines)


def simulated_in(family, rows, size):
    """As `simulated`, with a shape of 2, or with three categories whose cuts are at ±0.7."""
    rng = np.random.default_rng(1)
    x = rng.standard_normal((rows, size - 1 - (family == "ordinal")))
    eta = x @ rng.standard_normal(x.shape[1]) / size**0.5
    gamma = rng.gamma(2, np.exp(1 + eta) / 2)
    y = {
        "poisson": rng.poisson(np.exp(1 + eta)),
        "ordinal": np.digitize(eta + rng.logistic(size=rows), [-0.7, 0.7]),
        "negbinomial": rng.poisson(gamma),
        "gamma": gamma,
    }
    return case_of(np.column_stack([y[family], x.round(6)]), family)


def families_in_reach():
    sizes, lines = ((100, 10), (50, 15), (300, 30), (3000, 30), (10_000, 50)), []
    for family in ("poisson", "ordinal", "negbinomial", "gamma"):
        lines.append([f"`{family}`", *(forecast(simulated_in(family, *size)) for size in sizes)])
        print(lines[-1], flush=True)
    return table(["rows × coefficients", *(f"{rows:,} × {size}" for rows, size in sizes)], lines)


def coupling_in_reach():
    columns = []
    for rows, size in ((1000, 100), (300, 100), (2000, 200), (10_000, 300), (5000, 500)):
        case = case_of(simulated(rows, size), "probit")
        model = load_model(load_config(case.config, ()))
        steps = round_forecast(model.ball_steps)
        columns.append([case.size, rough(steps), rough(steps * model.outlook().step_cost / 1e9)])
    header, steps, seconds = zip(*columns, strict=True)
    lines = [["steps in a round", *steps], ["roughly, s for a round", *seconds]]
    return table(["rows × coefficients", *header], lines)
