"""A design: all that a regression needs of its data, and the file that a run keeps it in."""

import io
import itertools
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from perfsamp.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.inputs.text import read_bytes

MAX_COEFFICIENTS = 500
MAX_CELLS = 110_000_000  # rows × coefficients
MAX_BYTES = 2**30  # The largest design fits, with its response.
_VECTORS = ("y", "trials", "offset")


@dataclass(frozen=True, eq=False)
class GroupTerm:
    """Effects of one grouping factor that are correlated. `(x || g)` is two of these."""

    factor: str  # as in Subject, or a:b
    effects: tuple[str, ...]  # as in Intercept, Days or arm=low
    levels: tuple[str, ...]  # each of which has a row
    codes: Ints  # each row's level
    z: Floats  # rows by effects, in the data's own units

    @property
    def scales(self) -> list[str]:
        return [f"{effect}|{self.factor}" for effect in self.effects]

    @property
    def scale_columns(self) -> list[str]:
        pairs = (f"cor[{a},{b}|{self.factor}]" for a, b in itertools.combinations(self.effects, 2))
        return [*(f"sd[{name}]" for name in self.scales), *pairs]

    @property
    def effect_columns(self) -> list[str]:
        return [f"b[{name}={level}]" for name in self.scales for level in self.levels]


@dataclass(frozen=True, eq=False)
class Design:
    names: tuple[str, ...]
    x: Floats  # in Fortran order, wherever it came from
    y: Floats
    trials: Floats | None
    offset: Floats | None
    # For the record: the formula, intercept, event, rows, factors, notes and so on.
    about: dict[str, Any]
    se: Floats | None = None
    groups: tuple[GroupTerm, ...] = ()
    categories: tuple[str, ...] = ()  # of an ordered response, whose y counts them from 0

    def to_bytes(self) -> bytes:
        """A NumPy archive, with an array for each column and with no date in it."""
        arrays = {f"x{place}": values for place, values in enumerate(self.x.T)}
        arrays |= {key: getattr(self, key) for key in _VECTORS if getattr(self, key) is not None}
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            about = orjson.dumps({"names": self.names, "about": self.about})
            archive.writestr(zipfile.ZipInfo("about.json"), about)
            for key, values in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w") as member:
                    np.save(member, _narrowed(values), allow_pickle=False)
        return file.getvalue()


def _narrowed(values: Floats) -> Any:
    """Indicators and small counts take a byte each."""
    with np.errstate(invalid="ignore"):
        small = values.astype(np.uint8)
    return small if np.array_equal(small, values) and not np.signbit(values).any() else values


def load_design(path: Path) -> Design:
    content = read_bytes(path, MAX_BYTES, "design file")
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            head = orjson.loads(archive["about.json"])
            y, trials, offset = (
                archive[key].astype(float) if key in archive else None for key in _VECTORS
            )
            assert y is not None and len(y) * len(head["names"]) <= MAX_CELLS
            x = np.empty((len(y), len(head["names"])), order="F")
            for place, target in enumerate(x.T):
                target[:] = archive[f"x{place}"]
            return Design(tuple(head["names"]), x, y, trials, offset, head["about"])
    except Exception:  # Each layer of the format has errors of its own.
        raise InputError(
            f"{path} is not a design as perfsamp wrote it. Restore it from a copy, or name the "
            "data with `file`."
        ) from None
