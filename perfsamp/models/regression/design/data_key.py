"""The config's `chain.data`: a file, columns in memory, or the design of an earlier run."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perfsamp.display.stages import stage
from perfsamp.errors import worded
from perfsamp.inputs.section import Section
from perfsamp.models.regression.design.response import RESPONSE_KEYS, ResponseType
from perfsamp.models.regression.design.stored import Design, load_design

DESIGN = "design.npz"
DATA_KEYS = (*RESPONSE_KEYS, "weights", "levels", "typed")  # beside those of any file


def read_design(chain: Section, folder: Path, response_type: ResponseType | None) -> Design:
    """With no `response_type`, the response decides, and `Design.response_type` says how."""
    data = data_section(chain)
    if "design" in data:
        return _stored(chain, data.allow("design"), folder, response_type)
    stage("Reading the data")
    from perfsamp.inputs.table import FILE_KEYS
    from perfsamp.models.regression.design.building import build_design

    data.allow(*FILE_KEYS, *DATA_KEYS).required("file")
    return build_design(chain, data, folder, response_type)


def _is_column(value: Any) -> bool:
    is_other = isinstance(value, str | bytes | Mapping) or hasattr(value, "columns")
    return hasattr(value, "__len__") and not is_other


def data_section(chain: Section) -> Section:
    """Return the section `data` with the table under `file`, wherever it was given."""
    given = chain.required("data")
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        given = {"file": given}
    elif isinstance(given, Mapping) and ("file" not in given or _is_column(given["file"])):
        columns = {key: value for key, value in given.items() if _is_column(value)}
        if columns.keys() - {"missing"}:
            given = {key: given[key] for key in given if key not in columns} | {"file": columns}
    return Section(given, chain.source, chain.name("data"))


def _stored(
    chain: Section, data: Section, folder: Path, response_type: ResponseType | None
) -> Design:
    design = data.values["design"]
    if not isinstance(design, Design):
        design = load_design(data.file("design", folder))
    remedy = (
        f"To change it, give {worded('chain.data.file')} in place of {worded('chain.data.design')}."
    )
    if design.about["formula"] != chain.text("formula"):
        raise chain.error("formula", "is not the one that the design was made for.", remedy)
    if response_type and design.response_type != response_type.name:
        raise chain.error("family", "does not suit the design's response.", remedy)
    return design
