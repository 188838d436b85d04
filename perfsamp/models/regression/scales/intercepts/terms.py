"""Which group terms the integrals serve."""

from perfsamp.errors import InputError
from perfsamp.inputs.text import printable
from perfsamp.models.regression.design.expression import listed, short
from perfsamp.models.regression.posterior.problem import Problem

MOST_IN_SECOND = 100  # levels


def refuse_terms(problem: Problem, family: str, most: int) -> None:
    for term in problem.groups:
        if slopes := [effect for effect in term.effects if effect != "Intercept"]:
            factor = short(term.factor)
            raise _error(
                problem,
                f"family {family} takes no random slope, such as that of {short(slopes[0])} by "
                f"{factor}. Only gaussian does. Write (1 | {factor}) in the formula.",
            )
    terms = sorted(problem.groups, key=lambda term: -len(term.levels))
    if len(terms) > most:
        raise _error(
            problem,
            f"family {family} takes {('one grouping factor', 'two grouping factors')[most - 1]} "
            f"at most, and the formula has {listed(short(term.factor) for term in terms)}. Take "
            f"out {short(terms[-1].factor)}, or write it with C( ) if it has few levels.",
        )
    if len(terms) == 2 and len(terms[1].levels) > MOST_IN_SECOND:
        many, few = (f"{short(term.factor)} has {len(term.levels):,}" for term in terms)
        raise _error(
            problem,
            f"family {family} takes a second grouping factor only if it has at most "
            f"{MOST_IN_SECOND} levels, but {many} and {few}. Take one out of the formula.",
        )


def _error(problem: Problem, text: str) -> InputError:
    return InputError(f"{problem.source}: {printable(text)}")
