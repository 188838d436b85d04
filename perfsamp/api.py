"""What the commands do, as functions for a notebook. Notices go to the logger `perfsamp`."""

import contextlib
import os
import signal
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.result import Check, Run
from perfsamp.display.stages import showing_stages
from perfsamp.errors import InputError, RunError
from perfsamp.inputs.config import (
    CLAIMS,
    FACTORIES,
    OMEGA,
    WORKERS,
    Config,
    load_config,
    make_config,
    usual_delta,
)
from perfsamp.inputs.numbers import FRACTION, NOT_NEGATIVE
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import user_path
from perfsamp.methods.base import Record
from perfsamp.methods.blocks.chunk import Failure
from perfsamp.methods.blocks.meter import COUNTS as COUNT_NAMES
from perfsamp.methods.chains.chain import AnyChain
from perfsamp.methods.factories import flegal_herbei, nacu_peres
from perfsamp.methods.factories.huber import huber
from perfsamp.methods.finding import STEPS
from perfsamp.models.regression.formula_config import formula_changes
from perfsamp.models.regression.model import Regression
from perfsamp.models.user_chain.base import is_user_model
from perfsamp.results.backend import ResultBackend, data_keys, index_of
from perfsamp.results.backend import notify as _notify
from perfsamp.results.findings import as_check
from perfsamp.results.run_tables import incompleteness
from perfsamp.runs.execution.checking import check_before_run, check_in_full
from perfsamp.runs.execution.run import Control, execute, stopping_on
from perfsamp.runs.execution.workers import hire
from perfsamp.runs.planning.choice import make_plan, plan_to_check
from perfsamp.runs.storage.creation import create_run
from perfsamp.runs.storage.files import COUNTS, DRAWS
from perfsamp.runs.storage.memory import MemorySink
from perfsamp.runs.storage.reader import StoredRun
from perfsamp.runs.storage.record import failed, for_users

if TYPE_CHECKING:
    from pandas import DataFrame

Source = AnyChain | Mapping[str, Any] | str | os.PathLike[str]


def _run(
    columns: tuple[str, ...], draws: Floats, counts: Ints, record: Record, notebook: ResultBackend
) -> Run:
    named = dict(zip(COUNT_NAMES, counts.T, strict=True))
    return Run(columns, draws, named, for_users(record), notebook)


def open_run(path: str | os.PathLike[str]) -> Run:
    """The draws that a run directory holds so far. No code in the directory is run."""
    run = StoredRun(user_path(path))
    if lines := incompleteness(run.record, run.folder):
        _notify(" ".join(lines))
    notebook = ResultBackend(os.fspath(path), run.folder.resolve(), run.record["inputs"])
    return _run(run.columns, run.table(DRAWS), run.table(COUNTS), run.record, notebook)


def _configured(
    caller: str, source: Source, params: Any, constants: Any, settings: Any, named: dict[str, Any]
) -> Config:
    claims = Section(constants, caller, "constants").allow(*CLAIMS).values
    changes = [
        *Section(settings, caller, "settings").values.items(),
        *((f"chain.params.{k}", v) for k, v in Section(params, caller, "params").values.items()),
        *((CLAIMS[key], value) for key, value in claims.items()),
        *((key, value) for key, value in named.items() if value is not None),
    ]
    if isinstance(source, str | os.PathLike):
        return load_config(user_path(source), changes)
    document = {"chain": {"model": source}} if is_user_model(source) else source
    return make_config(document, caller, Path(), changes)


def check(
    source: Source,
    *,
    steps: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    params: Mapping[str, Any] | None = None,
    constants: Mapping[str, float] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Check:
    """Try to refute each claim, as `perfsamp check` does. The arguments are as for `sample`."""
    named = {"seed": seed, "sampler.method": method}
    config = _configured("check()", source, params, constants, settings, named)
    steps = Section({"steps": steps}, "check()").declared({"steps": STEPS}).get("steps")
    return as_check(check_in_full(plan_to_check(config, _notify), steps, _notify), config.seed)


def sample(
    source: Source,
    *,
    draws: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    factory: str | None = None,
    params: Mapping[str, Any] | None = None,
    constants: Mapping[str, float] | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    check: bool = True,
) -> Run:
    """Exact draws for a chain object, a config file, or a config as a mapping.

    `params` go to the chain. `constants` holds any of epsilon, lambda, b, A, v_min and v_out, and
    `settings` any dotted config keys, as --set does. The rest are the options of `perfsamp run`,
    but no directory is written unless `out` is given, and `check=False` is --no-check. A RunError
    has the draws so far in `run`.
    """
    named = {"draws": draws, "seed": seed, "sampler.method": method, "factory.name": factory}
    config = _configured("sample()", source, params, constants, settings, named)
    return _sampled(config, workers, scheduler, out, force, check)


def _sampled(
    config: Config,
    workers: int | None,
    scheduler: str | None,
    out: str | os.PathLike[str] | None,
    force: bool,
    check: bool,
) -> Run:
    count = (
        Section({"workers": workers}, config.source).declared({"workers": WORKERS}).get("workers")
    )
    plan = make_plan(config)
    if not force:
        plan.refuse_hopeless()
    for note in (*plan.model.notes, *plan.notes):
        _notify(note)

    control, memory = Control(), MemorySink(plan)
    chain = plan.model.section() if isinstance(plan.model, Regression) else None
    notebook = ResultBackend(None if out is None else os.fspath(out), chain=chain)

    def result() -> Run:
        if out is None:
            return _run(plan.model.columns, *memory.tables(), memory.record, notebook)
        return replace(open_run(out), _backend=notebook)

    try:
        if check:
            check_before_run(plan, _notify)
    except RunError as error:
        record = memory.record | failed(Failure(str(error), "claim"))
        error.run = _run(plan.model.columns, *memory.tables(), record, notebook)
        raise
    with (
        contextlib.closing(hire(plan, count, scheduler, _notify)) as hired,
        stopping_on(control, signal.SIGINT),
        contextlib.nullcontext(memory) if out is None else create_run(plan, user_path(out)) as sink,
    ):
        try:
            execute(plan, hired, sink, control)
        except RunError as error:
            error.run = result()
            raise
    if control.interrupted:
        raise KeyboardInterrupt
    return result()


def fit(
    formula: str,
    data: Any,
    *,
    family: str | None = None,
    prior: Any = None,
    scale_priors: Mapping[str, Any] | None = None,
    success: Any = None,
    trials: str | None = None,
    exposure: str | None = None,
    se: str | None = None,
    levels: Mapping[str, Any] | None = None,
    missing: Any = None,
    draws: int | None = None,
    seed: int | None = None,
    method: str | None = None,
    factory: str | None = None,
    settings: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    check: bool = True,
) -> Run:
    """Exact draws for a regression of `data`: a frame, a mapping of columns or a file's path.

    With no `family` it is logit for a response with two values, and otherwise gaussian. Keywords
    up to `missing` are keys of a config's `chain` and `chain.data`. The rest are as for `sample`.
    """
    if not isinstance(formula, str):
        raise InputError("fit(): the formula comes first, as text, and then the data.")
    reading = data_keys("fit()", data)
    keys = {"family": family, "prior": prior, "scale_priors": scale_priors, "success": success}
    keys |= {"trials": trials, "exposure": exposure, "se": se, "levels": levels, "missing": missing}
    changes = Section(settings, "fit()", "settings").values.items()
    named = {"draws": draws, "seed": seed, "sampler.method": method, "factory.name": factory}
    given = [*changes, *((key, value) for key, value in named.items() if value is not None)]
    config = make_config(
        {}, "fit()", Path(), formula_changes("fit()", formula, reading, keys, given, _notify)
    )
    run = _sampled(config, workers, scheduler, out, force, check)
    return replace(run, _backend=replace(run._backend, index=index_of(data)))


def compare(*runs: Run | str | os.PathLike[str], refit: bool = True) -> "DataFrame":
    """Regressions of the same rows by leave-one-out, the best first, as `perfsamp compare` gives.

    Each is a `Run` or a run's directory. `refit=False` skips the refits of rows that need one.
    """
    from perfsamp.results.answers.analysis import Analysis
    from perfsamp.results.answers.comparison import comparison

    def opened(place: int, run: Any) -> Analysis:
        if isinstance(run, Run):
            notebook: ResultBackend = run._backend
            return notebook.analysis(run, notebook.name or f"run {place}")
        return Analysis.of_folder(os.fspath(run), user_path(run), _notify)

    if not runs or not all(isinstance(run, Run | str | os.PathLike) for run in runs):
        raise InputError("compare(): give runs or their directories, as in compare(one, other).")
    with showing_stages(_notify):
        return comparison((opened(*pair) for pair in enumerate(runs, 1)), refit)


def bernoulli_factory(
    coin: Callable[[], object],
    a: float,
    *,
    bound: float,
    factory: str = "huber",
    rng: np.random.Generator | None = None,
) -> bool:
    """True with probability a·p, where `coin()` is true with a probability p that is not known.

    You promise that a·p ≤ bound < 1. `factory` is huber, flegal-herbei, or for a = 2 nacu-peres.
    """
    given = Section({"a": a, "bound": bound, "factory": factory}, "bernoulli_factory()")
    a, bound = given.number("a", NOT_NEGATIVE), given.number("bound", FRACTION)
    factory = given.choice("factory", (*FACTORIES, "nacu-peres"), "huber")
    rng = np.random.default_rng(rng)

    def flip() -> bool:
        if (side := coin()) not in (0, 1):
            raise InputError(f"bernoulli_factory(): the coin gave {side!r}. It must give 0 or 1.")
        return bool(side)

    def heads(_: None, flips: int) -> int:
        return sum(flip() for _ in range(flips))

    if a <= 1:
        return rng.random() < a and flip()
    if factory == "huber":
        return bool(huber(heads, None, a, bound, rng))
    omega = 1 - bound
    if factory == "flegal-herbei":
        delta = usual_delta(omega)
        return bool(flegal_herbei.flegal_herbei(heads, None, a, omega, delta, rng))
    if not nacu_peres.serves(a, omega := min(omega, OMEGA)):
        raise given.error("a", "must be 2 for nacu-peres. Use another factory.")
    return bool(nacu_peres.nacu_peres(heads, None, omega, rng))
