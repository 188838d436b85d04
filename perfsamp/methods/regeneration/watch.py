"""Stopping a run whose own steps flatly contradict a user's claims.

v_min and v_out fall to one counterexample. Each other claim is a bound on a mean, and the watch
bets against it at every step, at odds that are fair or worse if the claim is true. A stake then
grows 1e30-fold with probability under 1e-30 for each step of the run (Ville's inequality).

The excursion sampler also needs one rate of regeneration from all of C. The watch compares that
rate between the states above and below the running mean of V, and of the state's first entry. It
stops at a gap that Hoeffding's inequality makes as unlikely.

The watch uses no random numbers and changes no draw.
"""

import math

from perfsamp.core.arrays import Floats
from perfsamp.errors import worded
from perfsamp.methods.chains.driving import Contradiction
from perfsamp.methods.regeneration.certificate import Certificate
from perfsamp.methods.regeneration.split_chain import READINGS

# Readings in the cells: the claims, the stake against each of the first four, and the last V seen.
KEYS = ("epsilon", "lambda", "b", "A", "v_min", "v_out")
CLAIMS, STAKES, SEEN, WATCHING = 2, 8, 12, 13
EPSILON, RATE, OFFSET, NEXT, V_MIN, V_OUT = range(6)
PROOF = 1e30
# For each mark of a state: its sum, then the steps and their probabilities below its mean, and
# above.
SPLITS, SPLIT_SIZE = 14, 5
UNEVEN = len(KEYS)
CLAIMS_ALONE, EVEN_RATE_TOO = 1, 2  # the values of WATCHING


def begin_watch(cells: Floats, certificate: Certificate, method: str) -> None:
    cells[CLAIMS:STAKES] = [certificate.by_key()[key] for key in KEYS]
    cells[WATCHING] = EVEN_RATE_TOO if method == "excursion" else CLAIMS_ALONE


def _wins(cells: Floats, claim: int, payout: float) -> bool:
    cells[STAKES + claim] = max(cells[STAKES + claim], 1.0) * payout
    return bool(cells[STAKES + claim] > PROOF)


def _payout(seen: float, bound: float) -> float:
    """Return a payout whose mean is at most 1, if `seen` ≥ 0 has a mean of at most `bound`."""
    return 0.9 + 0.1 * seen / bound if bound > 0 else 1.0


def _rates_differ(cells: Floats, at: int, mark: float, probability: float) -> bool:
    side = at + (3 if mark * (cells[at + 1] + cells[at + 3]) > cells[at] else 1)
    cells[at] += mark
    cells[side] += 1
    cells[side + 1] += probability
    below, above = cells[at + 1], cells[at + 3]
    if int(cells[side]) % 256 or below * above == 0:
        return False
    noise = math.sqrt(math.log(4 * PROOF) / 2) * (below**-0.5 + above**-0.5)
    return bool(abs(cells[at + 2] / below - cells[at + 4] / above) > noise)


def watch_regeneration(cells: Floats, probability: float, drift: float) -> None:
    if _wins(cells, EPSILON, 1 + (cells[CLAIMS + EPSILON] - probability) / 2):
        raise Contradiction(EPSILON)
    if cells[WATCHING] == EVEN_RATE_TOO and (
        _rates_differ(cells, SPLITS, drift, probability)
        or _rates_differ(cells, SPLITS + SPLIT_SIZE, cells[READINGS], probability)
    ):
        raise Contradiction(UNEVEN)


def watch_step(
    cells: Floats, inside: bool, before: float, lands_inside: bool, after: float
) -> None:
    cells[SEEN] = after
    if after < cells[CLAIMS + V_MIN] * (1 - 1e-9):
        raise Contradiction(V_MIN)
    if not lands_inside and after < cells[CLAIMS + V_OUT] * (1 - 1e-9):
        raise Contradiction(V_OUT)
    pulled = cells[CLAIMS + RATE] * before
    if not inside:
        if _wins(cells, RATE, _payout(after, pulled)):
            raise Contradiction(RATE)
    elif _wins(cells, NEXT, _payout(after, cells[CLAIMS + NEXT])):
        raise Contradiction(NEXT)
    elif _wins(cells, OFFSET, _payout(after, pulled + cells[CLAIMS + OFFSET])):
        raise Contradiction(OFFSET)


def explain(contradiction: Contradiction, cells: Floats) -> str:
    claim = contradiction.args[0]  # its place in KEYS, or UNEVEN
    if claim == UNEVEN:
        return (
            "the chain regenerates more often from some states of the small set than from others, "
            f"so the excursion method's draws are not exact. Use {worded('method', 'mixture')}, "
            "or scale `regeneration` so that its mean is epsilon from every state of the small "
            "set."
        )
    evidence = {
        EPSILON: "steps from the small set regenerate less often than that",
        RATE: "outside the small set, the mean of V a step later is above lambda V",
        OFFSET: "in the small set, the mean of V a step later is above lambda V + b",
        NEXT: "in the small set, the mean of V a step later is above that",
        V_MIN: f"the chain reached a state with V = {cells[SEEN]:.7g}",
        V_OUT: f"the chain reached a state outside the small set with V = {cells[SEEN]:.7g}",
    }[claim]
    return (
        f"the claim {KEYS[claim]} = {cells[CLAIMS + claim]:.7g} is false: {evidence}. The draws so "
        "far are not exact. Correct the constant or the chain; `perfsamp check` tests each claim."
    )
