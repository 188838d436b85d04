"""Picking one of many pieces in proportion to its mass, with no rounding.

Each piece is raised until its mass is a whole number of tickets, and one random integer picks a
ticket. So the lightest piece has a probability too. An envelope must use the raised masses.
"""

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints


class CumulativeTable:
    """It finds a ticket's piece by bisection, so that tickets take no memory."""

    def __init__(self, log_masses: Floats, tickets: int = 1 << 50) -> None:
        """The raising adds at most a share len(log_masses)/tickets to the mass."""
        self.log_ticket = np.logaddexp.reduce(log_masses) - np.log(tickets)
        held = np.floor(np.exp(log_masses - self.log_ticket)).astype(np.int64) + 1
        self.ends = np.cumsum(held)
        self.log_masses: Floats = np.log(held) + self.log_ticket  # as raised
        self.log_mass = float(np.log(self.ends[-1]) + self.log_ticket)

    def draw(self, rng: Generator, count: int) -> Ints:
        return self.ends.searchsorted(rng.integers(self.ends[-1], size=count), side="right")


class CategoricalTable(CumulativeTable):
    """It lists each ticket's piece, which is quicker."""

    def __init__(self, log_masses: Floats, tickets: int) -> None:
        super().__init__(log_masses, tickets)
        pieces = np.arange(len(log_masses), dtype=np.int16 if len(log_masses) < 2**15 else np.int32)
        self.owners = np.repeat(pieces, np.diff(self.ends, prepend=0))

    def draw(self, rng: Generator, count: int) -> Ints:
        pieces: Ints = self.owners[rng.integers(len(self.owners), size=count)].astype(np.int64)
        return pieces
