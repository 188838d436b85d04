"""What the report of a regression shows after its estimates."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from perfsamp.core.blas import steady
from perfsamp.core.intervals import percent
from perfsamp.display import html
from perfsamp.display.figures import WIDE
from perfsamp.display.stages import holding_stage, stage
from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.coding import leaves
from perfsamp.models.regression.design.rows import Predictor, coding_of, predictors
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.design.weights import sampled
from perfsamp.models.regression.model import Regression
from perfsamp.results.answers import effects, plots
from perfsamp.results.answers.analysis import Analysis
from perfsamp.results.answers.conditions import grid
from perfsamp.results.answers.effect_plots import PALETTE, means_plot
from perfsamp.results.answers.nonlinear import fine_grid, is_dilution_series
from perfsamp.results.answers.output import effects_tables, subject
from perfsamp.results.answers.survival import FittedSurvival, needs_time, usual_time
from perfsamp.results.answers.survival_plots import survival_panels
from perfsamp.results.reference import report_stream
from perfsamp.results.report import ModelSections
from perfsamp.runs.storage.files import DRAWS
from perfsamp.runs.storage.reader import StoredRun

MOST_DRAWS, FEWEST_DRAWS = 4000, 100
MOST_VALUES = 2**23  # draws × columns
MOST_WORK = 2 * 10**8  # draws × rows × effects
MOST_CURVES = 24
PLOTTED_ROWS = 50_000  # of all that the rows of a weighted table stand for
CURVE_POINTS, CURVE_ROWS, CURVE_DRAWS = 25, 400, 500


def regression_sections(run: StoredRun, model: Regression, level: float) -> ModelSections:
    count = min(MOST_DRAWS, max(MOST_VALUES // len(run.columns), FEWEST_DRAWS))
    notes: list[str] = []
    analysis = Analysis("the run", run.record, model, run.table(DRAWS, count), notes.append)
    if censored := needs_time(model.design):
        analysis = analysis.at_time(time := usual_time(model.design))
        notes.append(
            f"{time:g} is about the rows' median time. `perfsamp effects` takes any other."
        )
    try:
        has_predictors = bool(predictors(model.design))
    except InputError as error:  # An earlier release kept no coding.
        has_predictors = False
        notes.append(f"There are no average effects. {error}")

    def tables() -> Iterator[str]:
        if has_predictors:
            yield from _effects(analysis, level)
        yield from map(html.block, notes)

    def figures() -> Iterator[str]:
        plotted = analysis.with_rows(sampled(model.design, PLOTTED_ROWS, report_stream(run)))
        if isinstance(fitted := plotted.fitted(), FittedSurvival):
            stage("Plotting the survival curves")
            yield html.panels(*survival_panels(fitted, level), wide=True)
        if has_predictors:
            yield from _curves(plotted, level)
        stage("Simulating from the fit")
        # Times that are simulated are not censored, so they are unlike those observed.
        for panels in plots.fit_panels(fitted, report_stream(run), level, not censored):
            yield html.panels(*panels, wide=True)

    return ModelSections(tables(), figures())


def _effects(analysis: Analysis, level: float) -> Iterator[str]:
    record, design = analysis.record, analysis.model.design
    columns = predictors(design, strata=False).values()
    passes = sum(len(predictor.levels or "1") for predictor in columns)
    count = max(MOST_WORK // (len(design.y) * passes), FEWEST_DRAWS)
    analysis = replace(analysis, draws=analysis.draws[:count])
    table = analysis.effects((), analysis.conditions({}, ()), False, level)
    yield from map(
        html.block, effects_tables(table, record | {"draws": len(analysis.draws)}, level)
    )
    if len(analysis.draws) < record["draws"]:
        yield html.block(
            f"These use the first {len(analysis.draws):,} draws. `perfsamp effects` uses more."
        )


def _curves(analysis: Analysis, level: float) -> Iterator[str]:
    """Plot the means by each column. For speed, use the first draws and a sample of the rows."""
    design = analysis.model.design
    columns, fitted = (
        predictors(design, strata=False),
        replace(analysis.fitted(), draws=analysis.draws[:CURVE_DRAWS]),
    )
    rows = np.sort(np.random.default_rng(0).permutation(len(design.y))[:CURVE_ROWS])
    response = subject(analysis.record)

    def plot(*names: str) -> tuple[str, Any]:
        along, *across = sorted(names, key=lambda name: -len(grid(columns[name], CURVE_POINTS)))
        caption = " by ".join(map(printable, (along, *across)))
        conditions = analysis.conditions({}, ())
        conditions.at = {name: _few_values(columns[name]) for name in across}
        conditions.at[along] = (
            grid(columns[along], CURVE_POINTS) if fitted.linear else fine_grid(columns[along])
        )
        alike = len(names) == len(columns) and design.offset is None and not design.groups
        with steady(), holding_stage(f"Plotting: {caption}"):
            lines = effects.mean_lines(fitted, conditions, rows[:1] if alike else rows)
            table = effects.summarized(lines, None, level)
        axes = means_plot(table, fitted, conditions, response.removeprefix("the "), WIDE)
        if not fitted.linear and is_dilution_series(columns[along]):
            axes.set_xscale("log")
        return caption, axes

    text = (
        f"Each shows {response}, if every row had that value and kept its other columns, with its "
        f"central {percent(level)} interval."
    )
    text += " It is for groups in general." * bool(design.groups)
    text += f" The average is over {CURVE_ROWS} of the rows." * (len(design.y) > CURVE_ROWS)
    text += " The marks are the data, which are not adjusted for the other columns." * (
        fitted.observed is not None
    )
    sections: list[tuple[str, str, Sequence[tuple[str, ...]]]] = [
        ("Effect curves", text, [(name,) for name in columns]),
        ("Interactions", "The same, for two columns that share a term.", _interactions(design)),
    ]
    if not fitted.linear:  # In a curve, every two columns may interact.
        pairs = list(itertools.combinations(columns, min(len(columns), 2)))
        sections = [("The fitted curve", text, pairs)]
    for title, said, names in sections:
        said += f" These are the first {MOST_CURVES}." * (len(names) > MOST_CURVES)
        if names:
            yield html.panels(title, said, itertools.starmap(plot, names[:MOST_CURVES]), wide=True)


def _interactions(design: Design) -> list[tuple[str, str]]:
    """Find the pairs of columns that share a term, unless categories would crowd the plot."""
    read = ({leaf.text for leaf in leaves(product)} for product in coding_of(design).x)
    pairs = (pair for names in read for pair in itertools.combinations(sorted(names), 2))
    return list(dict.fromkeys(pairs)) if len(design.categories) <= len(PALETTE) else []


def _few_values(predictor: Predictor) -> list[Any]:
    """Choose the first levels of a factor, or a low, a middle and a high number."""
    if predictor.levels is not None or len(np.unique(predictor.values)) <= 4:
        return grid(predictor, 4)[: len(PALETTE)]
    return list(
        np.unique(np.quantile(predictor.values, [0.1, 0.5, 0.9], method="nearest")).tolist()
    )
