"""Why a log density gets no envelope. A model may reword these from their attributes."""

from collections.abc import Mapping, Sequence
from typing import Any

from perfsamp.errors import InputError


def _shown(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in point.items())


class _AttributedError(InputError):
    def __reduce__(self) -> tuple[Any, ...]:
        """A worker sends the error by pickle, which would pass the message to `__init__`."""
        return InputError.__new__, (type(self), *self.args), vars(self)


class GraphTooLargeError(InputError):
    """The expression has more parameters, operations or values than the limits allow."""


class NotANumberError(_AttributedError):
    """The log density is NaN at `point`. The NaN arose in the operation that has `tag`."""

    def __init__(self, point: Mapping[str, float], tag: int) -> None:
        super().__init__(
            f"The log density is NaN at {_shown(point)}, inside the priors' range. Narrow the "
            "priors to where it is defined, or return -np.inf there."
        )
        self.point, self.tag = dict(point), tag


class UnboundedDensityError(_AttributedError):
    """The density has no finite bound near `point`, along the parameters in `names`."""

    def __init__(self, point: Mapping[str, float], names: Sequence[str]) -> None:
        super().__init__(
            f"The density has no bound near {_shown(point)}, or none that perfsamp can prove. "
            f"Give {' and '.join(names)} a prior that stays away from there, such as a uniform "
            "prior that ends short of it."
        )
        self.point, self.names = dict(point), list(names)


class LooseEnvelopeError(_AttributedError):
    """The envelope is still too loose when set-up has done all the work that it may."""

    def __init__(self, names: Sequence[str], boxes: int) -> None:
        super().__init__(
            f"The envelope is still too loose after {boxes:,} boxes. Narrow the priors of "
            f"{' and '.join(names)}, or use fewer parameters. Otherwise use MCMC."
        )
        self.names, self.boxes = list(names), boxes


class ZeroDensityError(_AttributedError):
    """The log density is -inf on all of the priors' range."""

    def __init__(self) -> None:
        super().__init__(
            "The log density is -inf everywhere in the priors' range. Check the priors against "
            "the conditions in the likelihood, and the data against its support."
        )
