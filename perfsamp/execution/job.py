"""A plan as bytes, for a worker that shares neither memory nor disk with the run."""

import pickle
from pathlib import Path

import cloudpickle

from perfsamp.config import make_config
from perfsamp.errors import InputError
from perfsamp.methods.base import Plan
from perfsamp.planning.choice import make_plan


class CannotTravel(InputError):
    """The chain holds something that pickle cannot copy, such as an open file."""


def pack_job(plan: Plan) -> bytes:
    """The resolved config, which holds the data's statistics and the text of a chain file."""
    try:
        return bytes(cloudpickle.dumps((plan.document(), plan.config.source)))
    except Exception as error:
        raise CannotTravel(f"The chain cannot be sent to another process: {error}.") from None


def unpack_job(job: bytes) -> Plan:
    document, source = pickle.loads(job)
    return make_plan(make_config(document, source, Path()))
