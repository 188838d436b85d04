"""What the commands do, as functions for a notebook. Notices go to the logger `perfsamp`."""

import contextlib
import logging
import os
import signal
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from perfsamp.arrays import Floats, Ints
from perfsamp.blocks.chunk import Failure
from perfsamp.blocks.meter import COUNTS as COUNT_NAMES
from perfsamp.chains.chain import AnyChain
from perfsamp.config import CLAIMS, FACTORIES, WORKERS, Config, load_config, make_config
from perfsamp.errors import InputError, RunError
from perfsamp.execution.checking import check_before_run, check_in_full
from perfsamp.execution.run import Control, execute, stopping_on
from perfsamp.execution.workers import hire
from perfsamp.factories import flegal_herbei, nacu_peres
from perfsamp.factories.huber import huber
from perfsamp.inputs.numbers import FRACTION, NOT_NEGATIVE
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import user_path
from perfsamp.methods.base import Record
from perfsamp.methods.finding import STEPS
from perfsamp.models.user.base import is_user_model
from perfsamp.planning.choice import make_plan, plan_to_check
from perfsamp.reports.findings import as_check
from perfsamp.reports.run_tables import incompleteness
from perfsamp.result import Check, Run
from perfsamp.storage.creation import create_run
from perfsamp.storage.files import COUNTS, DRAWS
from perfsamp.storage.memory import MemorySink
from perfsamp.storage.reader import StoredRun
from perfsamp.storage.record import failed, for_users

Source = AnyChain | Mapping[str, Any] | str | os.PathLike[str]
_notify = logging.getLogger("perfsamp").warning


def _run(columns: tuple[str, ...], draws: Floats, counts: Ints, record: Record) -> Run:
    return Run(columns, draws, dict(zip(COUNT_NAMES, counts.T, strict=True)), for_users(record))


def open_run(path: str | os.PathLike[str]) -> Run:
    """The draws that a run directory holds so far. No code in the directory is run."""
    run = StoredRun(user_path(path))
    if lines := incompleteness(run.record, run.folder):
        _notify(" ".join(lines))
    return _run(run.columns, run.table(DRAWS), run.table(COUNTS), run.record)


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
    count = Section({"workers": workers}, "sample()").declared({"workers": WORKERS}).get("workers")
    plan = make_plan(config)
    if not force:
        plan.refuse_hopeless()
    for note in (*plan.model.notes, *plan.notes):
        _notify(note)

    control, memory = Control(), MemorySink(plan)

    def result() -> Run:
        if out is None:
            return _run(plan.model.columns, *memory.tables(), memory.record)
        return open_run(out)

    try:
        if check:
            check_before_run(plan, _notify)
    except RunError as error:
        record = memory.record | failed(Failure(str(error), "claim"))
        error.run = _run(plan.model.columns, *memory.tables(), record)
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
        delta = flegal_herbei.usual_delta(omega)
        return bool(flegal_herbei.flegal_herbei(heads, None, a, omega, delta, rng))
    if not nacu_peres.serves(a, omega := min(omega, flegal_herbei.OMEGA)):
        raise given.error("a", "must be 2 for nacu-peres. Use another factory.")
    return bool(nacu_peres.nacu_peres(heads, None, omega, rng))
