"""Calling a `MonotoneChain`'s functions before any run: for plain mistakes, and for its forms."""

from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from perfsamp.errors import InputError
from perfsamp.inputs.numbers import Range
from perfsamp.methods.chains.chain import MonotoneChain
from perfsamp.methods.chains.file import file_of, where
from perfsamp.methods.chains.trial import ROW, call, numbers, refuse_unrepeatable

UNIFORMS = Range(least=1, most=10**8, whole=True)
TRIED_ENTRIES = 256  # in all, over the steps of a trial


class Forms(NamedTuple):
    bottom: Any
    top: Any
    state: Any  # an example, of a type that holds every state seen
    row: Any
    uniforms: int


def _count(chain: MonotoneChain, p: Any) -> int:
    count = call(chain, chain.uniforms, p) if callable(chain.uniforms) else chain.uniforms
    try:
        return int(UNIFORMS.read(count))
    except ValueError as error:
        raise InputError(f"{file_of(chain)}: `uniforms` {error}.") from None


def _widest(states: list[Any]) -> Any:
    """Return a form with whole numbers only where every state has them."""
    if isinstance(states[0], tuple):
        return tuple(_widest(list(entries)) for entries in zip(*states, strict=True))
    dtype = np.result_type(*{np.asarray(state).dtype for state in states})
    if np.ndim(states[0]) == 0:
        return 0 if dtype.kind in "biu" else 0.0
    return np.array(states[0], dtype)


class _Trial:
    def __init__(self, chain: MonotoneChain, p: Any) -> None:
        self.chain, self.p, self.count = chain, p, _count(chain, p)
        self.results: list[tuple[Any, Any]] = []
        self.states: list[Any] = []
        self.bottom, self.top = (self._state(end, p) for end in (chain.bottom, chain.top))
        if not np.all(np.less_equal(self.bottom, self.top)):
            raise InputError(f"{where(chain.top)}: must be at least the bottom, in every entry.")

    def _state(self, function: Any, *arguments: Any) -> Any:
        return self._note(function, call(self.chain, function, *arguments))

    def _note(self, function: Any, state: Any) -> Any:
        values = numbers(function, state, ROW, 1)
        if not np.isfinite(values).all() or not values.size:
            raise InputError(f"{where(function)}: must return finite numbers.")
        if self.states and values.shape != np.shape(self.states[0]):
            raise InputError(f"{where(function)}: must return a state as long as the bottom.")
        self.results.append((function, values))
        self.states.append(deepcopy(state))
        return self.states[-1]

    def _fresh(self, state: Any) -> Any:
        """Return a copy in the form that a run would hand over, as far as that is known."""
        form = _widest(self.states)
        if isinstance(form, np.ndarray):
            return np.array(state, form.dtype)
        return tuple(state) if isinstance(form, tuple) else state

    def run(self) -> Forms:
        chain, p, rng = self.chain, self.p, np.random.default_rng(0)
        low, high = self.bottom, self.top
        for _ in range(max(1, min(16, TRIED_ENTRIES // max(np.size(low), self.count)))):
            u = rng.random(self.count)
            u.flags.writeable = False
            if chain.bounds:
                ends = self._fresh(self.bottom), self._fresh(self.top)
                pair = call(chain, chain.bounds, *ends, u, p)
                if not isinstance(pair, tuple | list) or len(pair) != 2:
                    raise InputError(f"{where(chain.bounds)}: must return (lower, upper).")
                for state in pair:
                    self._note(chain.bounds, state)
            low, high = (self._state(chain.update, self._fresh(x), u, p) for x in (low, high))
        row = state = _widest(self.states)
        if chain.output:
            row = call(chain, chain.output, self._fresh(low), p, rng)
            self.results.append((chain.output, numbers(chain.output, row, ROW, 1)))
        return Forms(self.bottom, self.top, state, row if np.ndim(row) else 0.0, self.count)


def try_out(chain: MonotoneChain, p: Any) -> Forms:
    first, second = _Trial(chain, p), _Trial(chain, p)
    forms = first.run()
    second.run()
    refuse_unrepeatable(first.results, second.results, "`u`, or in `output` from `rng`")
    return forms
