"""Survival: beside NUTS, as the rows grow, and the sizes in reach."""

import numpy as np

from cases import DRAWS, Case
from harness import table
from mixed import public
from perfsamp import InputError
from perfsamp.display.layout import rough

VETERAN = "Surv(time, status) ~ trt + celltype + karno + diagtime + age + prior"


def simulated(rows, size, family, form=""):
    """`size` counts the coefficients. Those of the predictors give η an sd of about 1."""
    import pandas as pd

    rng, columns = np.random.default_rng(1), size - (family != "cox")
    x = rng.standard_normal((rows, columns)).round(4)
    eta = x @ rng.standard_normal(columns) / np.sqrt(columns)
    event, end = 10 * np.exp(0.8 * (eta - rng.gumbel(size=rows))), rng.exponential(20, rows)
    time, status = np.minimum(event, end), 1 * (event <= end)
    frame = pd.DataFrame(x).add_prefix("x")
    if form == "start-stop":
        start = np.floor(time * np.maximum(rng.uniform(-1, 1, rows), 0))
        frame = frame.assign(
            start=start, stop=np.ceil(time), status=status, site=np.arange(rows) % 20
        )
        return Case(frame, family, "Surv(start, stop, status) ~ . + strata(site)")
    if form == "intervals":
        low, high = np.where(status, np.floor(time), time), np.where(status, np.ceil(time), np.nan)
        return Case(
            frame.assign(low=low, high=high), family, "Surv(low, high, type = 'interval2') ~ ."
        )
    return Case(frame.assign(time=time, status=status), family, "Surv(time, status) ~ .")


def survival_against_nuts():
    veteran, lines = public("survival", "veteran"), []
    for name, case, target in (
        ("veteran, weibull", Case(veteran, "weibull", VETERAN), "5"),
        ("veteran, cox", Case(veteran, "cox", VETERAN), "5"),
        ("100,000 × 10, weibull", simulated(10**5, 10, "weibull"), "1,000"),
    ):
        record, wall, _ = case.run(DRAWS)
        (seconds, proposals), peer = case.by_the_draw(record), case.nuts()
        draw = proposals, seconds * 1e6, peer["seconds"] * 1e6, peer["seconds"] / seconds
        command = wall, peer["wall"], peer["wall"] / wall
        lines.append([name, *map(rough, draw), target, *map(rough, command)])
        print(lines[-1], flush=True)
    header = ["data", "proposals a draw", "µs an exact draw"]
    header += [f"nutpie {peer['version']}, µs an effective draw", "ratio", "at least"]
    header += [f"whole command, s for {DRAWS:,} draws", "nutpie, s", "ratio, at least 3"]
    return table(header, lines)


def survival_by_rows():
    lines = []
    for family, form, sizes in (
        ("cox", "", (10**4, 10**5)),
        ("cox", "start-stop", (10**4, 10**5)),
        ("weibull", "", (10**4, 10**5)),
        ("weibull", "intervals", (10**3, 10**4)),
    ):
        for rows in sizes:
            record, wall, megabytes = simulated(rows, 10, family, form).run(DRAWS)
            figures = record["totals"]["proposals"] / DRAWS, record["seconds"] / DRAWS * 1e6
            name = f"{family}, {form}" if form else family
            lines.append([name, f"{rows:,}", *map(rough, (*figures, wall, megabytes))])
            print(lines[-1], flush=True)
    header = ["model", "rows", "proposals a draw", "µs a draw"]
    return table([*header, f"whole command, s for {DRAWS:,} draws", "peak MB"], lines)


def _forecast(case):
    try:
        return rough(case.sampler().proposals)
    except InputError:
        return "refused"


def survival_in_reach():
    """Forecasts use no clock."""
    sizes, lines = (10, 20, 30, 50), []
    for rows in (200, 1000, 10_000):
        cells = (
            " / ".join(_forecast(simulated(rows, size, family)) for family in ("cox", "weibull"))
            for size in sizes
        )
        lines.append([f"{rows:,}", *cells])
        print(lines[-1], flush=True)
    return table(["rows", f"{sizes[0]} coefficients", *sizes[1:]], lines)
