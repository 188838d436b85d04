"""What a sampler needs of a Markov chain. Built-in models and users' files both supply this."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.random import Generator


@dataclass(frozen=True, kw_only=True)
class Chain:
    """A Markov chain as plain functions.

    A state `x` is a number, a tuple of floats or a one-dimensional array. `p` holds the config's
    `params` as attributes, and `rng` is a NumPy Generator: the only randomness allowed.

    start:        `start(p)`, any state. It has no effect on the distribution of the draws.
    step:         `step(x, p, rng)`, the next state.
    in_small_set: `in_small_set(x, p)`, whether x is in C.
    regeneration: `regeneration(x, y, p)`, the probability ε·q(y)/k(y | x) that the step from x in
                  C to y was a regeneration. Its mean must be the same from every x in C, unless
                  the method is mixture.
    drift:        `drift(x, p)`, the drift function V.

    Optional:

    draw_q:       `draw_q(p, rng)`, a draw from Q. Without it, the chain runs until it regenerates.
    output:       `output(x, p, rng)`, the row to write for x. Without it, the state is the row.
    columns:      the names of the row's entries, or a function of `p` that gives them.
    constants:    `constants(p)`, a mapping with any of epsilon, lambda, b, A, v_min and v_out.
    probes:       `probes(p)`, states that `perfsamp check` should test besides those it finds.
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

    bottom, top:  `bottom(p)` and `top(p)`, states with every other state between them.
    update:       `update(x, u, p)`, the next state, for a read-only array `u` of independent
                  uniforms. It may change an array in place and return it. It must keep the order:
                  x ≤ y implies update(x, u, p) ≤ update(y, u, p).

    Optional:

    uniforms:     the length of `u`, or a function of `p` that gives it.
    bounds:       `bounds(lower, upper, u, p)`, for an update that does not keep the order: the
                  next (lower, upper), which hold update(x, u, p) for every x between these two.
    output, columns, probes:  as for `Chain`.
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
    """The function that moves it."""
    return chain.step if isinstance(chain, Chain) else chain.update
