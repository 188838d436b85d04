"""A plan as bytes, for a worker that shares neither memory nor disk with the run."""

import io
import linecache
import marshal
import math
import pickle
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from perfsamp.display.layout import Notify
from perfsamp.errors import InputError, RunError
from perfsamp.inputs.config import make_config
from perfsamp.inputs.numbers import ROUNDING
from perfsamp.methods.base import Plan
from perfsamp.runs.planning.choice import make_plan


class CannotTravel(InputError):
    """The chain holds something that pickle cannot copy, such as an open file."""


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle drops a function's file name, which an error's message needs, with its lines."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.sources: dict[str, list[str]] = {}

    def reducer_override(self, value: Any) -> Any:
        if not isinstance(value, CodeType):
            return super().reducer_override(value)
        self.sources[value.co_filename] = linecache.getlines(value.co_filename)
        return marshal.loads, (marshal.dumps(value),)


def pack_job(plan: Plan) -> bytes:
    """Pack the resolved config, which holds the data's statistics and the text of a chain file."""
    packer = _Packer(job := io.BytesIO())
    try:
        packer.dump((plan.document(), plan.config.source))
    except Exception as error:
        raise CannotTravel(f"The chain cannot be sent to another process: {error}.") from None
    return pickle.dumps((job.getvalue(), packer.sources, plan.constants()))


def unpack_job(job: bytes, notify: Notify = lambda notice: None) -> Plan:
    job, sources, constants = pickle.loads(job)
    for name, lines in sources.items():
        linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
    document, source = pickle.loads(job)
    plan = make_plan(make_config(document, source, Path()))
    _compare(plan, constants, notify)
    return plan


def _compare(plan: Plan, runs: dict[str, float | None], notify: Notify) -> None:
    """Compare a worker's envelope with the run's. Any is exact, but the evidence rests on one."""
    if (own := plan.constants()) == runs:
        return
    here, there = own.get("log_mass") or 0.0, runs.get("log_mass") or 0.0
    slack = 0.01 / math.sqrt(plan.config.draws)  # far below the evidence's standard error
    if not math.isclose(here, there, rel_tol=ROUNDING, abs_tol=slack):
        raise RunError(
            f"a worker has proven another envelope than the run's: its log mass is {here:.10g}, "
            f"not {there:.10g}. Use the same kind of processor, NumPy and SciPy on every machine."
        )
    notify(
        "A worker's constants differ from the run's, as on another kind of processor. Its draws "
        "are exact, but may not be the bytes that this machine would give."
    )
