"""The plots of `bf-bench` and `tune`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perfsamp.display.figures import COLOURS, new_axes
from perfsamp.methods.base import Plan
from perfsamp.methods.registry import method_named
from perfsamp.models.paper.metropolis import Metropolis, prove

Rows = Sequence[Mapping[str, Any]]


def flips_plot(rows: Rows) -> Any:
    axes = new_axes("a", "flips for one output")
    for name, colour in zip(dict.fromkeys(row["factory"] for row in rows), COLOURS, strict=False):
        ordered = sorted((row for row in rows if row["factory"] == name), key=lambda row: row["a"])
        for key, style in (("median", "o-"), ("mean", "x:")):
            points = [(row["a"], row[key]) for row in ordered]
            axes.loglog(*zip(*points, strict=True), style, color=colour, label=f"{name}, {key}")
    ticks = sorted({row["a"] for row in rows})
    axes.set_xticks([], minor=True)
    axes.set_xticks(ticks, [f"{a:g}" for a in ticks])
    axes.figure.legend(frameon=False, loc="outside upper center", ncols=3, fontsize="small")
    return axes


def tuning_plot(plans: Mapping[str, Plan]) -> Any:
    chains = {name: plan for name, plan in plans.items() if plan.forecast()}
    if all(isinstance(plan.model, Metropolis) for plan in plans.values()):
        return _beta_star_map(chains)
    unit = " or ".join(dict.fromkeys(method_named(plan.method).unit for plan in chains.values()))
    axes = new_axes("draws", f"{unit} a draw: median, to 95% point")
    draws = [10**power for power in range(1, 8)]
    for (name, plan), colour in zip(chains.items(), COLOURS, strict=False):
        forecasts: Any = {n: plan.forecast(n) for n in draws}
        low, high = ([forecasts[n][key] / n for n in draws] for key in ("median", "q95"))
        axes.loglog(draws, low, color=colour, label=f"{name} ({plan.method})")
        axes.fill_between(draws, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.legend(frameon=False)
    return axes


@np.errstate(all="ignore")
def _beta_star_map(plans: Mapping[str, Plan]) -> Any:
    """Draw the paper's Figure 1a, widened to hold each plan."""
    points = {name: (plan.figures()["c"], plan.figures()["gamma"]) for name, plan in plans.items()}
    most_c, most_gamma = np.max([(0.08, 8.0), *points.values()], axis=0) * 1.25
    c, gamma = np.meshgrid(
        np.linspace(1e-3, min(most_c, 0.99), 300), np.linspace(0.1, most_gamma, 300)
    )
    certificate = prove(c, gamma)
    beta_star = np.where(certificate.drift_rate < 1, np.exp(certificate.rate_limit()), np.nan)
    axes = new_axes("c", "gamma")
    filled = axes.contourf(c, gamma, beta_star, levels=12, cmap="viridis")
    axes.figure.colorbar(filled, label="beta* (blank where there is no drift)")
    for (name, point), marker in zip(points.items(), "o*s", strict=False):
        axes.plot(*point, marker, color="white", markeredgecolor="black", markersize=9, label=name)
    if points:
        axes.legend()
    return axes
