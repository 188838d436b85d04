"""Counts of steps and flips. They depend on the seeds, and not on the machine."""

import numpy as np

import perfsamp
from harness import ROOT, config, table
from perfsamp.display.figures import save
from perfsamp.display.layout import rough
from perfsamp.methods.factories.bench import table_one
from perfsamp.results.command_plots import flips_plot

# As printed by Flegal & Herbei: Table 1's means, and τs a draw times the mean length of a tour.
PAPERS_FLIPS = {2: 562.9, 5: 2439.8, 10: 10373, 20: 43771}
PAPERS_STEPS = {"gibbs": 1.52e9 / 1000 * 1.80554, "styrene": 2.61e8 / 20 * 79.5}
FREE = {"drift": None, "minorization": None, "sampler": None}


def papers_examples():
    rows = []
    for name in ("metropolis", "gibbs", "styrene"):
        cells = []
        for method, settings in (("mixture", {}), ("mixture", FREE), ("excursion", FREE)):
            runs = [
                perfsamp.sample(config(name), seed=seed, method=method, settings=settings).info
                for seed in range(1, 22)
            ]
            draws, forecast = runs[0]["draws"], runs[0]["forecast"]["median"]
            median = np.median([info["totals"]["steps"] for info in runs])
            cells.append(f"{rough(median / draws)} ({rough(forecast / draws)})")
        paper = rough(PAPERS_STEPS[name]) if name in PAPERS_STEPS else "not given"
        rows.append([name, f"{draws:,}", paper, *cells])
    header = ["mixture, the paper's settings", "mixture, tuned", "excursion, tuned"]
    return table(["example", "draws", "the paper", *header], rows)


def factories():
    rows = table_one(list(PAPERS_FLIPS), 0.01, 1 / 5, 1 / 6, 100_000, 1, print)
    save(flips_plot(rows), ROOT / "docs" / "flips.png")

    def line(label, factory, key):
        found = {row["a"]: f"{row[key]:,.1f}" for row in rows if row["factory"] == factory}
        return [label, *(found.get(a, "").removesuffix(".0") for a in PAPERS_FLIPS)]

    lines = [
        line("`nacu-peres`, minimum", "nacu-peres", "minimum"),
        line("`flegal-herbei`, minimum", "flegal-herbei", "minimum"),
        line("`flegal-herbei`, median", "flegal-herbei", "median"),
        line("`flegal-herbei`, sample mean", "flegal-herbei", "mean"),
        ["the paper's sample mean", *(f"{mean:,}" for mean in PAPERS_FLIPS.values())],
        line("`huber`, mean", "huber", "mean"),
        ["target for `huber`, at most", 28, 108, 215, 430],
    ]
    return table(["flips", *(f"a = {a}" for a in PAPERS_FLIPS)], lines)
