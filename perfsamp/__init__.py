"""Exact, independent draws from a regression's posterior, or a Markov chain's stationary
distribution.

The names in `__all__` are the public API. Every module in the package is private to it.
"""

from typing import TYPE_CHECKING, Any

from perfsamp.core.posterior import Posterior
from perfsamp.core.result import Check, Run
from perfsamp.errors import InputError, PerfsampError, RunError
from perfsamp.methods.chains.chain import Chain, MonotoneChain
from perfsamp.version import __version__

if TYPE_CHECKING:
    from perfsamp.api import bernoulli_factory, check, compare, fit, open_run, sample

__all__ = [
    "Chain",
    "Check",
    "InputError",
    "MonotoneChain",
    "PerfsampError",
    "Posterior",
    "Run",
    "RunError",
    "__version__",
    "bernoulli_factory",
    "check",
    "compare",
    "fit",
    "open_run",
    "sample",
]


def __getattr__(name: str) -> Any:
    """The functions load on first use, so that the commands import only what they need."""
    if name not in __all__:
        raise AttributeError(f"module 'perfsamp' has no attribute '{name}'")
    from perfsamp import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
