"""The content of run.json: what was planned, and the account of the draws so far."""

from typing import TYPE_CHECKING, Any

from perfsamp.samplers.block import TALLIES
from perfsamp.samplers.split_chain import COUNTS
from perfsamp.storage.chunk import Chunk, Failure
from perfsamp.version import __version__

if TYPE_CHECKING:
    from perfsamp.planning.plan import Plan

FORMAT = 1
STATUSES = ("running", "interrupted", "failed", "complete")
Record = dict[str, Any]
RUNNING = {"status": "running", "failure": None, "cause": None}


def new_record(plan: "Plan") -> Record:
    from perfsamp.planning.ranges import account_rows

    return {
        "format": FORMAT,
        "version": __version__,
        **RUNNING,
        "seed": plan.config.seed,
        **plan.outline(),
        "draws": 0,
        "totals": dict.fromkeys(COUNTS[1:], 0),
        "seconds": 0.0,
        "tail_indices": plan.model.tail_indices(),
        "account": [row | dict.fromkeys(TALLIES, 0) for row in account_rows(plan)],
    }


def failed(failure: Failure) -> Record:
    return {"status": "failed", "failure": failure.message, "cause": failure.cause}


def for_users(record: Record) -> Record:
    """Without the checksums."""
    return {key: record[key] for key in record if key not in ("inputs", "tables", "digest")}


def add_chunk(record: Record, chunk: Chunk) -> None:
    record["draws"] += len(chunk)
    for name, total in zip(COUNTS[1:], chunk.counts[:, 1:].sum(axis=0).tolist(), strict=True):
        record["totals"][name] += total
    for row, tallies in zip(record["account"], chunk.account.tolist(), strict=True):
        for name, tally in zip(TALLIES, tallies, strict=True):
            row[name] += tally
