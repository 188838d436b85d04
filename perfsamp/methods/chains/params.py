"""A config's `chain.params`, as the `p` that a chain's functions get, and as a run keeps them."""

import io
import keyword
from collections import namedtuple
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from perfsamp.errors import InputError
from perfsamp.inputs.numbers import interpret
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import open_file, printable

MAX_BYTES = 10**9  # of all params, which compiled code gets as one record
INLINE = 2000  # numbers in a run's config.yaml. Arrays past that are kept in files.


def as_attributes(params: Mapping[str, Any]) -> Any:
    """Build `p`, as uncompiled functions get it."""
    return namedtuple("params", params)(**params)


def check_name(section: Section, key: str) -> None:
    if not key.isidentifier() or keyword.iskeyword(key) or key.startswith("_"):
        raise section.error(key, "cannot be an attribute in Python.", "Rename it.")


def read_params(section: Section, folder: Path) -> tuple[dict[str, Any], list[str]]:
    """Return the values, and notes on the files that they came from."""
    values: dict[str, Any] = {}
    notes: list[str] = []
    for key in section.values:
        check_name(section, key)
        value = section.required(key)
        if isinstance(value, Mapping):
            value = _from_file(section.section(key), folder, notes)
        values[key] = _checked(section, key, value)
        if sum(getattr(value, "nbytes", 0) for value in values.values()) > MAX_BYTES:
            raise section.error(
                key, f"takes the params past {MAX_BYTES:,} bytes.", "Use less data."
            )
    return values, list(dict.fromkeys(notes))


def _plain(value: Any) -> Any:
    value = interpret(value)
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _checked(section: Section, key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim and np.can_cast(value, np.int64):
        value = value if value.dtype == bool else value.astype(np.int64)
    elif isinstance(value, np.ndarray) and value.ndim and value.dtype.kind == "f":
        value = value.astype(float)
    elif isinstance(value := _plain(value), str):
        return value
    try:
        array = np.array(np.ma.filled(value), order="C")
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "bif" or np.isnan(array).any() or np.ma.is_masked(value):
        raise section.error(key, "must be a number (not NaN), text, or an even table of numbers.")
    array.flags.writeable = False
    return array if array.ndim else value


def _from_file(data: Section, folder: Path, notes: list[str]) -> Any:
    if str(data.values.get("file")).lower().endswith(".npy"):
        return _read_array(data.allow("file").file("file", folder))
    from perfsamp.inputs.frames import is_frame
    from perfsamp.inputs.table import FILE_KEYS, open_table, read_matrix

    source = data.allow(*FILE_KEYS, "column").required("file")
    if "column" in data:
        table = open_table(data, folder, [name := data.text("column")])
        numbers = table.numbers(name)
        if (holes := np.flatnonzero(np.isnan(numbers))).size:
            problem = f"{printable(name)} has no value, and {data.path} needs every one."
            raise table.error(holes[0], f"{problem} Fill it in, or remove the row.")
        notes += [table.describe(), *table.notices]
    elif is_frame(source):
        raise data.error("column", "is missing.", "Add it, or give the matrix itself as an array.")
    else:
        numbers = read_matrix(data, folder)
        rows, columns = numbers.shape
        name = printable(str(data.file("file", folder)))
        notes.append(f"{name}: read a matrix of {rows:,} by {columns:,}, with no header.")
    whole = np.all((numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53))
    return numbers.astype(np.int64) if whole else numbers


def _read_array(path: Path) -> Any:
    with open_file(path, MAX_BYTES + 2**16, "array file") as file:
        try:
            return np.lib.format.read_array(file, allow_pickle=False)
        except Exception:
            raise InputError(
                f"{printable(str(path))} is no array of numbers. Write it with numpy.save."
            ) from None


def stored_params(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
    """Return a config's section that reads back to the same values, and the files that it names."""
    section: dict[str, Any] = {}
    files: dict[str, bytes] = {}
    room = INLINE
    for key, value in values.items():
        # A list cannot tell the type or shape of an empty array.
        if isinstance(value, np.ndarray) and not 0 < value.size <= room:
            np.save(buffer := io.BytesIO(), value)
            # The number keeps apart names that a file system takes for one.
            name = f"param{len(files) + 1}-{key[:40]}.npy"
            section[key], files[name] = {"file": name}, buffer.getvalue()
        else:
            section[key] = interpret(value)
            room -= np.size(value)
    return section, files
