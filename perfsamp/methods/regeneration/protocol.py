"""What regeneration needs of a model: its chain, its drift functions and their proofs."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from perfsamp.core.arrays import Reals
from perfsamp.inputs.numbers import FRACTION, NOT_NEGATIVE, POSITIVE, Range
from perfsamp.methods.chains.chain import Chain
from perfsamp.methods.model import Model
from perfsamp.methods.regeneration.certificate import Certificate

# The keys of `drift` that every model has.
CONSTANTS = {
    "lambda": FRACTION,
    "b": POSITIVE,
    "A": POSITIVE,
    "v_min": NOT_NEGATIVE,
    "v_out": Range(above=0, infinite=True),
}

# The other keys of `drift`, which fix V and C.
Shape = Mapping[str, Reals]
# A value for one key, from a search coordinate (0 is a fair guess) and the keys before it.
Knob = Callable[[Reals, Shape], Reals]


@dataclass(frozen=True)
class DriftFamily:
    """Drift functions and small sets of one form.

    `prove(shape, λ)` gives the best constants that can be proven for a shape. Its b belongs to the
    given λ, or to its own λ if none is given.
    """

    fixed: dict[str, float]
    knobs: dict[str, Knob]
    prove: Callable[[Shape, float | None], Certificate]
    name: str = ""  # to tell a model's families apart


class NoCertificate(Exception):
    """No drift and minorization can be proven for this model. The message says why."""


class Regenerating(Model):
    chain: Chain
    declared: dict[str, float]  # the keys of `drift` that are given

    @abstractmethod
    def families(self, method: str) -> list[DriftFamily]:
        """Return the forms to search, simplest first. Raises NoCertificate if there is none."""

    @abstractmethod
    def params(self, shape: Shape, thinning: float) -> dict[str, Any]:
        """Return the chain's `p`. Regenerations are thinned so that their rate is the ε in use."""

    def shown(self) -> dict[str, float]:
        """Return the chain's parameters to show among the constants."""
        return {}

    def given(self, *keys: str) -> dict[str, float]:
        return {key: self.declared[key] for key in keys if key in self.declared}
