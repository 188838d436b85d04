"""A plan as bytes, for a worker that shares neither memory nor disk with the run."""

import io
import linecache
import marshal
import pickle
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from perfsamp.config import make_config
from perfsamp.errors import InputError
from perfsamp.methods.base import Plan
from perfsamp.planning.choice import make_plan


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
    """The resolved config, which holds the data's statistics and the text of a chain file."""
    packer = _Packer(job := io.BytesIO())
    try:
        packer.dump((plan.document(), plan.config.source))
    except Exception as error:
        raise CannotTravel(f"The chain cannot be sent to another process: {error}.") from None
    return pickle.dumps((job.getvalue(), packer.sources))


def unpack_job(job: bytes) -> Plan:
    job, sources = pickle.loads(job)
    for name, lines in sources.items():
        linecache.cache[name] = (sum(map(len, lines)), None, lines, name)
    document, source = pickle.loads(job)
    return make_plan(make_config(document, source, Path()))
