"""What the Python API hands back."""

from dataclasses import dataclass, field
from typing import Any

from perfsamp.arrays import Floats, Ints
from perfsamp.columns import variables
from perfsamp.inputs.suggestion import suggestion


@dataclass(frozen=True, eq=False)
class Run:
    """Draws in memory. `run["mu"]` is a column, and `run["phi"]` has all the columns phi[...]."""

    columns: tuple[str, ...]
    draws: Floats = field(repr=False)  # a row for each draw
    counts: dict[str, Ints] = field(repr=False)  # the columns of counts.csv
    info: dict[str, Any] = field(repr=False)  # the content of run.json

    def __getitem__(self, name: str) -> Floats:
        if name in self.columns:
            return self.draws[:, self.columns.index(name)]
        known = variables(self.columns)
        if name not in known:
            raise KeyError(f"no column or vector is named {name!r}. {suggestion(str(name), known)}")
        return self.draws[:, known[name].places]


@dataclass(frozen=True)
class Check:
    """What `check` found. It is true if every claim was tested and stood."""

    refuted: tuple[str, ...]  # the claims that fell, such as "lambda"
    untested: tuple[str, ...]  # those that could still be a tenth off
    seed: int
    rows: list[dict[str, Any]] = field(repr=False)  # as in `perfsamp check --json`

    def __bool__(self) -> bool:
        return not self.refuted and not self.untested
