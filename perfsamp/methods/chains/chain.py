"""What a sampler needs of a Markov chain. Built-in models and users' files both supply this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass(frozen=True, kw_only=True)
class Chain:
    """A Markov chain with a drift and a minorization condition, as plain functions.

    A state `x` is a number, a tuple of floats or a one-dimensional array. `p` holds the config's
    `params` as attributes, and `rng` is a NumPy Generator: the only randomness allowed.

    Parameters
    ----------
    start : callable
        ``start(p)`` gives any state. It has no effect on the distribution of the draws.
    step : callable
        ``step(x, p, rng)`` gives the next state.
    in_small_set : callable
        ``in_small_set(x, p)`` says whether x is in the small set C.
    regeneration : callable
        ``regeneration(x, y, p)`` gives the probability ε·q(y)/k(y | x) that the step from x in C
        to y was a regeneration. Its mean must be the same from every x in C, unless the method is
        mixture.
    drift : callable
        ``drift(x, p)`` is the drift function V.
    draw_q : callable, optional
        ``draw_q(p, rng)`` gives a draw from Q. Without it, the chain runs until it regenerates.
    output : callable, optional
        ``output(x, p, rng)`` gives the row to write for x. Without it, the state is the row.
    columns : sequence of str or callable, optional
        The names of the row's entries, or a function of `p` that gives them.
    constants : callable, optional
        ``constants(p)`` gives a mapping with any of epsilon, lambda, b, A, v_min and v_out.
    probes : callable, optional
        ``probes(p)`` gives states that `check` should test besides those that it finds.

    Examples
    --------
    A queue that grows with probability 0.3, and regenerates whenever it leaves 0:

    >>> queue = perfsamp.Chain(
    ...     start=lambda p: 0,
    ...     step=lambda x, p, rng: x + 1 if rng.random() < 0.3 else max(x - 1, 0),
    ...     in_small_set=lambda x, p: x == 0,
    ...     regeneration=lambda x, y, p: 1.0,
    ...     drift=lambda x, p: 1.5**x,
    ... )
    >>> claims = {"epsilon": 1, "lambda": 0.917, "b": 0.234, "A": 1.15, "v_min": 1, "v_out": 1.5}
    >>> perfsamp.sample(queue, constants=claims, draws=10, seed=1, workers=1)["x"].shape
    (10,)
    """

    start: Callable[[Any], Any]
    step: Callable[[Any, Any, "Generator"], Any]
    in_small_set: Callable[[Any, Any], Any]
    regeneration: Callable[[Any, Any, Any], float]
    drift: Callable[[Any, Any], float]
    draw_q: Callable[[Any, "Generator"], Any] | None = None
    output: Callable[[Any, Any, "Generator"], Any] | None = None
    columns: Sequence[str] | Callable[[Any], Sequence[str]] | None = None
    constants: Callable[[Any], Mapping[str, float]] | None = None
    probes: Callable[[Any], Iterable[Any]] | None = None


@dataclass(frozen=True, kw_only=True)
class MonotoneChain:
    """A Markov chain that keeps an order among its states. It needs no constants.

    States are as for `Chain`, and x ≤ y means that it holds in each coordinate.

    Parameters
    ----------
    bottom, top : callable
        ``bottom(p)`` and ``top(p)`` give states that have every other state between them.
    update : callable
        ``update(x, u, p)`` gives the next state, for a read-only array `u` of independent
        uniforms. It may change an array in place and return it. It must keep the order: x ≤ y
        implies update(x, u, p) ≤ update(y, u, p).
    uniforms : int or callable, default 1
        The length of `u`, or a function of `p` that gives it.
    bounds : callable, optional
        For an update that does not keep the order, ``bounds(lower, upper, u, p)`` gives the next
        (lower, upper), which hold update(x, u, p) for every x between these two.
    output, columns, probes : optional
        As for `Chain`.

    Examples
    --------
    A random walk on 0 to 5:

    >>> walk = perfsamp.MonotoneChain(
    ...     bottom=lambda p: 0,
    ...     top=lambda p: 5,
    ...     update=lambda x, u, p: min(x + 1, 5) if u[0] < 0.4 else max(x - 1, 0),
    ... )
    >>> perfsamp.sample(walk, draws=10, seed=1, workers=1)["x"].shape
    (10,)
    """

    bottom: Callable[[Any], Any]
    top: Callable[[Any], Any]
    update: Callable[[Any, Any, Any], Any]
    uniforms: int | Callable[[Any], int] = 1
    bounds: Callable[[Any, Any, Any, Any], tuple[Any, Any]] | None = None
    output: Callable[[Any, Any, "Generator"], Any] | None = None
    columns: Sequence[str] | Callable[[Any], Sequence[str]] | None = None
    probes: Callable[[Any], Iterable[Any]] | None = None


AnyChain = Chain | MonotoneChain


def mover(chain: AnyChain) -> Callable[..., Any]:
    """Return the function that moves the chain."""
    return chain.step if isinstance(chain, Chain) else chain.update
