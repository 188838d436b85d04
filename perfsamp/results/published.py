"""Figures that Flegal & Herbei (2012) printed, to stand beside ours at the paper's settings.

They are only ever shown, labelled as published. Nothing is computed from them.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from perfsamp.display.layout import Block, Table, count
from perfsamp.errors import InputError
from perfsamp.inputs.config import DELTA, OMEGA, load_config
from perfsamp.inputs.examples import example_config
from perfsamp.methods.base import Bounds, Plan
from perfsamp.methods.model import Model
from perfsamp.models.registry import load_model
from perfsamp.results.reference import stored_model
from perfsamp.runs.storage.reader import StoredRun

PAPER = "Flegal & Herbei (2012)"

_TABLE_1 = {  # the minimum, mean and sd of the flips in 10,000 calls
    ("nacu-peres", 2): (65536, 65536, 0),
    ("flegal-herbei", 2): (256, 562.9, 21046),
    ("flegal-herbei", 5): (2048, 2439.8, 7287.6),
    ("flegal-herbei", 10): (8192, 10373, 54836),
    ("flegal-herbei", 20): (32768, 43771, 390800),
}
_TABLE_2 = {  # for n from 1 to 20
    "p": (
        0.259, 0.192, 0.142, 0.105, 0.078, 0.058, 0.043, 0.032, 0.023, 0.017,
        0.013, 0.010, 0.007, 0.005, 0.004, 0.003, 0.002, 0.002, 0.001, 0.001,
    ),
    "a": (
        0.08, 0.11, 0.14, 0.19, 0.26, 0.35, 0.47, 0.64, 0.86, 1.16,
        1.57, 2.12, 2.87, 3.87, 5.22, 7.05, 9.52, 12.85, 17.35, 23.42,
    ),
    "minimum": (*[None] * 9, 128, 128, 256, 512, 1024, 2048, 4096, 8192, 8192, 16384, 32768),
}  # fmt: skip
_TABLE_4 = (  # each draw's T*, sigma2_phi and sigma2_e
    (145, 2.477, 1.2624), (18, 1.234, 1.7698), (286, 3.058, 1.8791), (40, 2.607, 1.2079),
    (76, 2.177, 2.0603), (287, 6.513, 1.2870), (39, 5.961, 1.5295), (103, 1.642, 1.2093),
    (194, 2.150, 1.8129), (195, 2.112, 1.4871), (101, 1.101, 1.7166), (2, 1.659, 1.0805),
    (5, 5.544, 1.2856), (9, 1.505, 1.6600), (1, 2.105, 1.4137), (150, 2.681, 0.7317),
    (63, 3.131, 1.1506), (64, 3.514, 1.8245), (52, 2.119, 1.1743), (62, 3.571, 1.5009),
)  # fmt: skip
_GIBBS = {"lambda": 0.5, "b": 11 / 8, "d": 11 / 3, "beta": 1.35, "M": 13.810326, "kappa": 1.25}
_STYRENE = {"K": 50, "delta1": 1, "delta2": 1, "lambda": 0.97, "b": 37.88927, "d": 91.96992}
_STYRENE |= {"epsilon": 0.01269784, "beta": 1.00008288, "M": 10.19413, "kappa": 1.25}


def _agree(ours: Mapping[str, Any], papers: Mapping[str, float]) -> bool:
    return all(math.isclose(ours.get(key) or 0, papers[key], rel_tol=1e-7) for key in papers)


def _has_papers_factory(omega: float, delta: float) -> bool:
    return math.isclose(omega, OMEGA) and math.isclose(delta, DELTA)


def _is_example(model: Model | None, name: str) -> bool:
    example = load_model(load_config(example_config(name)))
    return model is not None and model.section() == example.section()


def table_1_row(factory: str, a: float, p: float, omega: float, delta: float) -> Any:
    """Return the published `minimum`, `mean` and `sd` for these settings, or None."""
    figures = _TABLE_1.get((factory, a))  # type: ignore[arg-type]
    if not (figures and math.isclose(p, 0.01) and _has_papers_factory(omega, delta)):
        return None
    return dict(zip(("minimum", "mean", "sd"), figures, strict=True))


def with_table_2(plan: Plan, bounds: Bounds) -> Bounds:
    """Add the published figures to the rows and to the table, if the plan is the paper's."""
    factory = plan.config.factory
    has_settings = plan.model.name == "gibbs" and _agree(plan.constants(), _GIBBS)
    has_settings &= _has_papers_factory(factory.omega, factory.delta)
    if not (has_settings and _is_example(plan.model, "gibbs")):
        return bounds
    rows, cells = [], []
    for row, computed in zip(bounds.rows, bounds.table.rows, strict=True):
        shown = ["", "", ""]
        if row["n"] == row["n_last"] and row["n"] <= 20:
            own: Any = {key: values[row["n"] - 1] for key, values in _TABLE_2.items()}
            shown = [f"{own['p']:.3f}", f"{own['a']:.2f}", count(own["minimum"])]
        rows.append(row | {"published": own} if shown[0] else row)
        cells.append([*computed, *shown])
    table = replace(
        bounds.table,
        title=f"{bounds.table.title}: Table 2 of {PAPER}, computed and as published",
        header=[*bounds.table.header, "published p(n)", "published a", "published min"],
        rows=cells,
    )
    return bounds._replace(rows=rows, table=table)


def table_4(run: StoredRun) -> list[Block]:
    """Return the published styrene draws and their cost, if the run has the paper's settings."""
    record = run.record
    if record["model"] != "random-effects" or not _agree(record["constants"], _STYRENE):
        return []
    try:
        if not _is_example(stored_model(run), "styrene"):
            return []
    except InputError:  # A damaged config leaves the run's own tables readable.
        return []
    rows = [
        [str(draw), f"{between:.3f}", f"{within:.4f}", str(tour)]
        for draw, (tour, between, within) in enumerate(_TABLE_4, 1)
    ]
    note = (
        "This run reproduces that experiment. Its draws differ from these, since both are random. "
        "The published 20 took 31,887 proposals, 2.61e8 taus and 144 processor-days, on the "
        "paper's own factory, which accepted none of them."
    )
    title = f"As published, not computed: Table 4 of {PAPER}"
    return [Table(title, ["draw", "sigma2_phi", "sigma2_e", "T*"], rows, note)]
