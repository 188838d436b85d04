"""Random streams. Each belongs to a fixed block of draws, whoever runs it and whenever."""

from collections.abc import Iterator

from numpy.random import SFC64, Generator, SeedSequence


def stream(seed: int, index: int) -> Generator:
    return Generator(SFC64(SeedSequence(seed, spawn_key=(index,))))


def blocks(seed: int, size: int, first: int, stop: int) -> Iterator[tuple[Generator, int]]:
    """From the block that starts at draw `first`: each stream, and its end counted from there."""
    for start in range(first, stop, size):
        yield stream(seed, start // size), min(start + size, stop) - first
