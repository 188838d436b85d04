"""What the Python API hands back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from perfsamp.core.arrays import Floats, Ints
from perfsamp.core.columns import variables
from perfsamp.core.intervals import USUAL_LEVEL
from perfsamp.core.suggestion import suggestion

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Run:
    """Draws in memory. `run["mu"]` is a column, and `run["phi"]` has all the columns phi[...]."""

    columns: tuple[str, ...]
    draws: Floats = field(repr=False)  # a row for each draw
    counts: dict[str, Ints] = field(repr=False)  # the columns of counts.csv
    info: dict[str, Any] = field(repr=False)  # the content of run.json
    _backend: Any = field(default=None, repr=False)  # It does the methods' work.

    def __getitem__(self, name: str) -> Floats:
        if name in self.columns:
            return self.draws[:, self.columns.index(name)]
        known = variables(self.columns)
        if name not in known:
            raise KeyError(f"no column or vector is named {name!r}. {suggestion(str(name), known)}")
        return self.draws[:, known[name].places]

    def to_pandas(self) -> "DataFrame":
        """The draws, with a row for each."""
        from pandas import DataFrame

        return DataFrame(self.draws, columns=list(self.columns), copy=True)

    def summary(self, level: float = USUAL_LEVEL) -> "DataFrame":
        """A row for each column of the draws, with a central interval of this level."""
        return self._backend.summary(self, level)

    def predict(
        self,
        new: Any = None,
        *,
        level: float = USUAL_LEVEL,
        groups: bool = True,
        seed: int | None = None,
    ) -> "DataFrame":
        """A regression's expected response and a new observation, as `perfsamp predict` gives.

        `new` is a frame, a mapping of columns or a file's path. With none, it is the fitted rows.
        `groups=False` leaves the group effects out. The default seed is the run's.
        """
        return self._backend.predict(self, new, level, groups, seed)

    def predict_draws(
        self,
        new: Any = None,
        *,
        observed: bool = False,
        groups: bool = True,
        seed: int | None = None,
    ) -> Any:
        """The draws behind `predict`, as an array of draws by rows.

        They are of the expected response, or with `observed=True` of a new observation. An ordinal
        model gives its categories' probabilities along a third axis, or their names.
        """
        return self._backend.predict_draws(self, new, observed, groups, seed)

    def effects(self, *columns: str | Sequence[str], level: float = USUAL_LEVEL) -> "DataFrame":
        """The average effects of these columns of the data, or of all, on the expected response."""
        names = [n for own in columns for n in (own if isinstance(own, list | tuple) else [own])]
        return self._backend.effects(self, names, level)

    def _repr_html_(self) -> str | None:
        return self._backend and self._backend.html(self)  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Check:
    """What `check` found. It is true if every claim was tested and stood."""

    refuted: tuple[str, ...]  # the claims that fell, such as "lambda"
    untested: tuple[str, ...]  # those that could still be a tenth off
    seed: int
    rows: list[dict[str, Any]] = field(repr=False)  # as in `perfsamp check --json`

    def __bool__(self) -> bool:
        return not self.refuted and not self.untested
