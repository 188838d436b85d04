"""A plan as the files that a run directory keeps, so that it needs nothing from outside."""

import contextlib
import io
import tokenize
from pathlib import Path
from typing import Any

import orjson

from perfsamp.config import Config, make_config
from perfsamp.errors import InputError
from perfsamp.inputs import yaml_file
from perfsamp.models.user_file import ChainFile
from perfsamp.planning.plan import Plan
from perfsamp.storage.files import CHAIN, CONFIG, SUMMARY

HEADING = "# Every choice is resolved here. Running this config gives the same draws.\n"
INLINE_BYTES = 100_000  # Larger data go to a file of their own: a config has a size limit.


def input_files(plan: Plan) -> dict[str, bytes]:
    """By name, with the config last."""
    document, files = plan.document(), {}
    chain = document["chain"]
    if isinstance(source := chain["model"], ChainFile):
        files[CHAIN], chain["model"] = _encoded(source.text), f"{CHAIN}:{source.name}"
    elif not isinstance(source, str):
        raise InputError(
            "A run directory keeps its chain's file. Save the chain in one and give "
            "model: FILE.py:NAME, or leave `out` away."
        )
    if len(data := orjson.dumps(chain.get("data"))) > INLINE_BYTES:
        files[SUMMARY], chain["data"] = data, {"summary": SUMMARY}
    return files | {CONFIG: (HEADING + yaml_file.dump(document)).encode()}


def stored_config(folder: Path, text: bytes, changes: dict[str, Any]) -> Config:
    name = str(folder / CONFIG)
    document = yaml_file.parse(text.decode(errors="replace"), name)
    return make_config(document, name, folder, changes.items())


def _encoded(text: str) -> bytes:
    """In the encoding that the source declares, if any."""
    with contextlib.suppress(SyntaxError, UnicodeError):
        return text.encode(tokenize.detect_encoding(io.BytesIO(text.encode()).readline)[0])
    return text.encode()
