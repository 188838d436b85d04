"""A user's `Posterior` as a model, and `model: likelihood`, which is its traced graph alone.

A worker and a run directory get the graph, and so never run the user's code.
"""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from perfsamp.core.posterior import Posterior
from perfsamp.core.suggestion import suggestion
from perfsamp.display.stages import stage
from perfsamp.errors import InputError, worded
from perfsamp.inputs.config import Config
from perfsamp.inputs.numbers import Plain
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import printable
from perfsamp.methods.chains.file import ChainFile
from perfsamp.methods.chains.params import read_params
from perfsamp.methods.rejection.boxes.errors import NotANumberError
from perfsamp.methods.rejection.boxes.graph import MAX_PARAMETERS
from perfsamp.methods.rejection.protocol import Enveloped, Rejection
from perfsamp.models.likelihood.log_posterior import LogPosterior
from perfsamp.models.likelihood.prior_box import PriorBox, read_priors
from perfsamp.models.user_chain.base import linked_section

GRAPH = "graph.npz"


class TracedLikelihood(Enveloped):
    name = "likelihood"

    def __init__(self, config: Config, posterior: LogPosterior | None = None) -> None:
        config.refuse_constants("a likelihood")
        self.source, self.posterior = config.source, posterior or _stored(config)
        self.columns = self.posterior.box.names
        self.data_notes: list[str] = []

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return f"Likelihood: {self.posterior.label}.", *self.data_notes, *self.posterior.notes()

    def rejection(self) -> Rejection:
        return self.posterior.sampler(self.source)

    def section(self) -> dict[str, Any]:
        return {"model": self.name, "graph": self.posterior}

    def stored(self) -> tuple[dict[str, Any], dict[str, bytes]]:
        return {"model": self.name, "graph": GRAPH}, {GRAPH: self.posterior.to_bytes()}

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        return {"model": self.name, "graph": moved(str(config.chain.file("graph", config.folder)))}

    def described(self) -> dict[str, Any]:
        return {"likelihood": self.posterior.label} | self.posterior.box.described()


def _stored(config: Config) -> LogPosterior:
    chain = config.chain
    if "graph" not in chain:
        remedy = "For a Posterior of your own, write `model: FILE.py:NAME`."
        raise chain.error("graph", "is missing, which only a run directory has.", remedy)
    graph = chain.allow("model", "graph").values["graph"]
    if isinstance(graph, LogPosterior):
        return graph
    return LogPosterior.load(chain.file("graph", config.folder))


class UserLikelihood(TracedLikelihood):
    """While the function is at hand, the graph is held against it."""

    def __init__(self, config: Config, source: Any, given: Posterior) -> None:
        from perfsamp.models.likelihood.function import UserFunction

        chain, self.file = config.chain.allow("model", "params", "priors"), source
        named = getattr(given.log_likelihood, "__name__", "a function")
        label = (
            source.label if isinstance(source, ChainFile) else printable(f"{named}, from Python")
        )
        where = source.label if isinstance(source, ChainFile) else "Posterior()"
        box = PriorBox(_priors(where, given, chain.section("priors")))
        self.data, notes = _data(config)
        _check_arguments(where, given.log_likelihood, self.data)
        stage("Tracing the likelihood")
        self.function = UserFunction(given.log_likelihood, self.data, box)
        super().__init__(config, self.function.traced(label))
        self.data_notes = notes

    def rejection(self) -> Rejection:
        try:
            envelope = super().rejection()
        except NotANumberError as error:
            raise self.function.reworded(error) from None
        stage("Holding the trace against the function")
        self.function.compare_at_draws(self.posterior)
        return envelope

    def linked(self, config: Config, moved: Callable[[str], str]) -> dict[str, Any]:
        priors = config.chain.section("priors").as_text()
        section = linked_section(self.file, self.data, config, moved)
        return section | ({"priors": priors} if priors else {})


def _priors(where: str, given: Posterior, changed: Section) -> dict[str, Any]:
    if not callable(given.log_likelihood) or not isinstance(given.priors, Mapping):
        raise InputError(
            f"{where}: a Posterior takes a function, and then a mapping of priors.",
            'Write Posterior(log_likelihood, {"slope": "normal(0, 5)"}).',
        )
    if not 0 < len(given.priors) <= MAX_PARAMETERS:
        raise InputError(
            f"{where}: there are {len(given.priors):,} priors, and a Posterior may have from 1 to "
            f"{MAX_PARAMETERS} parameters.",
            "Fix some at known values, or use MCMC." if given.priors else "Give each a prior.",
        )
    priors = read_priors(Section(given.priors, where, "priors"))
    return priors | read_priors(changed.allow(*priors))


def _data(config: Config) -> tuple[dict[str, Any], list[str]]:
    """What a config wrote is read as a chain's params are. A Python object passes as it is."""
    given = config.chain.section("params")
    written = {key: value for key, value in given.values.items() if _is_written(value)}
    values, notes = read_params(Section(written, given.source, given.path), config.folder)
    return given.values | values, notes


def _is_written(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_is_written, value[:1]))
    return isinstance(value, Plain) or (isinstance(value, Mapping) and "file" in value)


def _check_arguments(where: str, function: Callable[..., Any], data: Mapping[str, Any]) -> None:
    try:
        _, *parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):  # It has no signature, or no argument: its call will tell.
        return
    named = [own for own in parameters if own.kind not in (own.VAR_KEYWORD, own.VAR_POSITIONAL)]
    names, key = [own.name for own in named], worded("chain.params")
    if all(own.kind != own.VAR_KEYWORD for own in parameters):
        for name in (name for name in data if name not in names):
            problem = f"{key} has '{name[:100]}', which is no argument of the function."
            raise InputError(printable(f"{where}: {problem}"), suggestion(name, names))
    if lacking := [own.name for own in named if own.default is own.empty and own.name not in data]:
        raise InputError(
            f"{where}: the function needs {', '.join(lacking)}.",
            f"Give data in {key}. All the parameters come as one vector, in its first argument.",
        )
