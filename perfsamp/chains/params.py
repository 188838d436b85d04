"""A config's `chain.params`, as the `p` that a chain's functions get."""

import keyword
from collections import namedtuple
from collections.abc import Mapping
from typing import Any

import numpy as np

from perfsamp.inputs.numbers import interpret
from perfsamp.inputs.section import Section


def as_attributes(params: Mapping[str, Any]) -> Any:
    """`p`, as uncompiled functions get it."""
    return namedtuple("params", params)(**params)


def read_param(section: Section, key: str) -> Any:
    def plain(value: Any) -> Any:
        value = interpret(value)
        return [plain(item) for item in value] if isinstance(value, list | tuple) else value

    if not key.isidentifier() or keyword.iskeyword(key) or key.startswith("_"):
        raise section.error(key, "cannot be an attribute in Python. Rename it.")
    value = plain(section.required(key))
    if isinstance(value, str):
        return value
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "bif" or np.isnan(array).any():
        raise section.error(key, "must be a number (not NaN), text, or an even table of numbers.")
    array.flags.writeable = False
    return array if array.ndim else value
