"""The multinomial logit: beside NUTS, and as the rows grow."""

import numpy as np

from cases import DRAWS, Case
from harness import table
from mixed import _against_nuts
from perfsamp.display.layout import rough

IRIS = "Species ~ Sepal.Length + Sepal.Width + Petal.Length + Petal.Width"
MODELS = {
    "iris": ("datasets", "multinomial", IRIS, 5, {}),
    "Womenlf": ("carData", "multinomial", "partic ~ hincome + children + region", 5, {}),
}


def multinomial_against_nuts():
    return _against_nuts(MODELS)


def simulated(rows, columns, categories):
    """Standard normal predictors, whose coefficients give each category's η an sd of about 1."""
    import pandas as pd

    rng = np.random.default_rng(1)
    slopes = rng.standard_normal((columns, categories)) / np.sqrt(columns)
    x = rng.standard_normal((rows, columns)).round(4)
    y = (x @ slopes + rng.gumbel(size=(rows, categories))).argmax(axis=1)
    return Case(pd.DataFrame(x).add_prefix("x").assign(y=y), "multinomial")


def multinomial_by_rows():
    lines = []
    for rows, columns, categories in (
        (10**4, 9, 3),
        (10**5, 9, 3),
        (10**4, 9, 5),
        (10**5, 9, 5),
    ):
        record, wall, megabytes = simulated(rows, columns, categories).run(DRAWS)
        proposals, seconds = record["totals"]["proposals"] / DRAWS, record["seconds"] / DRAWS
        figures = map(rough, (proposals, seconds * 1e6, wall, megabytes))
        lines.append([f"{rows:,}", categories, (columns + 1) * (categories - 1), *figures])
        print(lines[-1], flush=True)
    header = ["rows", "categories", "coefficients", "proposals a draw", "µs a draw"]
    return table([*header, f"whole command, s for {DRAWS:,} draws", "peak MB"], lines)
