"""What the direct method needs of a model."""

from abc import abstractmethod
from collections.abc import Callable

from numpy.random import Generator

from perfsamp.arrays import Floats, Ints
from perfsamp.model import Model

# So many exact draws, and the proposals that each took.
DirectSampler = Callable[[Generator, int], tuple[Floats, Ints]]


class Solved(Model):
    @abstractmethod
    def direct(self) -> DirectSampler: ...
