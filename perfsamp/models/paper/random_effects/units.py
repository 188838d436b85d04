"""A config's `drift` is in the user's units, and the proofs are in the posterior's safe ones."""

from dataclasses import replace

from perfsamp.core.arrays import Reals
from perfsamp.methods.regeneration.protocol import DriftFamily, Knob, Shape

# The other keys, and V itself, have no units.
VARIANCES, PRECISIONS = ("D1", "D2"), ("delta1", "delta2")


def _converted(key: str, value: Reals, factor: float) -> Reals:
    if key in PRECISIONS:
        return value / factor / factor
    return value * factor * factor if key in VARIANCES else value


def inward(shape: Shape, unit: float) -> dict[str, Reals]:
    return {key: _converted(key, value, 1 / unit) for key, value in shape.items()}


def outward(family: DriftFamily, declared: dict[str, float], unit: float) -> DriftFamily:
    """Return the family in the user's units. It was made from `inward(declared, unit)`."""

    def knob(key: str) -> Knob:
        return lambda z, shape: _converted(key, family.knobs[key](z, inward(shape, unit)), unit)

    fixed = {key: declared[key] for key in (*VARIANCES, *PRECISIONS) if key in declared}
    return replace(
        family,
        fixed=family.fixed | fixed,
        knobs={key: knob(key) for key in family.knobs},
        prove=lambda shape, rate: family.prove(inward(shape, unit), rate),
    )
