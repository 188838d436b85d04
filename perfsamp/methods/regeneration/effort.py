"""How many steps a check takes. It is reckoned from the chain, and never from the clock."""

from collections.abc import Iterator
from typing import NamedTuple

from perfsamp.methods.chains.step_cost import entries_read
from perfsamp.methods.finding import LEVEL, SHORT_FALSE_ALARMS
from perfsamp.methods.regeneration.prober import BEGIN, WALK, Prober

USUAL = {True: 200_000, False: 5_000}  # steps for each test, compiled or not
BATCH = 2**16
SHORT_NANOSECONDS = 1e9
SHORT_TESTS = 12  # The short check's steps are shared as if so many ran to the end.
LONGEST_NANOSECONDS = 4e9  # for one test of a full check


class CheckEffort(NamedTuple):
    """A test takes `least` steps, and goes on up to `most` while its claim is in doubt."""

    least: int
    most: int
    level: float = LEVEL  # It stops once its p-value is below this,
    settled: float = 0.04  # or no error of this share could still hide from it.

    def batches(self) -> Iterator[tuple[int, bool]]:
        """Yield the size of each batch, and whether the test may end after it."""
        done = 0
        while done < self.most:
            size = min(max(done // 2, self.least), BATCH, self.most - done)
            done += size
            yield size, done >= self.least

    def screening(self, rate: float) -> int:
        """Return how many steps from each state will rank the states by an event of this rate."""
        return int(max(20, self.least // 20, min(self.most // 20, 500 / rate)))


def _nanoseconds(prober: Prober) -> float:
    """Estimate a step's time from its state's size, its random numbers and the data it reads."""
    machine, before = prober.machine, prober.words_drawn()
    prober.states(WALK, prober.states(BEGIN, 0, 1).values[0], 20)
    work = machine.size + (prober.words_drawn() - before) / 20
    data = entries_read(machine.chain, machine.p) if machine.claimed else 0
    return 100 + 15 * work + 3 * data if machine.compiled else 30_000 + 1000 * work + 30 * data


def full_effort(prober: Prober, steps: int | None) -> CheckEffort:
    if steps:
        return CheckEffort(steps, steps)
    step = _nanoseconds(prober)
    # At its laxer level, half the steps see whatever the short check can.
    least = max(USUAL[prober.machine.compiled], int(SHORT_NANOSECONDS / SHORT_TESTS / step / 2))
    effort = CheckEffort(least, max(least, int(LONGEST_NANOSECONDS / step)))
    return effort if prober.machine.compiled else effort._replace(settled=0.08)


def short_effort(prober: Prober) -> CheckEffort:
    most = max(200, int(SHORT_NANOSECONDS / SHORT_TESTS / _nanoseconds(prober)))
    return CheckEffort(max(200, most // 8), most, SHORT_FALSE_ALARMS / 40, settled=0.01)
