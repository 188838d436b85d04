"""A design: all that a regression needs of its data, and the file that a run keeps it in."""

import io
import itertools
import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from perfsamp.core.arrays import Floats, Ints
from perfsamp.errors import InputError
from perfsamp.inputs.text import open_file
from perfsamp.models.regression.design.coding import Coding, Product, restored
from perfsamp.models.regression.design.expression import Expression, Raw
from perfsamp.models.regression.design.row_data import ROW_FIELDS, RowData

MAX_COEFFICIENTS = 500
MAX_CELLS = 110_000_000  # rows × coefficients
MAX_EFFECTS = 200_000  # levels × effects, over all group terms
MAX_BYTES = 2**32  # The largest design fits, with the columns that it was made from.
_TYPES = {"column": np.float64, "labels": np.int64}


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
class Design(RowData):
    names: tuple[str, ...]
    x: Floats  # in Fortran order, wherever it came from
    # For the record: the formula, intercept, event, rows, factors, notes and so on.
    about: dict[str, Any]
    groups: tuple[GroupTerm, ...] = ()
    categories: tuple[str, ...] = ()  # of an ordered response, whose y counts them from 0
    # The rest is lacking in the designs of the first releases.
    coding: Coding | None = None
    places: Ints | None = None  # where each row stood among the data's
    columns: Raw = field(default_factory=dict)  # those of the data that x does not hold as they are

    @property
    def response_type(self) -> str:
        """The name of its type of response. The first release had only counts and binary."""
        return str(self.about.get("reading") or ("count" if self.about["counts"] else "binary"))

    @property
    def raw(self) -> Raw:
        """Every column of the data that the coding's x, groups and offset read."""
        products = enumerate(self.coding.x if self.coding else ())
        return {
            **{term[0]: self.x[:, at] for at, term in products if is_bare(term)},
            **self.columns,
        }

    def to_bytes(self) -> bytes:
        """Return a NumPy archive, with an array for each column and with no date in it."""
        arrays: dict[str, Any] = {f"x{place}": values for place, values in enumerate(self.x.T)}
        arrays |= self.arrays()
        arrays |= {f"data{place}": values for place, values in enumerate(self.columns.values())}
        if self.places is not None:
            arrays["skipped"] = np.diff(self.places, prepend=-1) - 1
        for at, term in enumerate(self.groups):
            arrays |= {f"z{at}_{place}": values for place, values in enumerate(term.z.T)}
            arrays[f"codes{at}"] = term.codes
        head = {
            "names": self.names,
            "about": self.about,
            "groups": [(term.factor, term.effects, term.levels) for term in self.groups],
            "categories": self.categories,
            "columns": [(leaf.operation, leaf.text) for leaf in self.columns],
        }
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(zipfile.ZipInfo("about.json"), orjson.dumps(head))
            archive.writestr(zipfile.ZipInfo("coding.json"), json.dumps(self.coding))
            for key, values in arrays.items():
                with archive.open(zipfile.ZipInfo(f"{key}.npy"), "w") as member:
                    np.save(member, _narrowed(values), allow_pickle=False)
        return file.getvalue()


def is_bare(product: Product) -> bool:
    """Say whether it is a column of the data, as it is."""
    return len(product) == 1 and product[0].operation == "column"


def _narrowed(values: Any) -> Any:
    """Indicators and small counts take a byte each."""
    with np.errstate(invalid="ignore"):
        small = values.astype(np.uint8)
    return small if np.array_equal(small, values) and not np.signbit(values).any() else values


def load_design(path: Path) -> Design:
    with open_file(path, MAX_BYTES, "design file") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                return _unpacked(archive)
        except Exception:  # Each layer of the format has errors of its own.
            raise InputError(
                f"{path} is not a design as perfsamp wrote it. Restore it from a copy, or name the "
                "data with `file`."
            ) from None


def _unpacked(archive: Any) -> Design:
    head = orjson.loads(archive["about.json"])
    row_data = {name: archive[name].astype(float) for name in ROW_FIELDS if name in archive}
    y = row_data["y"]

    def matrix(prefix: str, width: int) -> Floats:
        assert len(y) * width <= MAX_CELLS
        values = np.empty((len(y), width), order="F")
        for place, target in enumerate(values.T):
            target[:] = archive[f"{prefix}{place}"]
        return values

    groups = []
    for at, (factor, effects, levels) in enumerate(head.get("groups", ())):
        codes = archive[f"codes{at}"].astype(np.int64)
        # Compiled loops trust the codes.
        assert codes.shape == y.shape and np.array_equal(np.unique(codes), np.arange(len(levels)))
        z = matrix(f"z{at}_", len(effects))
        groups.append(GroupTerm(factor, tuple(effects), tuple(levels), codes, z))
    columns = {
        Expression(kind, text=name): archive[f"data{at}"].astype(_TYPES[kind])
        for at, (kind, name) in enumerate(head.get("columns", ()))
    }
    coding = json.loads(archive["coding.json"]) if "coding.json" in archive else None
    skipped = archive["skipped"].astype(np.int64) if "skipped" in archive else None
    return Design(
        names=tuple(head["names"]),
        x=matrix("x", len(head["names"])),
        **row_data,
        about=head["about"],
        groups=tuple(groups),
        categories=tuple(head.get("categories", ())),
        coding=coding and restored(coding),
        places=None if skipped is None else np.cumsum(skipped + 1) - 1,
        columns=columns,
    )
