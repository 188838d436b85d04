"""YAML to and from dicts, lists and scalars, with limits on depth and size.

An unquoted scalar is kept as `Plain` text until its key is known: `01` is a number as a size and
text as a label. That also sidesteps YAML 1.1, in which 1e-3 is text and `no` is false.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import yaml

from perfsamp.errors import InputError
from perfsamp.inputs.cells import readings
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
            return self.sequence(depth)
        mapping: dict[str, Any] = {}
        for item in self.until(yaml.MappingEndEvent):
            key = self.node(item, depth + 1)
            if not isinstance(key, str):
                raise self.refuse(item, "a key must be a plain name.")
            if key in mapping:
                raise self.refuse(item, f"duplicate key '{key}'. Keep one of the two.")
            mapping[str(key)] = self.node(next(self.events), depth + 1)
        return mapping

    def sequence(self, depth: int) -> list[Any]:
        items, events = [], []
        for event in self.until(yaml.SequenceEndEvent):
            item = self.node(event, depth + 1)
            # In a list, null is a word like any other: a label, or a word for missing.
            word = getattr(event, "value", "") if item is None else ""
            items.append(Plain(word) if word.isalpha() else item)
            events.append(event)
        if split := _split_number(events):
            text = ",".join(event.value for event in split)
            raise self.refuse(
                split[0],
                f"{text} would be {len(split)} entries of the list. Write a number with a decimal "
                "point and no commas, and put a space after each comma between entries.",
            )
        return items

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event


def _split_number(events: list[Any]) -> list[Any] | None:
    """Return the entries that are meant as one number, as in [1,545, 1,440] or [1,5, 2,25]."""
    if not all(isinstance(event, yaml.ScalarEvent) and not event.style for event in events):
        return None
    runs = [events[:1]]  # of entries with only a comma between them
    for before, event in itertools.pairwise(events):
        if event.start_mark.index > before.end_mark.index + 1:
            runs.append([])
        runs[-1].append(event)
    joined = [run for run in runs if len(run) > 1]
    marks = [readings(",".join(event.value for event in run)) for run in joined]
    if not joined or not all(marks):
        return None
    thousands, pairs = all("." in mark for mark in marks), max(map(len, joined)) == 2
    padded = any(re.match("0[0-9]", event.value) for run in joined for event in run[1:])
    spaced = any(a[-1].end_mark.line == b[0].start_mark.line for a, b in itertools.pairwise(runs))
    if thousands and (padded or spaced or (pairs and len(runs) > 1)):
        return joined[0]
    return joined[0] if spaced and pairs and 2 * len(joined) >= len(runs) else None


def parse(text: str, name: str) -> Any:
    """Return the one document in `text`; None if there is none."""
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
    """Return YAML that reads back exactly."""
    return yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
    )
