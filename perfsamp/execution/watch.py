"""Stopping a run whose own steps flatly contradict a user's claims.

v_min and v_out fall to one counterexample. Each other claim is a bound on a mean, and the watch
bets against it at every step, at odds that are fair or worse if the claim is true. A stake then
grows 1e30-fold with probability under 1e-30 for each step of the run (Ville's inequality).
The watch uses no random numbers and changes no draw.
"""

from perfsamp.arrays import Floats
from perfsamp.certificate import Certificate

# Readings in the cells: the claims, the stake against each of the first four, and the last V seen.
KEYS = ("epsilon", "lambda", "b", "A", "v_min", "v_out")
CLAIMS, STAKES, SEEN, WATCHING = 2, 8, 12, 13
EPSILON, RATE, OFFSET, NEXT, V_MIN, V_OUT = range(6)
PROOF = 1e30


class Contradiction(Exception):
    """Its argument is the place in KEYS of the claim that fell."""


def begin_watch(cells: Floats, certificate: Certificate) -> None:
    cells[CLAIMS:STAKES] = [certificate.by_key()[key] for key in KEYS]
    cells[WATCHING] = 1


def _wins(cells: Floats, claim: int, payout: float) -> bool:
    cells[STAKES + claim] = max(cells[STAKES + claim], 1.0) * payout
    return bool(cells[STAKES + claim] > PROOF)


def _payout(seen: float, bound: float) -> float:
    """At most 1 on average, if `seen` is not negative and its mean is at most `bound`."""
    return 0.9 + 0.1 * seen / bound if bound > 0 else 1.0


def watch_regeneration(cells: Floats, chance: float) -> None:
    if _wins(cells, EPSILON, 1 + (cells[CLAIMS + EPSILON] - chance) / 2):
        raise Contradiction(EPSILON)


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
    claim = contradiction.args[0]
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
