"""The paper's Algorithm I (after Łatuszyński et al. 2011), for any pair of envelopes.

An interval closes in on the target as the number of flips n doubles. Its lower end has mean
E L_n and its upper end mean E U_n, and both tend to f(p). One uniform, G0, is compared with it.

`envelope(x, n, shape)` gives, at x = heads/n, the lower envelope L_n and the excess U_n − L_n.
The excess is kept apart because at n = 2^40 it is lost in the rounding of U_n.
"""

from collections.abc import Callable
from typing import Any

from numpy.random import Generator

from perfsamp.methods.factories import Coin

Envelope = Callable[[float, float, Any], tuple[float, float]]


def first_round(envelope: Envelope, shape: Any) -> float:
    """Return the least power of two at which the upper envelope is at most 1."""
    n = 2.0
    while True:
        lower, excess = envelope(1.0, n, shape)
        if lower + excess <= 1:
            return n
        n *= 2


def look_back(envelope: Envelope, shape: Any, n: int, heads: int) -> tuple[float, float]:
    """Return L_n − L*_n and U*_n − L*_n: means over the first n/2 flips' heads, given all n.

    That count is hypergeometric, and symmetric about heads/2. Its weights are built outwards by
    their ratios until they are below the rounding of the sums: O(√n) time, and no memory.
    """
    half = n / 2
    now = envelope(heads / n, float(n), shape)[0]
    count = float((heads + 1) // 2)
    weight = 1.0
    total = gain = spread = 0.0
    while weight > 1e-22:
        share = weight / 2 if 2 * count == heads else weight
        lower, excess = envelope(count / half, half, shape)
        mirror_lower, mirror_excess = envelope((heads - count) / half, half, shape)
        total += 2 * share
        gain += share * ((now - lower) + (now - mirror_lower))
        spread += share * (excess + mirror_excess)
        weight *= (half - count) * (heads - count) / ((count + 1) * (half - heads + count + 1))
        count += 1
    return gain / total, spread / total


def squeeze(coin: Coin, source: Any, envelope: Envelope, shape: Any, rng: Generator) -> bool:
    # No machine finishes 2^62 flips, so holding n within 64 bits changes no output.
    n = int(min(first_round(envelope, shape), 2.0**62))
    heads = coin(source, n)
    # The first round has L* = 0 and U* = 1, so the interval is [L_n, U_n] itself.
    lower, width = envelope(heads / n, float(n), shape)
    above = rng.random() - lower  # G0 less the interval's lower end
    while 0 <= above < width:
        heads += coin(source, n)
        n *= 2
        gain, spread = look_back(envelope, shape, n, heads)
        above -= width * gain / spread
        width *= envelope(heads / n, float(n), shape)[1] / spread
    return above < 0
