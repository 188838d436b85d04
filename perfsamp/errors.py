"""The errors that reach users as one message, and how each front door spells a key in them.

A message never writes a key or a flag itself. It asks `worded`, which answers in the words of the
front door that the user came through: a config, a command's options, or Python's keywords.
"""

import contextlib
import shlex
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any

from perfsamp.core.printable import printable_lines
from perfsamp.core.result import Run

STOPPED_BY_CLOCK, INTERRUPTED = 3, 130
_IN_WORDS = {
    "chain.formula": "the formula",
    "chain.data": "the data",
    "chain.data.file": "the data",
}
# Only a config, --set or settings= gives these.
_NO_ARGUMENT = ("model", "tune", "typed", "design")
_front_door = ContextVar("front_door", default=(False, True))


class PerfsampError(Exception):
    """A failure whose message is its problem and then its remedy.

    Attributes
    ----------
    key : str or None
        The setting to change, if the error is about one. It is a config's dotted key, such as
        ``chain.data.levels``, however the message spells it.
    remedy : str
        The message's advice on that setting. It is empty if the problem says all.
    """

    status = 1

    def __init__(self, problem: object = "", remedy: str = "", *, key: str | None = None) -> None:
        super().__init__(printable_lines(f"{problem} {remedy}" if remedy else str(problem)))
        self.key, self.remedy = key, printable_lines(remedy)


class InputError(PerfsampError, ValueError):
    """A config, data file, option or run directory cannot be used as it is."""

    status = 2


class RunError(PerfsampError, RuntimeError):
    """Sampling broke off. The draws made before it are kept."""

    run: Run | None = None  # those draws, when `sample` raised this


@contextlib.contextmanager
def front_door(*, python: bool, config: bool) -> Iterator[None]:
    """Spell keys for a user of Python or of the command line, who wrote a config or did not."""
    token = _front_door.set((python, config))
    try:
        yield
    finally:
        _front_door.reset(token)


def worded(key: str, value: Any = None) -> str:
    """Return a config's dotted key, with any value, as the user would write it.

    So chain.data.levels may become --levels or levels=. A name with no dot, such as force, is an
    option or a keyword even for the user of a config.
    """
    python, config = _front_door.get()
    if "." not in key:
        return _argument(key, value, python)
    section, _, last = key.rpartition(".")
    if config and value is None:
        return key
    if config:
        return f"`{last}: {_in_yaml(value)}`" + f" under {section}" * (section != "chain")
    if key in _IN_WORDS:
        return _IN_WORDS[key]
    name, _, inner = key.removeprefix("chain.").removeprefix("data.").partition(".")
    if key.startswith("chain.") and name not in _NO_ARGUMENT:
        return f"{inner} in " * bool(inner) + _argument(name, value, python)
    if value is None:
        return key
    if python:
        return f"settings={ {key: value}!r}"
    return f"--set {shlex.quote(f'{key}={_in_yaml(value)}')}"


def _argument(name: str, value: Any, python: bool) -> str:
    if python and name in ("sheet", "decimal"):  # These go in the mapping that names the file.
        return f"data['{name}']" if value is None else f"data={{'file': ..., '{name}': {value!r}}}"
    if python:
        return f"{name}=" if value is None else f"{name}={value!r}"
    flag = "prior" if name == "priors" else name.replace("_", "-")
    if name == "priors" and value is not None:
        return " ".join(_argument(flag, f"{key} ~ {text}", python) for key, text in value.items())
    if value is None or isinstance(value, bool):
        return f"--no-{flag}" if value is False else f"--{flag}"
    return f"--{flag} {shlex.quote(value if isinstance(value, str) else _in_yaml(value))}"


def _in_yaml(value: Any) -> str:
    import yaml

    text = yaml.safe_dump(
        [value], default_flow_style=True, allow_unicode=True, sort_keys=False, width=sys.maxsize
    )
    return text.strip()[1:-1]


def missing_extra(what: str, extra: str) -> InputError:
    packages = {"cluster": "distributed", "export": "h5netcdf h5py"}[extra]
    return InputError(
        f"{what} needs the extra perfsamp[{extra}]. In perfsamp's source folder, run: "
        f"pip install '.[{extra}]'\nOr, from anywhere: pip install {packages}"
    )
