"""A config file to checked values. The model checks `chain` and `drift`, whose keys are its own."""

import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from perfsamp.certificate import ROUNDING
from perfsamp.errors import InputError
from perfsamp.factories.flegal_herbei import OMEGA, usual_delta
from perfsamp.inputs import yaml_file
from perfsamp.inputs.numbers import FRACTION, POSITIVE, Range
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import decode, read_bytes

METHODS = ("auto", "mixture", "excursion", "direct")
FACTORIES = ("huber", "flegal-herbei")

DRAWS = Range(least=1, most=10**12, whole=True)
SEED = Range(least=0, below=2**63, whole=True)
WORKERS = Range(least=1, most=1024, whole=True)
EPSILON = Range(above=0, most=1)
SAMPLER = {
    "beta": Range(above=1),
    "M": POSITIVE,
    "kappa": Range(above=1, most=1e12),
    "decay": FRACTION,
    "block": Range(least=1, most=65_536, whole=True),
}
MARGIN = Range(least=1e-6, below=1)  # for ω and δ


@dataclass(frozen=True)
class Factory:
    name: str
    delta: float
    omega: float

    @property
    def least_kappa(self) -> float:
        return 1.0 if self.name == "huber" else 1 / (1 - self.omega)


@dataclass(frozen=True)
class Config:
    source: str  # what errors call it
    folder: Path  # where its paths start
    chain: Section
    drift: Section
    epsilon: float | None
    method: str
    sampler: dict[str, float]  # the declared ones of SAMPLER
    factory: Factory
    draws: int
    seed: int
    seeded: bool  # whether the seed was given, not drawn

    @property
    def declares_constants(self) -> bool:
        return bool(self.drift.values or self.epsilon or self.sampler.keys() - {"block"})


def load_config(path: Path, changes: Iterable[tuple[str, Any]] = ()) -> Config:
    name = os.fspath(path)
    text = decode(read_bytes(path, yaml_file.MAX_BYTES, "config"), name)
    return make_config(yaml_file.parse(text, name), name, path.parent, changes)


def make_config(
    document: Any, source: str, folder: Path, changes: Iterable[tuple[str, Any]] = ()
) -> Config:
    """Check a document, after setting each dotted key of `changes`."""
    document = Section(document, source).values
    for key, value in changes:
        document = _with(document, key.split("."), value, key)
    top = Section(document, source)
    top.allow("chain", "drift", "minorization", "sampler", "factory", "draws", "seed")
    top.required("chain")
    minorization = top.section("minorization").allow("epsilon")
    sampler = top.section("sampler").allow("method", *SAMPLER)
    settings = sampler.declared(SAMPLER)
    factory = _factory(top.section("factory"))
    if settings.get("kappa", 1e300) < factory.least_kappa * (1 - ROUNDING):
        raise sampler.error(
            "kappa",
            f"= {settings['kappa']:g} has 1/kappa above 1 - omega, which the flegal-herbei factory "
            f"does not allow. Raise it to {factory.least_kappa:.13g}, or lower factory.omega.",
        )
    return Config(
        source=source,
        folder=folder,
        chain=top.section("chain"),
        drift=top.section("drift"),
        epsilon=minorization.declared({"epsilon": EPSILON}).get("epsilon"),
        method=sampler.choice("method", METHODS, "auto"),
        sampler=settings,
        factory=factory,
        draws=top.number("draws", DRAWS, 1000),
        seed=top.number("seed", SEED, new_seed()),
        seeded="seed" in top,
    )


def new_seed() -> int:
    """Small enough to pass through any reader of JSON unchanged."""
    return secrets.randbits(48)


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE, with the value in YAML."""
    key, equals, value = setting.partition("=")
    if not equals or not all(key.strip().split(".")) or key.count(".") > yaml_file.MAX_DEPTH:
        raise InputError(f"--set takes KEY=VALUE, as in drift.lambda=0.5, not '{setting}'.")
    return key.strip(), yaml_file.parse(value, f"--set {key}")


def _with(document: Any, keys: list[str], value: Any, dotted: str) -> Any:
    if not keys:
        return value
    if not isinstance(document, Mapping | None):
        raise InputError(f"cannot set {dotted}: the key before '{keys[0]}' holds a value.")
    changed = dict(document or {})
    changed[keys[0]] = _with(changed.get(keys[0]), keys[1:], value, dotted)
    return changed


def _factory(section: Section) -> Factory:
    section.allow("name", "delta", "omega")
    omega = section.number("omega", MARGIN, OMEGA)
    delta = section.number("delta", MARGIN, usual_delta(omega))
    if delta >= omega:
        raise section.error("delta", f"= {delta:g} must be below omega = {omega:g}. Lower it.")
    return Factory(section.choice("name", FACTORIES, "huber"), delta, omega)
