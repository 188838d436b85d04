"""What report.html shows, and in which order."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import ks_2samp

from perfsamp.core.arrays import Floats
from perfsamp.core.columns import leading, parameters, variables
from perfsamp.core.intervals import percent
from perfsamp.display import html
from perfsamp.display.figures import GREY
from perfsamp.display.intervals import interval_plot
from perfsamp.display.layout import Verbatim
from perfsamp.inputs.text import plural, printable
from perfsamp.methods.model import Model
from perfsamp.methods.registry import method_named
from perfsamp.results import draw_plots
from perfsamp.results.corner_plot import MOST_DOTS, corner_plot
from perfsamp.results.notices import compact
from perfsamp.results.reference import reference_draws
from perfsamp.results.run_tables import describe_results, incompleteness, summary_tables
from perfsamp.runs.storage.files import DRAWS
from perfsamp.runs.storage.reader import StoredRun

CHECKED_COLUMNS = 6  # that get a Q-Q plot and an autocorrelation plot
CHAIN_MARGINALS = 24  # A chain's long vector is better seen in its interval plot.
PLOTTED_DRAWS = 100_000  # The draws are independent, so the first ones are a fair sample.
FEWEST_DRAWS = 5
LISTED = 120  # columns in the table and a regression's marginals, and names in an interval plot
AGREEMENT = "Q-Q plots against the direct sampler"
Summary = Sequence[Mapping[str, Any]]


class ModelSections(NamedTuple):
    """What a kind of model adds to the page. Each is made only when the page comes to it."""

    tables: Iterable[str] = ()
    plots: Iterable[str] = ()


def report_page(
    run: StoredRun,
    model: Model | None,
    summary: Summary,
    level: float,
    sections: ModelSections | None = None,
) -> str:
    """Lay out the results, notes, plots and sampler. `summary` has a row for every column."""
    sections = sections or ModelSections()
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
    parts = [html.warning([*failure, *incompleteness(record, run.folder)])]
    if "formula" in record:
        said = (
            f"{plural(record['draws'], 'draw')} of the {record['family']} model {record['formula']}"
        )
        parts.append(html.block(printable(said)))
    parts += results[:first]
    notes = html.notes("Notes", compact(record["notes"]))
    if record["draws"] >= FEWEST_DRAWS:
        with np.errstate(all="ignore"):
            parts += [*sections.tables, notes, *sections.plots]
            parts += [*_draw_sections(run, model, summary, level), *_cost_sections(run)]
    else:
        parts += [notes, html.block(f"Plots need at least {FEWEST_DRAWS} draws.")]
    parts += [html.heading("The sampler"), html.block(heading), *results[-1:]]
    parts += [*results[first:-1], *map(html.block, method.describe(record))]
    return html.page(f"perfsamp: {run.folder.resolve().name}", parts)


def _draw_sections(
    run: StoredRun, model: Model | None, summary: Summary, level: float
) -> Iterator[str]:
    named = parameters(run.columns, run.record)
    intervals = f"Medians, with central {percent(level)} intervals."
    if terms := run.record.get("groups"):
        yield _group_effects(terms, summary[len(named) :], intervals)
    listed = leading(named, LISTED if "formula" in run.record else CHAIN_MARGINALS)
    draws = dict(zip(listed, run.table(DRAWS, PLOTTED_DRAWS, listed).T, strict=True))
    used = min(run.record["draws"], PLOTTED_DRAWS)
    text = (
        f"Plots of the draws use {'all' if used == run.record['draws'] else 'the first'} {used:,}."
    )
    if len(listed) < len(named):
        text += f" These are {len(listed)} of the {len(named):,} columns."
    if "truncated" in run.record and len(named) > 1:  # the few parameters of a traced likelihood
        pairs = corner_plot({name: draws[place] for place, name in enumerate(named)})
        said = f"Each dot is a draw, of the first {min(used, MOST_DOTS):,}."
        yield html.panels("Corner plot", said, [("Every pair of parameters", pairs)])
    marginals = ((run.columns[p], draw_plots.marginal_plot(values)) for p, values in draws.items())
    yield html.panels("Marginals", text, marginals)
    places = leading(named, CHECKED_COLUMNS)
    columns = {run.columns[place]: draws[place] for place in places}
    vectors = [(name, v) for name, v in variables(named).items() if len(v.places) > 1]
    if vectors:
        yield html.panels(
            "Intervals",
            intervals,
            (_intervals(name, v.labels, [summary[p] for p in v.places]) for name, v in vectors[:8]),
            wide=True,
        )
    if (reference := reference_draws(run, model, places)) is not None:
        yield _agreement(run, columns, reference)
    elif model is None:
        yield html.heading(AGREEMENT) + html.block("This model has no direct sampler.")
    yield html.panels(
        "Autocorrelation",
        "Of independent draws, about 19 bars in 20 stay inside the band."
        + f" These are {len(places)} of the columns." * (len(places) < len(named)),
        ((name, draw_plots.autocorrelation_plot(values)) for name, values in columns.items()),
    )


def _intervals(name: str, labels: Sequence[str], rows: Summary) -> tuple[str, Any]:
    named = len(labels) <= LISTED
    caption = name if named else f"{name}: {len(labels):,} entries, in order of their medians"
    quantiles = np.array([[row[key] for key in ("lower", "q50", "upper")] for row in rows], float)
    return caption, interval_plot(labels, quantiles, named)


def _group_effects(terms: Sequence[Mapping[str, Any]], rows: Summary, intervals: str) -> str:
    plots, rest = [], iter(rows)
    for term in terms:
        for effect in term["effects"]:
            name = f"{effect}|{term['factor']}"
            ordered = sorted(islice(rest, term["levels"]), key=lambda row: row["q50"])
            levels = [row["name"][len(f"b[{name}=") : -1] for row in ordered]
            plots.append(_intervals(f"b[{name}]", levels, ordered))
            plots[-1][1].axvline(0, color=GREY, linewidth=1)
    text = f"Each level's departure from the coefficient, in order. {intervals}"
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
