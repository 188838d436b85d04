"""The content of run.json: what was planned, and the account of the draws so far."""

from perfsamp.methods.base import Plan, Record
from perfsamp.methods.blocks.chunk import Chunk, Failure
from perfsamp.methods.blocks.meter import COUNTS
from perfsamp.version import __version__

FORMAT = 1
STATUSES = ("running", "interrupted", "failed", "complete")
RUNNING = {"status": "running", "failure": None, "cause": None}


def new_record(plan: Plan) -> Record:
    return {
        "format": FORMAT,
        "version": __version__,
        **RUNNING,
        "seed": plan.config.seed,
        **plan.outline(),
        **plan.model.described(),
        "draws": 0,
        "totals": dict.fromkeys(COUNTS[1:], 0),
        "seconds": 0.0,
        "tail_indices": plan.model.tail_indices(),
        "account": [row | dict.fromkeys(plan.tallies, 0) for row in plan.account_rows()],
    }


def failed(failure: Failure) -> Record:
    return {"status": "failed", "failure": failure.message, "cause": failure.cause}


def for_users(record: Record) -> Record:
    """Return the record without its checksums."""
    return {key: record[key] for key in record if key not in ("inputs", "tables", "digest")}


def add_chunk(plan: Plan, record: Record, chunk: Chunk) -> None:
    record["draws"] += len(chunk)
    for name, total in zip(COUNTS[1:], chunk.counts[:, 1:].sum(axis=0).tolist(), strict=True):
        record["totals"][name] += total
    plan.enter(record, chunk)
