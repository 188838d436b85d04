"""A regression as numbers: all that its samplers know of the formula, the file and the config."""

from dataclasses import dataclass

from perfsamp.arrays import Floats


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normals on the coefficients."""

    mean: Floats
    sd: Floats
    centred: bool  # whether entry 0 is for the linear predictor at the columns' means


@dataclass(frozen=True, eq=False)
class Problem:
    family: str
    names: tuple[str, ...]
    x: Floats  # rows by coefficients, in the data's own units
    intercept: bool  # whether column 0 is ones
    y: Floats
    trials: Floats | None
    offset: Floats | None
    prior: Prior | None  # None is flat
