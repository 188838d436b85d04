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
from perfsamp.core.posterior import Posterior
from perfsamp.core.result import Check, Run
from perfsamp.display.stages import showing_stages
from perfsamp.errors import InputError, RunError, front_door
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
from perfsamp.results.notices import compact
from perfsamp.results.run_tables import incompleteness
from perfsamp.runs.execution.checking import check_before_run, check_in_full
from perfsamp.runs.execution.run import Control, execute, stopping_on
from perfsamp.runs.execution.workers import start_workers
from perfsamp.runs.planning.choice import make_plan, plan_to_check
from perfsamp.runs.storage.creation import create_run
from perfsamp.runs.storage.files import COUNTS, DRAWS
from perfsamp.runs.storage.memory import MemorySink
from perfsamp.runs.storage.reader import StoredRun
from perfsamp.runs.storage.record import failed, for_users

if TYPE_CHECKING:
    from pandas import DataFrame

Source = Posterior | AnyChain | Mapping[str, Any] | str | os.PathLike[str]


def _run(
    columns: tuple[str, ...], draws: Floats, counts: Ints, record: Record, backend: ResultBackend
) -> Run:
    named = dict(zip(COUNT_NAMES, counts.T, strict=True))
    return Run(columns, draws, named, for_users(record), backend)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Read the draws that a run directory holds so far. No code in the directory is run.

    Parameters
    ----------
    path : path
        The run directory. Its run may be finished, stopped or still going.

    Returns
    -------
    Run

    Examples
    --------
    >>> config = {"chain": {"model": "gibbs", "data": {"ybar": 1, "s2": 4, "m": 11}}}
    >>> _ = perfsamp.sample(config, draws=100, seed=1, out="normal")
    >>> perfsamp.open_run("normal").draws.shape
    (100, 2)
    """
    run = StoredRun(user_path(path))
    if lines := incompleteness(run.record, run.folder):
        _notify(" ".join(lines))
    backend = ResultBackend(os.fspath(path), run.folder.resolve(), run.record["inputs"])
    return _run(run.columns, run.table(DRAWS), run.table(COUNTS), run.record, backend)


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
    """Try to refute each claim that a model's exactness rests on, as `perfsamp check` does.

    Parameters
    ----------
    source : Posterior, Chain, MonotoneChain, mapping or path
        The model, as for `sample`.
    steps : int, optional
        How many steps or proposals each test takes. By default that follows their cost.
    seed : int, optional
        The seed of the tests.
    method : str, optional
        The method whose claims are tested.
    params, constants, settings : mapping, optional
        As for `sample`.

    Returns
    -------
    Check
        It is true only if every claim was tested and stood.

    Examples
    --------
    >>> data = {"x": [1, 2, 3, 4], "y": [0, 1, 0, 1]}
    >>> chain = {"model": "regression", "family": "logit", "formula": "y ~ x", "data": data}
    >>> perfsamp.check({"chain": chain}, steps=1000, seed=1).refuted
    ()
    """
    named = {"seed": seed, "sampler.method": method}
    steps = Section({"steps": steps}, "check()").declared({"steps": STEPS}).get("steps")
    with front_door(python=True, config=not is_user_model(source)):
        config = _configured("check()", source, params, constants, settings, named)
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
    """Make exact, independent draws from a model, as `perfsamp run` does.

    Parameters
    ----------
    source : Posterior, Chain, MonotoneChain, mapping or path
        A model of your own, a config as a mapping, or a config file.
    draws : int, optional
        How many draws to make. The default is the config's, or 1,000.
    seed : int, optional
        The same seed gives the same draws. The default is the config's, or a new one.
    method : {"auto", "direct", "mixture", "excursion", "coupling"}, optional
        The sampler. "auto", the default, takes the one that is forecast to be quickest.
    factory : {"huber", "flegal-herbei"}, optional
        The Bernoulli factory of the mixture and excursion samplers.
    params : mapping, optional
        Values for your own model. A likelihood gets them as arguments, by name, and a chain's
        functions as the attributes of `p`.
    constants : mapping, optional
        Your claims for a `Chain`: any of epsilon, lambda, b, A, v_min and v_out.
    settings : mapping, optional
        Any other keys of the config, dotted as for ``--set``.
    workers : int, optional
        How many workers to use on this machine. No draw depends on it.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then make the draws.
    out : path, optional
        A run directory to write. Without it, nothing is written.
    force : bool, default False
        Run even a model whose draws are forecast to take too long.
    check : bool, default True
        Test the claims of your own chain for about a second before the run.

    Returns
    -------
    Run

    Raises
    ------
    InputError
        If the model, its data or an argument cannot be used.
    RunError
        If sampling broke off. Its `run` has the draws so far.

    Examples
    --------
    >>> config = {"chain": {"model": "gibbs", "data": {"ybar": 1, "s2": 4, "m": 11}}}
    >>> perfsamp.sample(config, draws=100, seed=1)["theta"].shape
    (100,)
    """
    named = {"draws": draws, "seed": seed, "sampler.method": method, "factory.name": factory}
    with front_door(python=True, config=not is_user_model(source)):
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
    for note in compact([*plan.model.notes, *plan.notes]):
        _notify(note)

    control, memory = Control(), MemorySink(plan)
    chain = plan.model.section() if isinstance(plan.model, Regression) else None
    backend = ResultBackend(None if out is None else os.fspath(out), chain=chain)

    def result() -> Run:
        if out is None:
            return _run(plan.model.columns, *memory.tables(), memory.record, backend)
        return replace(open_run(out), _backend=backend)

    try:
        if check:
            check_before_run(plan, _notify)
    except RunError as error:
        record = memory.record | failed(Failure(str(error), "claim"))
        error.run = _run(plan.model.columns, *memory.tables(), record, backend)
        raise
    with (
        contextlib.closing(start_workers(plan, count, scheduler, _notify)) as started,
        stopping_on(control, signal.SIGINT),
        contextlib.nullcontext(memory) if out is None else create_run(plan, user_path(out)) as sink,
    ):
        try:
            execute(plan, started, sink, control)
        except RunError as error:
            error.run = result()
            raise
    if control.interrupted:
        raise KeyboardInterrupt
    return result()


@front_door(python=True, config=False)
def fit(
    formula: str,
    data: Any,
    *,
    family: str | None = None,
    prior: Any = None,
    priors: Mapping[str, Any] | None = None,
    scale_priors: Mapping[str, Any] | None = None,
    success: Any = None,
    trials: str | None = None,
    exposure: str | None = None,
    se: str | None = None,
    weights: str | None = None,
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
    """Make exact, independent draws from a regression's posterior, as `perfsamp fit` does.

    Parameters
    ----------
    formula : str
        The model in R's notation, such as ``"score ~ week * arm + (week | patient)"``.
    data : DataFrame, mapping or path
        A frame, a mapping of columns, a data file, or a mapping with `file` and how to read it.
    family : str, optional
        The response's distribution and link, such as "gaussian", "logit" or "poisson". The
        default is logit for a response with two values, and otherwise gaussian.
    prior : "flat" or mapping, optional
        The prior of all coefficients, such as ``{"mean": 0, "sd": 10}``. The default is a weakly
        informative normal, scaled to the data.
    priors : mapping, optional
        The priors of single coefficients or scales, such as ``{"dose": "normal(0, 1)"}``.
        Whatever is not named keeps its default.
    scale_priors : mapping, optional
        The priors of sigma, a shape or the group sds, such as ``{"sigma": "flat"}``.
    success : str or number, optional
        Which of a binary response's two values is modelled.
    trials : str, optional
        The column of trials, of which the response counts the successes.
    exposure : str, optional
        The column of exposures, such as person-years, over which the response is counted.
    se : str, optional
        The column of the response's known standard errors, which replace sigma.
    weights : str, optional
        The column of frequencies. Each row counts that many times, so they are whole numbers.
    levels : mapping, optional
        The order of a factor's levels, by column. The first is the baseline.
    missing : list or mapping, optional
        The codes of a missing value, for all columns or by column.
    draws : int, default 1000
        How many draws to make.
    seed : int, optional
        The same seed gives the same draws. The default is a new one.
    method : {"auto", "direct", "coupling"}, optional
        The sampler. "auto", the default, takes the one that is forecast to be quickest.
    factory : str, optional
        As for `sample`. No regression uses a Bernoulli factory.
    settings : mapping, optional
        Any other keys of the config, dotted as for ``--set``.
    workers : int, optional
        How many workers to use on this machine. No draw depends on it.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then make the draws.
    out : path, optional
        A run directory to write. Without it, nothing is written.
    force : bool, default False
        Run even a model whose draws are forecast to take too long.
    check : bool, default True
        As for `sample`. A regression rests on no claim of yours, so nothing is tested.

    Returns
    -------
    Run
        Its methods give the summary, predictions and effects.

    Raises
    ------
    InputError
        If the formula or the data cannot be used, or no exact method reaches the model.

    Examples
    --------
    >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
    >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
    >>> run.columns
    ('beta[Intercept]', 'beta[dose]')
    """
    if not isinstance(formula, str):
        raise InputError("fit(): the formula comes first, as text, and then the data.")
    reading = data_keys("fit()", data)
    keys = {"family": family, "success": success}
    keys |= {"prior": prior, "priors": priors, "scale_priors": scale_priors}
    keys |= {"trials": trials, "exposure": exposure, "se": se, "levels": levels, "missing": missing}
    keys["weights"] = weights
    changes = Section(settings, "fit()", "settings").values.items()
    named = {"draws": draws, "seed": seed, "sampler.method": method, "factory.name": factory}
    given = [*changes, *((key, value) for key, value in named.items() if value is not None)]
    config = make_config(
        {}, "fit()", Path(), formula_changes("fit()", formula, reading, keys, given, _notify)
    )
    run = _sampled(config, workers, scheduler, out, force, check)
    return replace(run, _backend=replace(run._backend, index=index_of(data)))


@front_door(python=True, config=False)
def compare(
    *runs: Run | str | os.PathLike[str], refit: bool = True, leave_out: str | None = None
) -> "DataFrame":
    """Rank models of the same rows by leave-one-out, as `perfsamp compare` does.

    If any run is of a `Posterior`, all are ranked by their evidence instead.

    Parameters
    ----------
    *runs : Run or path
        The fitted models, or their run directories.
    refit : bool, default True
        Refit the model without each row for which importance sampling is unreliable.
    leave_out : str, optional
        A column of the data, such as the patient. All the rows of each of its values are then left
        out together, which judges the prediction of a new group. One of the formulas must name it.

    Returns
    -------
    DataFrame
        A row for each run, the best first. The index has its place among the arguments.

    Examples
    --------
    >>> data = {"dose": [0, 0, 1, 1, 2, 2, 3, 3], "fits": [9, 6, 5, 7, 2, 4, 1, 2]}
    >>> run = perfsamp.fit("fits ~ dose", data, family="poisson", seed=1)
    >>> null = perfsamp.fit("fits ~ 1", data, family="poisson", seed=1)
    >>> perfsamp.compare(null, run).index.tolist()
    [1, 0]
    """
    from perfsamp.results.answers.analysis import Analysis
    from perfsamp.results.answers.comparison import comparison
    from perfsamp.results.evidence import by_evidence, needs_evidence

    def named(place: int, run: Any) -> str:
        return (run._backend.name or f"run {place}") if isinstance(run, Run) else os.fspath(run)

    def opened(name: str, run: Any) -> Analysis:
        if isinstance(run, Run):
            backend: ResultBackend = run._backend
            return backend.analysis(run, name)
        return Analysis.of_folder(name, user_path(run), _notify)

    if not runs or not all(isinstance(run, Run | str | os.PathLike) for run in runs):
        raise InputError("compare(): give runs or their directories, as in compare(one, other).")
    names = [named(*pair) for pair in enumerate(runs, 1)]
    records = [
        run.info if isinstance(run, Run) else StoredRun(user_path(run)).record for run in runs
    ]
    if needs_evidence(records):
        return by_evidence(names, records, leave_out, _notify)
    with showing_stages(_notify):
        return comparison(map(opened, names, runs), refit, leave_out)


def bernoulli_factory(
    coin: Callable[[], object],
    a: float,
    *,
    bound: float,
    factory: str = "huber",
    rng: np.random.Generator | None = None,
) -> bool:
    """Return True with probability a·p, using only flips of a coin whose p is not known.

    Parameters
    ----------
    coin : callable
        ``coin()`` is true with probability p, independently at each call.
    a : float
        The multiplier.
    bound : float
        You promise that a·p ≤ bound < 1.
    factory : {"huber", "flegal-herbei", "nacu-peres"}, default "huber"
        The algorithm. That of Nacu and Peres serves only a = 2.
    rng : numpy.random.Generator, optional
        The source of the factory's own randomness.

    Returns
    -------
    bool

    Examples
    --------
    >>> perfsamp.bernoulli_factory(lambda: False, 3, bound=0.5)
    False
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
        raise given.error("a", "must be 2 for nacu-peres.", "Use another factory.")
    return bool(nacu_peres.nacu_peres(heads, None, omega, rng))
