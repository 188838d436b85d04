"""How much of its data a chain's step goes through, as a guess at its cost that needs no clock."""

from typing import Any

import numpy as np

from perfsamp.methods.chains.chain import Chain


def entries_read(chain: Chain, p: Any) -> int:
    """Count the entries of `p`'s arrays that one step reads, with its V and its regeneration."""
    sizes: list[int] = []

    def plain(value: Any) -> Any:
        if isinstance(value, Counted):
            sizes.append(value.size)
            return np.asarray(value)
        return value

    class Counted(np.ndarray):
        def __getitem__(self, key: Any) -> Any:
            sizes.append(np.size(part := np.asarray(self)[plain(key)]))
            return part

        def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
            return getattr(ufunc, method)(*map(plain, inputs), **options)

        def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
            sizes.append(self.size)
            return super().__array_function__(function, types, given, options)

    if not any(map(np.ndim, p)):
        return 0
    counted = type(p)(*(value.view(Counted) if np.ndim(value) else value for value in p))
    try:
        after = chain.step(chain.start(p), counted, np.random.default_rng(0))
        chain.drift(after, counted)
        if chain.in_small_set(start := chain.start(p), counted):
            chain.regeneration(start, after, counted)
    except Exception:  # A library may refuse such arrays.
        return sum(map(np.size, p))
    return sum(sizes)
