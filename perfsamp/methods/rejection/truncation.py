"""The rule for a prior that is truncated far out: little mass may lie near its bound."""

from collections.abc import Sequence

from perfsamp.errors import InputError
from perfsamp.inputs.text import printable

MOST_SHARE = 1e-3


class HeavyTailError(InputError):
    """The data do not bound the `columns` of a draw, and their priors' tails are too heavy to."""

    def __init__(self, problem: str, columns: Sequence[str] = ()) -> None:
        super().__init__(problem)
        self.columns = columns


def refuse_mass_near_bound(source: str, name: str, share: float, remedy: str) -> None:
    """`share` is the posterior's, near the truncation bound of `name` or beyond it."""
    if share > MOST_SHARE:
        raise HeavyTailError(
            printable(
                f"{source}: the posterior of {name} has mass near the truncation bound of its "
                f"prior, or beyond it. {remedy}"
            ),
            [name],
        )
