"""A plan as the files that a run directory keeps, so that it needs nothing from outside."""

from pathlib import Path
from typing import Any

from perfsamp.inputs import yaml_file
from perfsamp.inputs.config import Config, make_config
from perfsamp.methods.base import Plan
from perfsamp.runs.storage.files import CONFIG

HEADING = "# Every choice is resolved here. Running this config gives the same draws.\n"


def input_files(plan: Plan) -> dict[str, bytes]:
    """Return the files by name, with the config last."""
    document = plan.document()
    document["chain"], files = plan.model.stored()
    return files | {CONFIG: (HEADING + yaml_file.dump(document)).encode()}


def stored_config(folder: Path, text: bytes, changes: dict[str, Any]) -> Config:
    name = str(folder / CONFIG)
    document = yaml_file.parse(text.decode(errors="replace"), name)
    return make_config(document, name, folder, changes.items())
