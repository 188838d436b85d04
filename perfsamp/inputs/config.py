"""A config file to checked values. The model checks `chain` and `drift`, whose keys are its own."""

import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from perfsamp.errors import InputError
from perfsamp.inputs import yaml_file
from perfsamp.inputs.numbers import Range
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import decode, read_bytes

FACTORIES = ("huber", "flegal-herbei")
# Where a config has each of the six constants.
CLAIMS = {"epsilon": "minorization.epsilon"}
CLAIMS |= {key: f"drift.{key}" for key in ("lambda", "b", "A", "v_min", "v_out")}

DRAWS = Range(least=1, most=10**12, whole=True)
SEED = Range(least=0, below=2**63, whole=True)
TIME = Range(least=1e-100, most=1e100)  # of a survival model's answers
WORKERS = Range(least=1, most=1024, whole=True)
EPSILON = Range(above=0, most=1)
MARGIN = Range(least=1e-6, below=1)  # for ω and δ
LEVEL = Range(above=0, below=1)  # of a central interval
OMEGA, DELTA = 1 / 5, 1 / 6  # the paper's


def usual_delta(omega: float) -> float:
    """Return the δ that has the paper's proportion to ω."""
    return DELTA * (omega / OMEGA)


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
    sampler: Section  # The methods check it, since its keys are theirs.
    factory: Factory
    draws: int
    seed: int
    seeded: bool  # whether the seed was given, not drawn

    @property
    def method(self) -> str:
        return self.sampler.text("method") if "method" in self.sampler else "auto"

    @property
    def settings(self) -> set[str]:
        """The keys of `sampler` that are given, and are some method's own."""
        return {key for key in self.sampler.values if key in self.sampler} - {"method", "block"}

    @property
    def declares_constants(self) -> bool:
        return bool(self.drift.values or self.epsilon or self.settings)

    def refuse_constants(self, model: str) -> None:
        if self.drift.values or self.epsilon:
            raise InputError(
                f"{self.source}: {model} needs no constants. Remove `drift` and `minorization`."
            )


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
    return Config(
        source=source,
        folder=folder,
        chain=top.section("chain"),
        drift=top.section("drift"),
        epsilon=minorization.declared({"epsilon": EPSILON}).get("epsilon"),
        sampler=top.section("sampler"),
        factory=_factory(top.section("factory")),
        draws=top.number("draws", DRAWS, 1000),
        seed=top.number("seed", SEED, new_seed()),
        seeded="seed" in top,
    )


def new_seed() -> int:
    """Return a seed that is small enough to pass through any reader of JSON unchanged."""
    return secrets.randbits(48)


def parse_setting(setting: str) -> tuple[str, Any]:
    """Split KEY=VALUE, whose value is in YAML."""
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
        raise section.error("delta", f"= {delta:g} must be below omega = {omega:g}.", "Lower it.")
    return Factory(section.choice("name", FACTORIES, "huber"), delta, omega)
