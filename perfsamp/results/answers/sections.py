"""What the report of a regression shows after its estimates."""

from collections.abc import Iterator
from dataclasses import replace

from perfsamp.core.intervals import percent
from perfsamp.display import html
from perfsamp.errors import InputError
from perfsamp.models.regression.design.rows import predictors
from perfsamp.models.regression.model import Regression
from perfsamp.results.answers import plots
from perfsamp.results.answers.analysis import Analysis
from perfsamp.results.answers.effects import CURVE_ROWS, curve
from perfsamp.results.answers.output import effects_table, subject
from perfsamp.results.reference import report_stream
from perfsamp.runs.storage.files import DRAWS
from perfsamp.runs.storage.reader import StoredRun

MOST_DRAWS, FEWEST_DRAWS = 4000, 100
MOST_VALUES = 2**23  # draws × columns
MOST_WORK = 2 * 10**8  # draws × rows × effects
MOST_CURVES = 24


def regression_sections(run: StoredRun, model: Regression, level: float) -> Iterator[str]:
    count = min(MOST_DRAWS, max(MOST_VALUES // len(run.columns), FEWEST_DRAWS))
    notes: list[str] = []
    analysis = Analysis("the run", run.record, model, run.table(DRAWS, count), notes.append)
    try:
        yield from _effects(analysis, level)
    except InputError as error:  # An earlier release kept no coding.
        notes += [f"There are no average effects. {error}"]
    yield from map(html.block, notes)
    for panels in plots.fit_panels(analysis.fitted(), report_stream(run)):
        yield html.panels(*panels, wide=True)


def _effects(analysis: Analysis, level: float) -> Iterator[str]:
    record, design = analysis.record, analysis.model.design
    if not (columns := predictors(design)):
        return
    passes = sum(len(own.levels or "1") for own in columns.values())
    count = max(MOST_WORK // (len(design.y) * passes), FEWEST_DRAWS)
    analysis = replace(analysis, draws=analysis.draws[:count])
    yield html.block(effects_table(analysis.effects((), level), record, level))
    if len(analysis.draws) < record["draws"]:
        yield html.block(
            f"These use the first {len(analysis.draws):,} draws. `perfsamp effects` uses more."
        )
    text = (
        f"Each shows {subject(record)}, if every row had that value, with its central "
        f"{percent(level)} interval. The rows keep their other columns and their groups."
    )
    text += f" The average is over {CURVE_ROWS} of them." * (len(design.y) > CURVE_ROWS)
    text += f" These are the first {MOST_CURVES} columns." * (len(columns) > MOST_CURVES)
    fitted = analysis.fitted()
    curves = (
        (name, plots.curve_plot(curve(fitted, name, level), design.categories))
        for name in list(columns)[:MOST_CURVES]
    )
    yield html.panels("Effect curves", text, curves, wide=True)
