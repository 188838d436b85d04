"""The data of each row, beside its predictors.

A design, a problem and any rows to predict all extend this record. Saving, loading and taking a
subset go by the names of its fields, so a new field needs only its line here.
"""

from dataclasses import dataclass, fields
from typing import Any

from perfsamp.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class RowData:
    """Each field has an entry for each row, or is None if the model does not use it."""

    y: Floats  # the response, which is NaN in new rows
    trials: Floats | None = None
    offset: Floats | None = None
    se: Floats | None = None  # the known standard error of the response
    # How long after the time y the event may be: 0 if it is at y, and infinite if right-censored.
    window: Floats | None = None
    start: Floats | None = None  # the time after which the row is at risk
    stratum: Floats | None = None  # a number for each baseline hazard
    weights: Floats | None = None  # how many equal rows each stands for, at least 1

    @property
    def row_count(self) -> int:
        """Return how many rows there are, with each counted as often as its weight says."""
        return len(self.y) if self.weights is None else int(self.weights.sum())

    def arrays(self, part: slice | Ints = slice(None)) -> dict[str, Any]:
        """Return the fields that the model uses, by name, for some or all of the rows."""
        found = {name: getattr(self, name) for name in ROW_FIELDS}
        return {name: values[part] for name, values in found.items() if values is not None}


ROW_FIELDS = tuple(field.name for field in fields(RowData))
