"""Loading the chain that a config names, with an ear on the files that it reads."""

import ast
import contextlib
import inspect
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from perfsamp.errors import InputError
from perfsamp.inputs.config import Config
from perfsamp.inputs.section import Section
from perfsamp.inputs.text import user_path
from perfsamp.methods.chains.file import ChainFile
from perfsamp.methods.chains.opens import is_installed, listen
from perfsamp.methods.chains.reads import Reads, Recorded

_DATA = re.compile(
    r".{1,1000}\.(csv|tsv|dat|np[yz]|json|xlsx?|parquet|feather|arrow|h5|hdf5?|nc|mat|db|sqlite3?)",
    re.IGNORECASE,
)
_TAKES = {  # each function's arguments
    **dict.fromkeys(["start", "bottom", "top", "constants", "probes"], "p"),
    **dict.fromkeys(["step", "output"], "x, p, rng"),
    **dict.fromkeys(["in_small_set", "drift"], "x, p"),
    "regeneration": "x, y, p",
    "draw_q": "p, rng",
    "update": "x, u, p",
    "bounds": "lower, upper, u, p",
}


class Loaded(NamedTuple):
    source: Any  # a ChainFile, or the chain itself
    chain: Any
    reads: Reads


def load_chain(config: Config) -> Loaded:
    source, reads = config.chain.values["model"], Reads(_recorded(config.chain))
    if isinstance(source, str):
        path, colon, name = source.rpartition(":")
        if not colon or not name.isidentifier():
            raise config.chain.error("model", "needs the chain's name too: FILE.py:NAME.")
        source = ChainFile.read(user_path(path, config.folder), name)
        if "origin" in config.chain:
            source = replace(source, origin=config.chain.text("origin"))
    with reads.refusing():
        chain = source.load(reads.opened) if isinstance(source, ChainFile) else source
        if isinstance(source, ChainFile):
            for path in _own_modules(vars(sys.modules[source.module_name]).values()):
                reads.opened(path)
    for name, function in vars(chain).items():
        left_out = function is None and hasattr(type(chain), name)
        if name in _TAKES and not callable(function) and not left_out:
            label = source.label if isinstance(source, ChainFile) else config.source
            raise InputError(
                f"{label}: `{name}` must be a function, as in {name}=lambda {_TAKES[name]}: ..."
            )
        listen(function, reads.opened)
    return Loaded(source, chain, reads)


def _recorded(chain: Section) -> Recorded | None:
    given = chain.values.get("reads")
    if isinstance(given, Recorded | None):
        return given
    section = chain.section("reads")
    return Recorded({path: section.text(path) for path in section.values})


def _own_modules(values: Iterable[Any]) -> Iterator[str]:
    """Return the files of the user's that a chain file imports from."""
    for value in list(values):
        if inspect.ismodule(value) or callable(value):
            path = getattr(inspect.getmodule(value), "__file__", None)
            loaded = getattr(inspect.getmodule(value), "__spec__", None)
            if path and loaded and not is_installed(path):
                yield path


def named_files(source: Any, values: Iterable[Any]) -> Iterator[str]:
    """List the data files that a chain's text or params name. C libraries open them unobserved."""
    texts, folders = list(values), [Path()]
    if isinstance(source, ChainFile):
        with contextlib.suppress(RecursionError):
            nodes = ast.walk(ast.parse(source.text))
            texts += [node.value for node in nodes if isinstance(node, ast.Constant)]
        folders += [Path(source.origin).parent] * source.finds_itself
    for text in texts:
        if isinstance(text, str) and _DATA.fullmatch(text):
            yield from (str(user_path(text, folder)) for folder in folders)
