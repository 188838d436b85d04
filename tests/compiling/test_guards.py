"""Compiled code beside the same Python, on awkward arguments: it agrees, or it stops.

Compiling is dear, so the cases share a few functions, and a number picks among them.
"""

import functools
import itertools
import math
import warnings

import numpy as np
import pytest
from scipy import special, stats

from perfsamp.compiling import stops
from perfsamp.compiling.compiler import GUARDED, TRUSTED, compile_function
from perfsamp.compiling.views import pack, record_reader
from perfsamp.methods.chains.reasons import why_stopped, why_uncompiled

GRID = {
    "i": [0, 1, -1, 2, -7, 25, 2**31, 2**62, -(2**63)],
    "k": [0, 1, -1, -2, 3, 20, 64, 400],
    "x": [0.0, 0.5, -0.5, 1.0, 2.675, -3.0, 800.0, 1e200, math.inf, -math.inf, math.nan],
    "a": [0.0, 0.001, 0.05, 0.5, -0.5, 1.0, 2.5, 40.0],
}
GRID |= {"j": GRID["i"], "y": GRID["x"], "b": GRID["a"]}

# Each case, with the reasons for which it may stop where Python does not.
ARITHMETIC = {
    "(i + j) % 7": [stops.OVERFLOW],
    "(i - j) % 7": [stops.OVERFLOW],
    "i * j % 7": [stops.OVERFLOW],
    "i // j + i / j": [stops.OVERFLOW],
    "-i": [stops.OVERFLOW],
    "abs(i)": [stops.OVERFLOW],
    "sum([i, j])": [stops.OTHER],
    "i << k": [stops.OVERFLOW, stops.SHIFT],
    "i >> k": [stops.SHIFT],
    "i**-2": [],
    "2**-k": [],
    "pow(i, k)": [stops.POWER],
    "i**3": [stops.OVERFLOW],
    "i**k % 7": [stops.OVERFLOW, stops.NEGATIVE_POWER],
    "x**y": [],
    "x**k": [],
    "x % y": [stops.REMAINDER],
    "x // y": [],
    "int(x)": [stops.NOT_WHOLE],
    "math.floor(x)": [stops.NOT_WHOLE],
    "round(x)": [stops.NOT_WHOLE],
    "round(x, 2)": [stops.TIE],
    "min(x, y) + (x > 0) + ((x > 0) + (y > 0))": [],
    "math.sqrt(x)": [],
    "math.log(x)": [],
    "math.log(x, y)": [],
    "math.exp(x)": [],
    "math.gamma(x)": [],
    "math.pow(x, y)": [],
    "(lambda n: 2**-n)(k)": [],
    "if x > 0: z = x\nz": [],
    "v = row.copy(); w = v[1:]; w += v[:-1]\nv[2]": [],
    "v = row.copy(); v += np.ones(abs(k))\nv[2]": [],
    "row[np.full(1, k)][0]": [],
    "np.ascontiguousarray(row)[k]": [],
    "row.flat[k]": [stops.FLAT],
    "(row[1] > x) + (row[2] > x)": [stops.TRUTHS],
    "v = np.zeros(1, np.int8); v[0] = x\nv[0]": [],
    "(np.full(1, 2) ** k)[0]": [],
}
CALLS = {
    "math.comb(k + 60, k)": [],
    "math.comb(k + 60, k) % 1000": [stops.COUNT],
    "math.perm(k, 3)": [],
    "math.factorial(k)": [stops.COUNT],
    "math.isqrt(i)": [],
    "special.gammaln(x) + special.ndtr(x)": [],
    "special.betainc(2, k, a)": [],
    "special.gammainc(k, row)[2]": [],
    "special.logsumexp(row)": [],
    "rng.gamma(a, b)": [],
    "rng.normal(scale=a)": [],
    "rng.uniform(a, b)": [],
    "rng.beta(a, b)": [],
    "rng.wald(a, b)": [],
    "rng.poisson(a)": [],
    "rng.binomial(2**3, 2 ** -abs(k))": [],
    "rng.integers(i)": [],
    "rng.choice((0.5, 1.5), p=(a, 1 - a))": [],
    "rng.choice(k, 3, replace=False)[1]": [],
    "rng.multivariate_normal((0.0, a), ((1.0, 0.5), (0.5, b)))[1]": [
        stops.ARGUMENT.format("multivariate_normal")
    ],
    "rng.dirichlet((a + 0.001, b))[1]": [],
    "rng.multinomial(k, (0.2, a, 0.3))[1]": [],
}
CASES = ARITHMETIC | CALLS
NAMES = {"math": math, "np": np, "special": special, "stats": stats, "__name__": "user"}


def define(text, **more):
    scope = NAMES | more
    exec(compile(text, "user.py", "exec"), scope)
    return scope["function"]


@functools.cache
def both(cases, guarded=True):
    lines = [f"def function(case, rng, row, {', '.join(GRID)}):"]
    for number, case in enumerate(cases):
        *before, last = case.split("\n")
        lines += [f" if case == {number}:", *(f"  {line}" for line in before)]
        lines.append(f"  return 1.0 * ({last})")
    plain = define("\n".join([*lines, " return 0.0"]))
    examples = 0, np.random.default_rng(), np.zeros(3), *(values[0] for values in GRID.values())
    return plain, compile_function(plain, examples, GUARDED if guarded else TRUSTED)


def outcome(function, number, arguments):
    rng = np.random.default_rng(1)
    try:
        with warnings.catch_warnings(action="ignore"):
            values = [function(number, rng, np.arange(1.0, 4), *arguments) for _ in range(8)]
        return [float(value) for value in values] + [rng.random()]
    except Exception as error:
        return error


def group_of(case):
    """One very long function would compile more slowly than a few."""
    return tuple(CASES)[list(CASES).index(case) // 11 * 11 :][:11]


def disagreements(case, cases, guarded=True):
    plain, compiled = both(cases, guarded)
    used = compile(case, "", "exec").co_names
    grids = [values if name in used else values[:1] for name, values in GRID.items()]
    for arguments in itertools.product(*grids):
        python, fast = (outcome(one, cases.index(case), arguments) for one in (plain, compiled))
        if isinstance(fast, stops.Stopped):
            fine = isinstance(python, Exception) or fast.args[0] in CASES[case]
        else:
            fine = isinstance(python, list) and fast == pytest.approx(python, 1e-12, 0, True)
        if not fine:
            yield arguments, python, fast


@pytest.mark.parametrize("case", CASES)
def test_compiled_code_agrees_with_python_or_stops(case):
    assert not list(disagreements(case, group_of(case)))


def test_without_guards_it_does_not():
    cases = "2**-k", "i * j % 7", "math.sqrt(x)"
    assert all(list(disagreements(case, cases, guarded=False)) for case in cases)


def test_a_stop_names_its_line_and_a_remedy():
    plain, compiled = both(group_of("i * j % 7"))
    stop = outcome(compiled, 2, [2**62 if name in "ij" else GRID[name][0] for name in GRID])
    said = why_stopped(stop, plain, "user.py")
    assert said.startswith("user.py, line 7, in function: a whole number passed 2^63")
    assert "Work in floats" in said


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("v = p.v; v *= 0.999", "read-only"),
        ("p.v[1:][0] = 1", "read-only"),
        ("p.a = 2.0", "read-only"),
        ("p.v.flat[0] = 1", "read-only"),
        ("np.ascontiguousarray(p.v)[0] = 1", "read-only"),
        ("sum(k for k in range(3))", "square brackets"),
        ("stats.norm.cdf(p.a) + math.exp(p.a)", "stats.norm.cdf has no compiled form. Use scipy"),
        ("rng.gumbel()", "rng.gumbel has no compiled form. Use loc"),
        ("rng.normal(p.v)", "rng.normal has no compiled form. Give each argument as one number"),
        ("range(p.a)", "is a float"),
        ("~(p.a > 0)", "Write `not`"),
        ("with np.errstate(all='ignore'): pass", "`try` and `with`"),
    ],
)
def test_what_cannot_be_compiled_gets_its_line_and_a_substitute(line, said):
    read = record_reader(pack({"a": 1.0, "v": np.ones(3)}).dtype, None)
    function = define(f"def function(at, rng):\n p = read(at)\n {line}\n return 0", read=read)
    with pytest.raises(Exception, match="refused") as refusal:
        compile_function(function, (0, np.random.default_rng()), GUARDED)
    reason = why_uncompiled(refusal.value, "")
    assert reason.startswith("user.py, line 3: Numba cannot compile")
    assert said in reason
