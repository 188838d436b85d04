"""Parquet, Feather and Stata files as grids, and gzipped text. Their first bytes tell which."""

import contextlib
import gzip
import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perfsamp.core.arrays import Floats
from perfsamp.errors import InputError
from perfsamp.inputs.arrow import from_numpy, from_texts
from perfsamp.inputs.cells import quoted, spelled, tidy
from perfsamp.inputs.frames import read_columns
from perfsamp.inputs.grid import Grid, Order, refuse_too_large
from perfsamp.inputs.limits import MAX_BYTES
from perfsamp.inputs.text import printable

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "Parquet": rb"PAR1\x15",
    "Feather": rb"ARROW1\0\0|FEA1\0",
    "Stata": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\0",  # since Stata 13, and before it
}
_PANDAS_INDEX = re.compile(r"__index_level_[0-9]+__")


def binary_format(file: BinaryIO) -> str | None:
    file.seek(0)
    head = file.read(16)
    file.seek(0)
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), None)


@contextlib.contextmanager
def _refusing_damage(name: str, kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # The libraries let through whatever a damaged part raises.
        reason = printable(str(error))[:100] or type(error).__name__
        raise InputError(
            f"{name} cannot be read as a {kind} file ({reason}). It may be damaged or incomplete. "
            "Copy it or save it again."
        ) from None


def _refuse_unpacked(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} unpacks to over {MAX_BYTES >> 20:,} MiB, the limit. Leave out what is not "
            "needed."
        )


def gunzipped(file: BinaryIO, name: str) -> BinaryIO:
    """Return the text as a stream, after a first pass that checks its size and its checksum."""
    stream = cast(BinaryIO, gzip.GzipFile(fileobj=file, mode="rb"))
    with _refusing_damage(name, "gzip"):
        if kind := binary_format(stream):
            raise InputError(f"{name} is a {kind} file within gzip. Unpack it first.")
        while stream.read(1 << 22):
            _refuse_unpacked(name, stream.tell())
    return stream


def read_binary_file(file: BinaryIO, name: str, kind: str) -> Grid:
    """Read a file whose columns have types, which then count as those of a frame do."""
    value_labels: dict[int, dict[float, str]] = {}
    with _refusing_damage(name, kind):
        if kind == "Stata":
            table, value_labels = _stata(file, name)
        else:
            table = _parquet(file, name) if kind == "Parquet" else _feather(file, name)
        table.validate(full=True)
        fields = [(f, c) for f, c in zip(table.schema, table.columns, strict=True) if _is_data(f)]
        # Parquet keeps no dictionary of numbers, but pandas notes that there was one.
        noted = (table.schema.pandas_metadata or {}).get("columns", ())
        factors = {entry["field_name"] for entry in noted if entry["pandas_type"] == "categorical"}
        columns = [(f.name, _column(f, column, f.name in factors)) for f, column in fields]
        grid = read_columns(columns, name)
    grid.has_types = True
    for place, (field, _) in enumerate(fields):
        if not _is_plain(field):
            grid.faults[place] = InputError(
                f"{name}: column {quoted(field.name)} holds lists, or values of a special type. "
                "Save it as numbers, text or dates."
            )
    for place, labels in value_labels.items():
        _apply_labels(grid, place, labels)
    return grid


def _is_data(field: Any) -> bool:
    return not _PANDAS_INDEX.fullmatch(field.name)


def _is_plain(field: Any) -> bool:
    marked = b"ARROW:extension:name" in (field.metadata or {})
    return not (marked or field.type.num_fields or isinstance(field.type, pa.BaseExtensionType))


def _parquet(file: BinaryIO, name: str) -> Any:
    import pyarrow.parquet

    source = pyarrow.parquet.ParquetFile(file, pre_buffer=False, page_checksum_verification=True)
    refuse_too_large(name, source.metadata.num_rows, len(source.schema_arrow))
    return _gathered(source.iter_batches(8192, use_threads=False), source.schema_arrow, name)


def _feather(file: BinaryIO, name: str) -> Any:
    if file.read(4) == b"FEA1":  # The first version has no compression, and no batches.
        import pyarrow.feather

        return pyarrow.feather.read_table(file, use_threads=False)
    source = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(use_threads=False))
    return _gathered(map(source.get_batch, range(source.num_record_batches)), source.schema, name)


def _gathered(batches: Iterable[Any], schema: Any, name: str) -> Any:
    """Stop at a limit, since a small file can unpack to any size."""
    kept, rows, size = [], 0, 0
    for batch in batches:
        rows += len(batch)
        size += sum(getattr(column, "indices", column).nbytes for column in batch.columns)
        refuse_too_large(name, rows, len(schema))
        _refuse_unpacked(name, size)
        kept.append(batch)
    return pa.Table.from_batches(kept, schema)


def _stata(file: BinaryIO, name: str) -> tuple[Any, dict[int, dict[float, str]]]:
    """Return the codes, and the value labels by column. Missing values such as .a are null."""
    from pandas.io.stata import StataReader

    is_tagged = file.read(1) == b"<"
    file.seek(max(file.seek(0, io.SEEK_END) - 100, 0))
    if is_tagged and b"</stata_dta>" not in file.read():
        raise EOFError("it ends early")  # pandas would read it without its value labels.
    file.seek(0)
    with StataReader(file, convert_categoricals=False) as reader:
        width = len(reader.variable_labels())
        # pandas tells these two only in private: the rows, and each column's set of labels.
        refuse_too_large(name, reader._nobs, width)
        frame, label_sets = reader.read(), reader.value_labels()
        names = enumerate(reader._lbllist)
        labels = {
            place: label_sets[label_set] for place, label_set in names if label_set in label_sets
        }
    return pa.Table.from_pandas(frame, preserve_index=False, nthreads=1), labels


def _column(field: Any, column: Any, is_factor: bool) -> Any:
    if not _is_plain(field):
        return np.full(len(column), np.nan)
    if pa.types.is_float32(column.type):  # The 0.1 that was typed, and not 0.10000000149.
        shortest = column.cast(pa.string()).cast(pa.float64())
        column = pc.if_else(pc.equal(pc.floor(column), column), column.cast(pa.float64()), shortest)
    elif pa.types.is_timestamp(column.type) and column.type.tz is None:
        days = column.cast(pa.date32(), safe=False)
        column = days if days.cast(column.type).equals(column) else column
    if is_factor and not pa.types.is_dictionary(column.type):
        values = column.unique().drop_null().sort()
        return pa.DictionaryArray.from_arrays(pc.index_in(column, values).combine_chunks(), values)
    return column


def _apply_labels(grid: Grid, place: int, given: dict[float, str]) -> None:
    """Make the labels a column's text, and keep its codes as its numbers."""
    if grid.is_text(place):
        return
    times = Counter(map(tidy, given.values()))
    labels = {
        float(code): tidy(label) + f" ({code})" * (times[tidy(label)] > 1)
        for code, label in given.items()
        if tidy(label)
    }
    numbers: Floats = grid.columns[place].to_numpy().astype(float)
    codes, rows = np.unique(numbers, return_inverse=True)
    present = codes[~np.isnan(codes)].tolist()
    if not (labelled := [code for code in present if code in labels]):
        return
    texts = from_texts([*(labels.get(code, spelled(code)) for code in present), ""])
    grid.columns[place], grid.typed[place] = texts.take(from_numpy(rows)), numbers
    grid.value_labels[place] = labels
    title, example = grid.title(place), f"{quoted(labels[labelled[0]])} for {labelled[0]:g}"
    if len(labelled) == len(present):
        grid.factors[place] = Order(texts[:-1], ordered=True)
        grid.remarks[place] = (
            f"{title} has value labels, such as {example}. As a factor it has those, in the order "
            "of their codes. In arithmetic or as an amount it has the codes"
        )
    else:
        grid.remarks[place] = (
            f"only some values under {title} have labels, such as {example}, so it is read as "
            "numbers. If such a code stands for no answer, declare it as missing"
        )
