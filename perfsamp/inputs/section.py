"""One mapping of a config, whose errors name the file and the full key."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from perfsamp.core.suggestion import suggestion
from perfsamp.errors import InputError, worded
from perfsamp.inputs.numbers import Range, interpret
from perfsamp.inputs.text import user_path


def is_one(value: Any) -> bool:
    """Say whether it is one word or number, and no list, mapping or array."""
    one = isinstance(value, str | bytes) or getattr(value, "ndim", None) == 0
    return one or not isinstance(value, Iterable)


class Section:
    def __init__(self, values: Any, source: str, path: str = "") -> None:
        self.source, self.path = source, path
        if not isinstance(values, Mapping | None):
            name = worded(path) if "." in path else path
            where = f"{name} must hold" if path else "a config holds"
            raise InputError(f"{source}: {where} keys and values, as in `key: value`.")
        self.values = {str(key): value for key, value in (values or {}).items()}

    def __contains__(self, key: str) -> bool:
        return self.values.get(key) is not None

    def name(self, key: str) -> str:
        """Return the full key, as a config has it."""
        return f"{self.path}.{key}" if self.path else key

    def error(self, key: str, problem: str, remedy: str = "") -> InputError:
        subject = worded(self.name(key)) if self.path else key
        return InputError(f"{self.source}: {subject} {problem}", remedy, key=self.name(key))

    def allow(self, *keys: str) -> "Section":
        for key in self.values:
            if key not in keys:
                name = worded(self.name(key[:100])) if self.path else key[:100]
                problem = f"{self.source}: unknown key '{name}'."
                raise InputError(problem, suggestion(key, keys), key=self.name(key))
        return self

    def section(self, key: str) -> "Section":
        return Section(self.values.get(key), self.source, self.name(key))

    def required(self, key: str) -> Any:
        if key not in self:
            raise self.error(key, "is missing.", "Add it.")
        return self.values[key]

    def number(self, key: str, allowed: Range, default: float | None = None) -> Any:
        if key not in self and default is not None:
            return default
        return self._read(key, self.required(key), allowed)

    def declared(self, ranges: Mapping[str, Range]) -> dict[str, Any]:
        """Return those of the keys that are given, as numbers."""
        return {key: self.number(key, allowed) for key, allowed in ranges.items() if key in self}

    def items(self, key: str) -> list[Any]:
        values = interpret(self.required(key))
        if not isinstance(values, list | tuple) or not values:
            raise self.error(key, "must be a list, as in [1, 2, 3].")
        return list(values)

    def numbers(self, key: str, allowed: Range) -> list[Any]:
        return [
            self._read(f"{key}[{place}]", value, allowed)
            for place, value in enumerate(self.items(key), 1)
        ]

    def text(self, key: str) -> str:
        value = self.required(key)
        if not is_one(value):
            raise self.error(key, "must be one name.")
        return str(value)

    def texts(self, key: str) -> list[str]:
        items = self.items(key)
        for place, item in enumerate(items, 1):
            if item is None or not is_one(item):
                raise self.error(f"{key}[{place}]", "must be one name.")
        return [str(item) for item in items]

    def as_text(self) -> dict[str, Any]:
        """Return the keys that are given, with every word and number in them as text."""
        return {key: _as_text(value) for key, value in self.values.items() if key in self}

    def file(self, key: str, folder: Path) -> Path:
        """Return the path under `key`, which starts from `folder` or from ~."""
        if not isinstance(path := self.required(key), str | os.PathLike):
            raise self.error(key, "must be the path of one file.")
        return user_path(path, folder)

    def choice(self, key: str, choices: Collection[str], default: str) -> str:
        value = self.text(key) if key in self else default
        if value not in choices:
            raise self.error(key, f"cannot be '{value[:100]}'.", suggestion(value, choices))
        return value

    def _read(self, key: str, value: Any, allowed: Range) -> Any:
        try:
            return allowed.read(value)
        except ValueError as error:
            raise self.error(key, f"{error}.") from None


def _as_text(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _as_text(item) for key, item in value.items()}
    if is_one(value):
        return value if value is None else str(value)
    return [_as_text(item) for item in value]
