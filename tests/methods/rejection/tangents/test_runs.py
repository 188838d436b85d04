"""Draws from tangent planes against quadrature, and the choice between the envelopes."""

from pathlib import Path

import numpy as np
import pytest
import yaml

from distributions import TOLERANCE, assert_independent
from perfsamp.core.blas import steady
from perfsamp.methods.rejection.corners.sites import TangentSite
from perfsamp.methods.rejection.tangents import search
from perfsamp.methods.rejection.tangents.design import PlaneDesign
from perfsamp.methods.rejection.tangents.sampler import TangentSampler
from perfsamp.models.regression.families import family_named
from perfsamp.models.regression.samplers import choose_sampler
from quadrature import Quadrature, ordinal, posterior_of, problem, simulated, written
from shaped import CASES as SHAPED
from shaped import ScaledQuadrature, climb, sample, shaped
from support import cli, plan, record, tables

DOSE = np.array([1.0, 1.5, 2, 2, 2.5, 3, 4, 5, 5.5, 7])
CASES = {
    "separated": problem("logit", [DOSE], DOSE > 2.7, 2.5, centred=True),
    "flat": problem("probit", [DOSE], [0, 1, 0, 0, 1, 0, 1, 1, 0, 1]),
    "collinear": problem("poisson", [DOSE, 2 * DOSE], [0, 1, 0, 2, 1, 4, 2, 6, 9, 8], 1.5, mean=-1),
    "ordinal": ordinal([DOSE], [0, 0, 2, 0, 1, 0, 2, 2, 0, 2], 2.5),
    "an empty category": ordinal([], [0, 0, 2, 0, 2], 2.5, categories=3),
}


def by_planes(case):
    return choose_sampler(family_named(case.family), case, "planes").build()


def assert_exact(sampler, exact):
    draws, log_evidence, error = sample(sampler, 20_000)
    exact.check(draws)
    assert_independent(draws[:, 0])
    assert abs(log_evidence - exact.log_evidence) <= TOLERANCE * error
    return np.exp(sampler.figures()["log_mass"] - log_evidence)


@pytest.mark.parametrize("name", CASES)
def test_the_distribution_the_evidence_and_the_forecast(name):
    sampler = by_planes(CASES[name])
    proposals = assert_exact(sampler, Quadrature(CASES[name]))
    assert sampler.kind == "planes" and proposals < 5
    assert name == "an empty category" or sampler.proposals == pytest.approx(proposals, rel=0.2)


def test_one_plane_is_exact_too():
    posterior = posterior_of(CASES["separated"])
    with steady():
        sampler = TangentSampler(posterior, PlaneDesign(posterior, draws=0))
    assert sampler.figures()["planes"] == 1
    assert_exact(sampler, Quadrature(CASES["separated"]))


def test_control_orthants_that_are_equally_likely():
    sampler = by_planes(CASES["separated"])
    table = sampler.envelope.table
    table.draw = lambda rng, count: rng.integers(len(table.ends), size=count)
    with pytest.raises(AssertionError):
        Quadrature(CASES["separated"]).check(sample(sampler, 20_000)[0])


@pytest.mark.parametrize("name", ["counts", "flat times"])
def test_planes_at_the_corners_of_a_shape(name, monkeypatch):
    monkeypatch.setattr(PlaneDesign, "outruns", lambda design, rival: True)
    monkeypatch.setattr(PlaneDesign, "log_mass", lambda design: -1.0)  # under any radial one's
    sampler = by_planes(SHAPED[name])
    assert sum(isinstance(site, TangentSite) for site in sampler.sites) > 3
    assert_exact(sampler, ScaledQuadrature(SHAPED[name]))
    assert -0.1 < climb(sampler) < 0


def test_a_shape_with_few_rows_takes_the_planes():
    rng = np.random.default_rng(1)
    case = shaped("negbinomial", rng.standard_normal((9, 22)), rng.poisson(rng.gamma(1, 1, 22)))
    auto, radial = (
        choose_sampler(family_named(case.family), case, kind).build() for kind in ("auto", "radial")
    )
    assert (auto.kind, radial.kind) == ("planes", "radial")
    assert auto.log_mass < radial.log_mass - 1


SMALL = simulated("logit", 40, 12)


def test_the_choice_is_by_forecast():
    assert plan(written(SMALL)).sampler.kind == "planes"
    assert plan(written(simulated("logit", 400, 12))).sampler.kind == "radial"


def test_a_run_keeps_its_envelope_whatever_the_workers():
    config = written(SMALL)
    made = cli("run", config, "--draws", 5000, "--workers", 1, "--out", "whole", "--json").json
    assert made["forecast"]["median"] == pytest.approx(made["totals"]["proposals"], rel=0.25)
    assert yaml.safe_load(Path("whole/config.yaml").read_text())["sampler"]["envelope"] == "planes"
    cli("run", config, "--draws", 7, "--workers", 2, "--out", "parts")
    cli("resume", "parts", "--draws", 5000, "--workers", 2)
    assert tables("parts") == tables("whole")
    assert record("parts")["evidence"] == record("whole")["evidence"]

    options = "--set", "sampler.envelope=radial", "--draws", 400
    radial = cli("run", config, *options, "--json").json
    assert "knots" in radial["constants"] and "planes" in made["constants"]
    first, second = radial["evidence"], made["evidence"]
    assert abs(first["log"] - second["log"]) < TOLERANCE * np.hypot(first["se"], second["se"])


def test_the_config_of_an_earlier_release_stays_radial():
    document = yaml.safe_load(written(SMALL).read_text())
    assert plan(document | {"sampler": {"method": "direct", "block": 64}}).sampler.kind == "radial"
    assert "planes" in cli("run", "fit.yaml", "--set", "sampler.envelope=plane", status=2).err


def test_a_model_that_the_planes_cannot_reach_is_refused_at_once():
    config = written(simulated("logit", 2000, 40))
    refusal = cli("run", config, "--set", "sampler.envelope=planes", status=2).err
    assert "this model has 40" in " ".join(refusal.split())


def test_check_passes_and_a_low_plane_is_refuted_and_stops_a_run(monkeypatch):
    config = written(simulated("logit", 12, 2))
    options = config, "--set", "sampler.envelope=planes"
    assert "Nothing was refuted" in cli("check", *options, "--steps", 2000).prose
    rows = cli("bounds", *options, "--json").json["rows"]
    assert len(rows) == 20 and all(row["bound"] < row["least"] < row["median"] for row in rows)
    assert rows[0]["beyond"] > 0.5 and rows[-1]["beyond"] < 1e-3
    planes_at = search.planes_at

    def lowered(frame, x, tangents):
        return planes_at(frame, x, tangents._replace(value_errors=-0.05))

    monkeypatch.setattr(search, "planes_at", lowered)
    cli("check", *options, "--steps", 2000, status=1)
    assert "passed its envelope" in cli("run", *options, status=1).err
