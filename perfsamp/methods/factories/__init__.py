"""Bernoulli factories: each turns flips of a coin of unknown mean p into one coin of mean a·p.

A coin is a function `coin(source, flips)` that returns the number of heads in so many fresh
flips. The factories are plain Python, in the subset that Numba compiles.
"""

from collections.abc import Callable
from typing import Any

Coin = Callable[[Any, int], int]
