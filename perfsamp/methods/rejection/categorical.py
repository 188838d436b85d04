"""Picking one of many pieces in proportion to its mass, with no rounding.

Each piece is raised until its mass is a whole number of tickets, and one random integer picks a
ticket. So the lightest piece has a probability too. An envelope must use the raised masses.
"""

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints


class CategoricalTable:
    def __init__(self, log_masses: Floats, tickets: int) -> None:
        """The raising adds at most a share len(log_masses)/tickets to the mass."""
        self.log_ticket = np.logaddexp.reduce(log_masses) - np.log(tickets)
        held = np.floor(np.exp(log_masses - self.log_ticket)).astype(np.int64) + 1
        kind = np.int16 if len(held) < 2**15 else np.int32
        self.owners = np.repeat(np.arange(len(held), dtype=kind), held)
        self.log_masses: Floats = np.log(held) + self.log_ticket  # as raised
        self.log_mass = float(np.log(len(self.owners)) + self.log_ticket)

    def draw(self, rng: Generator, count: int) -> Ints:
        pieces: Ints = self.owners[rng.integers(len(self.owners), size=count)].astype(np.int64)
        return pieces
