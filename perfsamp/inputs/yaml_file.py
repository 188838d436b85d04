"""YAML to and from dicts, lists and scalars, with limits on depth and size.

An unquoted scalar is kept as `Plain` text until its key is known: `01` is a number as a size and
text as a label. That also sidesteps YAML 1.1, in which 1e-3 is text and `no` is false.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from perfsamp.errors import InputError
from perfsamp.inputs.numbers import NULLS, Plain, interpret

MAX_BYTES = 1_000_000
MAX_DEPTH = 16
MAX_VALUES = 500_000  # with every alias written out


class _Builder:
    def __init__(self, events: Iterator[Any], name: str) -> None:
        self.events, self.name = events, name
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.values = 0
        self.deepest = 0

    def refuse(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self.name}, line {event.start_mark.line + 1}: {problem}")

    def node(self, event: Any, depth: int) -> Any:
        before, deepest_outside = self.values, self.deepest
        self.deepest = depth
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"*{event.anchor} has no finished anchor before it.")
            value, size, height = self.anchors[event.anchor]
            self.count(event, size, depth + height)
        else:
            self.count(event, 1, depth)
            value = self.written_out(event, depth)
            if event.anchor:
                self.anchors[event.anchor] = (value, self.values - before, self.deepest - depth)
        self.deepest = max(self.deepest, deepest_outside)
        return value

    def count(self, event: Any, size: int, depth: int) -> None:
        self.values += size
        self.deepest = depth
        if depth > MAX_DEPTH:
            raise self.refuse(event, f"nested more than {MAX_DEPTH} deep. Flatten it.")
        if self.values > MAX_VALUES:
            raise self.refuse(
                event, f"more than {MAX_VALUES:,} values, counting aliases. Use fewer."
            )

    def written_out(self, event: Any, depth: int) -> Any:
        if event.tag:
            raise self.refuse(event, f"tags such as {event.tag} are not read. Remove it.")
        if isinstance(event, yaml.ScalarEvent):
            if event.style:
                return event.value
            return None if event.value in NULLS else Plain(event.value)
        if isinstance(event, yaml.SequenceStartEvent):
            return [self.node(item, depth + 1) for item in self.until(yaml.SequenceEndEvent)]
        mapping: dict[str, Any] = {}
        for item in self.until(yaml.MappingEndEvent):
            key = self.node(item, depth + 1)
            if not isinstance(key, str):
                raise self.refuse(item, "a key must be a plain name.")
            if key in mapping:
                raise self.refuse(item, f"duplicate key '{key}'. Keep one of the two.")
            mapping[str(key)] = self.node(next(self.events), depth + 1)
        return mapping

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event


def parse(text: str, name: str) -> Any:
    """The one document in `text`; None if there is none."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    try:
        builder = _Builder(yaml.parse(text, loader), name)
        documents = []
        for event in builder.events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(builder.node(next(builder.events), 0))
                if len(documents) > 1 and documents[-1] is not None:
                    raise builder.refuse(event, "a second document starts here. Keep one.")
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{name}{line}: not valid YAML ({error.problem}). "
            "Check the brackets and quotes, and indent with spaces."
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise InputError(f"{name}: holds control characters. Save it as plain text.") from None
    return documents[0] if documents else None


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Quote whatever would not read back as the same text."""
        quoted = not text.isprintable() or not isinstance(interpret(Plain(text)), str)
        return self.represent_scalar("tag:yaml.org,2002:str", text, '"' if quoted else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def dump(document: dict[str, Any]) -> str:
    """YAML that reads back exactly."""
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
