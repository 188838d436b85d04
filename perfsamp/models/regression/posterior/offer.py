"""What a family makes of a problem: its samplers, not yet set up."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from perfsamp.methods.rejection.protocol import Rejection

if TYPE_CHECKING:
    from perfsamp.models.regression.posterior.density import LogConcavePosterior


class Offer(NamedTuple):
    notes: tuple[str, ...]  # what the user is told of its posterior
    rejection: Callable[[], Rejection]
    posterior: "LogConcavePosterior | None" = None  # if it is log-concave, with no scale
