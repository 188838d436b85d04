"""Regressions with nested effects, and their integrals by brute force, with no code of ours."""

from dataclasses import replace

import numpy as np
from scipy import special

from intercepts import grouped, level_logs, likelihood_of
from perfsamp.models.regression.scales.groups.terms import Arrangement, arrangements
from perfsamp.models.regression.scales.nested.model import NestedEffects
from quadrature import problem, with_priors


def tree(family, y, *codes, x=(), trials=None, offset=None, sd=2.0):
    """`codes` are the terms' levels, from the outside in."""
    more = {} if offset is None else {"offset": offset}
    if family != "poisson":
        more["trials"] = np.broadcast_to(max(*y, 1) if trials is None else trials, len(y))
    return grouped(problem(family, x, y, sd, **more), *codes)


def sloped(case, column):
    """The first term's intercept becomes a slope."""
    first = replace(case.groups[0], effects=("x",), z=np.array(column, float)[:, None])
    scales = case.priors.scales | {first.scales[0]: case.priors.scales[case.groups[0].scales[0]]}
    return with_priors(replace(case, groups=(first, *case.groups[1:])), scales=scales)


def model_of(case, crossed=False):
    """With z in the data's own units."""
    way = Arrangement(case.groups[:-1], case.groups[-1])
    return NestedEffects(
        case, likelihood_of(case), way if crossed else next(arrangements(case.groups))
    )


def leaf_logs(case, beta, u):
    """The log likelihood of each innermost level, by level and offset u."""
    return level_logs(replace(case, groups=case.groups[-1:]), np.atleast_2d(beta), u)[:, 0]


def members(case, depth):
    """A matrix that sums the levels of one term within those of the term outside it."""
    inner = case.groups[depth].codes
    outer = case.groups[depth - 1].codes if depth else np.zeros(len(inner), int)
    matrix = np.zeros((outer.max() + 1, inner.max() + 1))
    matrix[outer, inner] = 1
    return matrix


def smoothed(logs, u, s):
    """The log of each row's mean over a normal offset, on the same even grid."""
    kernel = np.exp(-(((u[:, None] - u) / s) ** 2) / 2)
    kernel /= kernel[:, len(u) // 2].sum()
    tops = logs.max(axis=-1, keepdims=True)
    return np.log(np.exp(logs - tops) @ kernel + 1e-300) + tops


def subtree_logs(case, beta, sds, u):
    """For each term, its levels' log likelihoods at each offset, with inner effects integrated."""
    logs = [leaf_logs(case, beta, u)]
    for depth in range(len(sds) - 1, 0, -1):
        logs.insert(0, members(case, depth) @ smoothed(logs[0], u, sds[depth]))
    return logs


def outermost_logs(case, beta, sds, reach=20.0, count=801):
    """A grid of the outermost effect, and for each of its levels the log of the mass at each."""
    u, step = np.linspace(-reach, reach, count, retstep=True)
    if case.groups[0].effects == ("Intercept",):
        b, logs = u, subtree_logs(case, beta, sds, u)[0]
    else:
        b, step = np.linspace(-9 * sds[0], 9 * sds[0], 301, retstep=True)
        t = np.linspace(-9, 9, 181) if len(sds) > 1 else np.zeros(1)
        wide = replace(case, x=np.column_stack([case.x, case.groups[0].z]))
        betas = np.column_stack([np.tile(beta, (len(b), 1)), b])
        logs = special.logsumexp(
            level_logs(wide, betas, t * sds[-1]) + special.log_softmax(-t * t / 2), -1
        )
    return b, logs - (b / sds[0]) ** 2 / 2 + np.log(step / sds[0] / np.sqrt(2 * np.pi))


def exact_log_likelihood(case, beta, sds, **grid):
    return special.logsumexp(outermost_logs(case, beta, sds, **grid)[1], axis=1).sum()
