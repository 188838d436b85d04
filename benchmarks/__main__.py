"""Measure, and write each table between its two marks in the page of docs/ that has them.

Usage: python benchmarks [SECTION]...
"""

import os
import platform
import re
import sys
from importlib.metadata import version
from pathlib import Path

import answers
import counts
import coupling
import guards
import mixed
import multinomial
import own_likelihood
import probit_coupling
import reach
import regression
import speed
import survival
from harness import ROOT, run


def machine():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores; "
        f"Python {platform.python_version()}, Numba {version('numba')}, NumPy {version('numpy')}."
    )


SECTIONS = {
    section.__name__: section
    for section in (
        machine,
        regression.against_nuts,
        regression.by_rows,
        reach.few_rows,
        reach.in_reach,
        reach.families_in_reach,
        reach.coupling_in_reach,
        mixed.gaussian_against_nuts,
        mixed.others_against_nuts,
        mixed.nested_against_nuts,
        mixed.mixed_by_size,
        mixed.groups_in_reach,
        multinomial.multinomial_against_nuts,
        multinomial.multinomial_by_rows,
        survival.survival_against_nuts,
        survival.survival_by_rows,
        survival.survival_in_reach,
        answers.answers_by_size,
        answers.hard_answers,
        own_likelihood.against_emcee_and_dynesty,
        own_likelihood.likelihoods_in_reach,
        coupling.ising,
        coupling.by_round,
        probit_coupling.probit_coupling,
        probit_coupling.probit_memory,
        guards.guards,
        speed.against_jags,
        speed.by_length,
        speed.papers_styrene,
        speed.two_workers,
        speed.reading,
        speed.tuning,
        counts.papers_examples,
        counts.factories,
    )
}

if unknown := set(sys.argv[1:]) - set(SECTIONS):
    sys.exit(f"No section is named {', '.join(unknown)}. Known: {', '.join(SECTIONS)}.")
for example in ("styrene", "styrene-auto"):
    run(example, 1, 1)  # Compile first.
for name in sys.argv[1:] or SECTIONS:
    print(f"\n## {name}\n", flush=True)
    print(text := SECTIONS[name](), flush=True)
    mark = f"<!-- {name} -->\n"
    (page,) = (page for page in (ROOT / "docs").glob("*.md") if mark in page.read_text())
    before, _, rest = page.read_text().partition(mark)
    page.write_text(f"{before}{mark}{text}\n{rest[rest.index('<!-- end -->') :]}")
