"""A survival model at one time. Its expected response is the probability of surviving past that.

The probability is that of the error's upper tail at some z. In a parametric family z is
(log time − η)/σ. In a Cox model it is η + log H, for a draw of the cumulative baseline hazard H,
and the tail is Weibull's.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from perfsamp.core.arrays import Floats, Ints
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.models.regression.design.row_data import RowData
from perfsamp.models.regression.design.rows import Rows
from perfsamp.models.regression.design.stored import Design
from perfsamp.models.regression.design.survival_times import RISK_SETS, TIMES
from perfsamp.models.regression.families.base import Family
from perfsamp.models.regression.families.log_time import SurvivalFamily
from perfsamp.models.regression.survival.baseline import log_baselines
from perfsamp.models.regression.survival.times import last_known_times
from perfsamp.results.answers.fitted import BASELINES, Fitted, Slab, answer_stream

_DRAWING = threading.Lock()  # Threads share the work on rows, and one of them draws the baseline.
BASELINE = (
    "For each draw of the coefficients, the baseline hazard is drawn too. It jumps only at the "
    "events, and its mean is Breslow's estimate, with Efron's rule for ties."
)


class SurvivalPast(Family):
    """It stands in for a family where the answer is survival. In a Cox model, η includes log H."""

    def __init__(self, family: Family, time: float) -> None:
        assert isinstance(family, SurvivalFamily)
        self.family, self.error, self.log_time = family, family.error, np.log(time)
        self.parametric = family.response is TIMES

    def _z(self, eta: Floats, auxiliary: Floats) -> Floats:
        return (self.log_time - eta) / auxiliary if self.parametric else eta

    def mean(self, eta: Floats, auxiliary: Floats) -> Floats:
        return np.exp(-self.error.upper_tail.value(self._z(eta, auxiliary)))

    def mean_derivative(self, eta: Floats, auxiliary: Floats) -> Floats:
        density = np.exp(self.error.log_density(self._z(eta, auxiliary)))
        return density / auxiliary if self.parametric else -density

    def simulate(self, rng: Generator, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        """Draw the time of the event. A Cox model has none, as its baseline ends with the data."""
        if not self.parametric:
            return np.full(eta.shape, np.nan)
        return self.family.simulate(rng, eta, auxiliary, rows)

    def log_likelihood(self, eta: Floats, auxiliary: Floats, rows: RowData) -> Floats:
        return self.family.log_likelihood(eta, auxiliary, rows)


@dataclass(frozen=True, eq=False)
class FittedSurvival(Fitted):
    time: float = 1.0

    @property
    def link(self) -> None:
        return None

    @property
    def eta_unit(self) -> Floats:
        return self.auxiliary  # σ. Only the parametric families have groups, and so need this.

    @property
    def observed(self) -> None:
        return None

    def log_baselines(self, times: Floats) -> Iterator[Floats]:
        """Yield a Cox model's log H for a few draws at a time: by draw, stratum and time."""
        return log_baselines(self.design, self.beta, times, answer_stream(self.seed, BASELINES))

    @cached_property
    def _log_baseline(self) -> Floats:
        """By stratum and draw. A last row of NaN is for a stratum that the data lack."""
        parts, done = [], 0
        for part in self.log_baselines(np.array([self.time])):
            stage(f"Drawing the baseline hazard: {done:,} of {len(self.draws):,} draws")
            parts.append(part[..., 0])
            done += len(part)
        logs: Floats = np.pad(np.vstack(parts).T, ((0, 1), (0, 0)), constant_values=np.nan)
        return logs

    @cached_property
    def _strata(self) -> Floats:
        return np.unique(0.0 if self.design.stratum is None else self.design.stratum)

    def stratum_places(self, rows: RowData) -> Ints:
        """Return each row's place among the fitted strata, or −1."""
        strata = np.zeros(len(rows.y)) if rows.stratum is None else rows.stratum
        places = np.minimum(self._strata.searchsorted(strata), len(self._strata) - 1)
        return np.where(self._strata[places] == strata, places, -1)

    def slab(self, rows: Rows) -> Slab:
        slab = super().slab(rows)._replace(family=SurvivalPast(self.family, self.time))
        if self.family.response is not RISK_SETS:
            return slab
        with _DRAWING:
            log_baseline = self._log_baseline
        return slab.shifted(log_baseline[self.stratum_places(rows)].T)


def needs_time(design: Design) -> bool:
    """Say whether the expected response is survival, and so needs a time."""
    return design.window is not None or design.response_type == RISK_SETS.name


def stratum_notes(design: Design, rows: Rows) -> Iterator[str]:
    if design.stratum is None or rows.stratum is None:
        return
    if new := np.count_nonzero(~np.isin(rows.stratum, design.stratum)):
        yield f"{new:,} of the rows are in a stratum that the data lack, and get no answer."


def usual_time(design: Design) -> float:
    """Return about the median of the rows' times, to two digits."""
    times = last_known_times(design)
    time = min(float(f"{np.median(times):.2g}"), float(times.max()))
    return int(time) if time.is_integer() and time < 1e9 else time


def time_notes(name: str, design: Design, time: float | None) -> Iterator[str]:
    """Yield what the user must know of an answer at this time. Raise InputError if it has none."""
    if design.response_type not in (TIMES.name, RISK_SETS.name):
        if time is not None:
            problem = f"{name} is no survival model, so {worded('time')} has no meaning."
            raise InputError(problem, "Leave it out.", key="time")
        return
    last = float(last_known_times(design).max())
    if time is None:
        if needs_time(design):
            raise InputError(
                f"{name} is a survival model, whose answer is the probability of surviving past a "
                f"time. Its data run to {last:.6g}.",
                f"Give the time, as in {worded('time', usual_time(design))}.",
                key="time",
            )
        return
    if design.response_type == TIMES.name:
        if time > last:
            yield f"The data end at {last:.6g}. Survival past that is an extrapolation."
        return
    if time > last:
        raise InputError(
            f"{name} is a Cox model, which says nothing past its last time, {last:.6g}.",
            f"Give an earlier {worded('time')}, or use {worded('chain.family', 'weibull')}.",
            key="time",
        )
    yield BASELINE
    if design.start is not None:
        yield (
            "Survival is from the first time at risk, with a row's predictors held throughout. An "
            "average counts each row, and not each subject."
        )
    if design.stratum is not None:
        followed = len(np.unique(design.stratum[design.y >= time]))
        if ended := len(np.unique(design.stratum)) - followed:
            yield (
                f"In {ended:,} of the strata the data end before {time:.6g}. There the survival is "
                "that at the stratum's last time, which may be too high."
            )
