"""Random streams. Each belongs to a fixed block of draws, whoever runs it and whenever."""

from numpy.random import SFC64, Generator, SeedSequence


def stream(seed: int, index: int) -> Generator:
    return Generator(SFC64(SeedSequence(seed, spawn_key=(index,))))
