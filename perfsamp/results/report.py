"""What report.html shows, and in which order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np
from scipy.stats import ks_2samp

from perfsamp.core.arrays import Floats
from perfsamp.core.columns import leading, parameters, variables
from perfsamp.display import html
from perfsamp.display.figures import GREY
from perfsamp.display.intervals import interval_plot
from perfsamp.display.layout import Verbatim
from perfsamp.methods.model import Model
from perfsamp.methods.registry import method_named
from perfsamp.results import draw_plots
from perfsamp.results.reference import reference_draws
from perfsamp.results.run_tables import describe_results, incompleteness, summary_tables
from perfsamp.results.summary import LEVELS
from perfsamp.runs.storage.files import DRAWS
from perfsamp.runs.storage.reader import StoredRun

PLOTTED_COLUMNS = 6
PLOTTED_DRAWS = 100_000  # The draws are independent, so the first ones are a fair sample.
FEWEST_DRAWS = 5
LISTED = 120  # columns in the table, and names in an interval plot
AGREEMENT = "Q-Q plots against the direct sampler"
INTERVALS = "Medians, with central 50% and 90% intervals."
Summary = Sequence[Mapping[str, Any]]


def report_page(
    run: StoredRun, model: Model | None, summary: Summary, level: float, own: Iterable[str]
) -> str:
    """`summary` has a row for every column, and `own` is the model's own sections."""
    record, method = run.record, method_named(run.record["method"])
    listed = (
        [summary[place] for place in leading(parameters(run.columns, record), LISTED)]
        if summary
        else []
    )
    results = [html.block(block) for block in describe_results(run, listed, level)]
    first = len(summary_tables(run, listed, level))
    failure = [Verbatim(record["failure"])] if record["failure"] else []
    heading = f"{method.heading(record)}, seed {record['seed']}, perfsamp {record['version']}."
    parts = [
        html.warning([*failure, *incompleteness(record, run.folder)]),
        *map(html.block, record["notes"]),
        *results[:first],
    ]
    if record["draws"] >= FEWEST_DRAWS:
        with np.errstate(all="ignore"):
            parts += [*own, *_draw_sections(run, model, summary), *_cost_sections(run)]
    else:
        parts.append(html.block(f"Plots need at least {FEWEST_DRAWS} draws."))
    parts += [html.heading("The sampler"), html.block(heading), *results[-1:]]
    parts += [*results[first:-1], *map(html.block, method.describe(record))]
    return html.page(f"perfsamp: {run.folder.resolve().name}", parts)


def _draw_sections(run: StoredRun, model: Model | None, summary: Summary) -> Iterator[str]:
    named = parameters(run.columns, run.record)
    if terms := run.record.get("groups"):
        yield _group_effects(terms, summary[len(named) :])
    places = leading(named, PLOTTED_COLUMNS)
    draws = run.table(DRAWS, PLOTTED_DRAWS, places)
    columns = {run.columns[place]: values for place, values in zip(places, draws.T, strict=True)}
    which = "all" if len(draws) == run.record["draws"] else "the first"
    some = f" They show {len(places)} of the {len(run.columns):,} columns."
    yield html.panels(
        "Marginals",
        f"Histograms, Q-Q plots and autocorrelations use {which} {len(draws):,} draws."
        + some * (len(places) < len(run.columns)),
        ((name, draw_plots.marginal_plot(values)) for name, values in columns.items()),
    )
    vectors = [(name, v) for name, v in variables(named).items() if len(v.places) > 1]
    if vectors:
        yield html.panels(
            "Intervals",
            INTERVALS,
            (_intervals(name, v.labels, [summary[p] for p in v.places]) for name, v in vectors[:8]),
            wide=True,
        )
    if (reference := reference_draws(run, model, places)) is not None:
        yield _agreement(run, columns, reference)
    elif model is None:
        yield html.heading(AGREEMENT) + html.block("This model has no direct sampler.")
    yield html.panels(
        "Autocorrelation",
        "Of independent draws, about 19 bars in 20 stay inside the band.",
        ((name, draw_plots.autocorrelation_plot(values)) for name, values in columns.items()),
    )


def _intervals(name: str, labels: Sequence[str], rows: Summary) -> tuple[str, Any]:
    named = len(labels) <= LISTED
    caption = name if named else f"{name}: {len(labels):,} entries, in order of their medians"
    quantiles = np.array([[row[key] for key in LEVELS] for row in rows], float)
    return caption, interval_plot(labels, quantiles, named)


def _group_effects(terms: Sequence[Mapping[str, Any]], rows: Summary) -> str:
    plots, rest = [], iter(rows)
    for term in terms:
        for effect in term["effects"]:
            name = f"{effect}|{term['factor']}"
            own = sorted(islice(rest, term["levels"]), key=lambda row: row["q50"])
            levels = [row["name"][len(f"b[{name}=") : -1] for row in own]
            plots.append(_intervals(f"b[{name}]", levels, own))
            plots[-1][1].axvline(0, color=GREY, linewidth=1)
    text = f"Each level's departure from the coefficient, in order. {INTERVALS}"
    return html.panels("Group effects", text, plots, wide=True)


def _agreement(run: StoredRun, columns: Mapping[str, Floats], reference: Floats) -> str:
    text = (
        f"Against {len(reference):,} fresh draws that use no Markov chain, with a simultaneous 95% "
        "band and the p-value of the Kolmogorov-Smirnov test. Of exact draws, one plot in 20 "
        "leaves its band."
    )
    if not run.record["totals"]["steps"]:
        text += " This run used the same sampler, so agreement says little."
    plots = (
        (
            f"{name}: p = {ks_2samp(values, exact, method='asymp').pvalue:.2g}",
            draw_plots.quantile_plot(values, exact),
        )
        for (name, values), exact in zip(columns.items(), reference.T, strict=True)
    )
    return html.panels(AGREEMENT, text, plots)


def _cost_sections(run: StoredRun) -> Iterator[str]:
    text, plots = method_named(run.record["method"]).plots(run.record)
    if run.record["totals"]["steps"]:
        plots.append(("Steps through the run", draw_plots.steps_so_far_plot(run)))
    if plots:
        yield html.panels("Where the cost went", text, plots, wide=True)
