"""The config's `chain.data` and `chain.prior` for random effects."""

from pathlib import Path

import numpy as np
import orjson

from perfsamp.display.stages import stage
from perfsamp.errors import InputError
from perfsamp.inputs.limits import MAX_GROUPS
from perfsamp.inputs.numbers import NOT_NEGATIVE, Range, interpret
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import decode, printable, read_bytes
from perfsamp.models.paper.random_effects.posterior import DIFFUSE, OneWayPosterior, OneWayPrior

MEAN = Range(least=-1e100, most=1e100)
SIZE = Range(least=1, most=10**9, whole=True)
ALPHA = Range(least=-1e9, most=1e9)
BETA = Range(least=0, most=1e200)
# Under this tail index, more than one draw in a billion is beyond the largest float.
HEAVIEST_TAIL = 0.03


def read_posterior(chain: Section, folder: Path) -> tuple[OneWayPosterior, list[str], list[str]]:
    """Return the posterior, the groups' labels, and notes for the user."""
    chain.allow("model", "data", "prior").required("data")
    data, about_data = _statistics(chain.section("data"), folder)
    notes = list(about_data)
    means = data.numbers("means", MEAN)
    if len(means) > MAX_GROUPS:
        raise data.error("means", f"has more than {MAX_GROUPS:,} groups, the limit.")
    listed = isinstance(interpret(data.required("sizes")), list | tuple)
    sizes = data.numbers("sizes", SIZE) if listed else [data.number("sizes", SIZE)] * len(means)
    labels = data.texts("labels") if "labels" in data else range(1, len(means) + 1)
    names = [printable(str(label)) for label in labels]
    for key, length in (("sizes", len(sizes)), ("labels", len(set(names))), ("labels", len(names))):
        if length != len(means):
            raise data.error(key, f"needs one distinct entry for each of the {len(means)} means.")
    sse = data.number("sse", NOT_NEGATIVE)
    if sse > 0 and max(sizes) == 1:
        raise data.error("sse", "must be 0 when every group has one observation.")

    if "prior" in chain:
        section = chain.section("prior").allow(*OneWayPrior._fields)
        prior = OneWayPrior(*map(section.number, OneWayPrior._fields, (ALPHA, ALPHA, BETA, BETA)))
    else:
        prior = DIFFUSE
        notes.append("No prior was given, so the diffuse one is used: alpha1 = -1/2, the rest 0.")
    posterior = OneWayPosterior(np.array(means), np.array(sizes, float), sse, prior)
    used = "" if "prior" in chain else "(diffuse, by default) "
    if reason := posterior.why_improper():
        problem = f"{used}and the data give an improper posterior: {reason}."
        raise chain.error("prior", "\n".join([problem, *about_data]))
    if min(posterior.tail_indices) < HEAVIEST_TAIL:
        raise chain.error(
            "prior",
            "and the data give a posterior so nearly improper that its draws pass 1e308, the "
            "largest float.",
            "Add groups, or raise alpha1 and alpha2.",
        )
    return posterior, names, notes


def _statistics(data: Section, folder: Path) -> tuple[Section, list[str]]:
    inline = ("means", "sizes", "sse", "labels")
    data.allow(
        *inline, "summary", "file", "group", "value", "columns", "sheet", "decimal", "missing"
    )
    if "file" in data:
        from perfsamp.inputs.groups import read_groups  # Arrow loads only for a file

        stage("Reading the data")
        groups = read_groups(data, folder, grouped=True)
        values = {key: getattr(groups, key) for key in inline}
        return Section(values, groups.source), list(groups.notes)
    if "summary" in data:
        path = data.allow("summary").file("summary", folder)
        try:
            values = orjson.loads(decode(read_bytes(path, 50_000_000, "summary"), str(path)))
        except orjson.JSONDecodeError as error:
            raise InputError(f"{path}, line {error.lineno}: not valid JSON. Restore it.") from None
        data = Section(values, str(path))
    return data.allow(*inline), []
