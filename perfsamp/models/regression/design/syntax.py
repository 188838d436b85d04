"""A formula's text to a tree, by R's grammar. Nothing is compiled or run."""

import re
import unicodedata
from typing import NamedTuple

from perfsamp.core.printable import JOINERS
from perfsamp.models.regression.design.expression import BadFormula, short

MAX_LENGTH = 50_000
EXAMPLE = "as in y ~ x + log(z)"
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_LETTER = r"(?:[\w.]|[^\x00-\x7f\s])"  # \w lacks the vowel signs of Hindi and Thai.
_QUOTED = r"`[^`]+`|\"[^\"]*\"|'[^']*'"
_TOKEN = re.compile(
    rf"(?P<quoted>{_QUOTED})"
    rf"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?(?!{_LETTER}))"
    rf"|(?P<name>(?:(?:splines|stats|survival)::)?{_LETTER}+)"
    r"|%[^%\s]{0,9}%|\|\||\*\*|[=!<>]=|\S"
)
_SPACE_IN_CALL = re.compile(rf"({_QUOTED})|(?<=[\w.])\s+(?=\()")
_LOOSEST_FIRST = (
    ("~",), ("|", "||"), ("&",), ("!",), COMPARISONS, ("+", "-"), ("*", "/"), ("%in%",), (":",),
    ("minus",), ("^",),
)  # fmt: skip
_BINDS = {sign: rank for rank, signs in enumerate(_LOOSEST_FIRST, 1) for sign in signs}
_MARKS = {*_BINDS, "(", ")", ",", "="} - {"minus"}


class Node(NamedTuple):
    """`kind` is a sign, "(", or one of name, number, word (in quotes), dot and call."""

    kind: str
    text: str  # a name, a number or a word itself; the whole of a call or a bracket
    args: tuple["Node", ...] = ()
    function: str = ""
    key: str = ""  # of an argument such as base = 2
    spelling: str = ""  # of any argument, without its key

    @property
    def bare(self) -> "Node":
        """Return the node without its brackets."""
        return self.args[0].bare if self.kind == "(" else self

    def names(self) -> list[str]:
        """Return the names in it, other than those of functions."""
        found, waiting = [], [self]
        while waiting:  # A long sum is too deep a tree for recursion.
            node = waiting.pop()
            found += [node.text] if node.kind == "name" else []
            waiting += node.args
        return found


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def parse(text: str) -> Node:
    if len(text) > MAX_LENGTH:
        raise BadFormula(f"is over {MAX_LENGTH:,} characters long. Use . for all other columns.")
    parser = _Parser(text)
    root = parser.operation(0)
    parser.expect("end")
    return root


def _token(found: re.Match[str]) -> _Token:
    text, kind = found[0], found.lastgroup
    if kind == "quoted":
        return _Token("name" if text[0] == "`" else "word", text[1:-1], found.start())
    if text in "`'\"":
        raise _not_closed()
    text = text.rpartition("::")[2]  # without the name of R's package
    odd = [c for c in text if kind == "name" and not _is_letter(c)]
    sign = text.replace("**", "^")
    if odd or not (kind or sign in _MARKS):
        raise _no_such_sign(odd[0] if odd else text)
    return _Token("dot" if text == "." else kind or sign, text, found.start())


def _is_letter(char: str) -> bool:
    return char in f"._{JOINERS}" or unicodedata.category(char)[0] in "LMN"


def _not_closed() -> BadFormula:
    return BadFormula("has a bracket, a backtick or a quote that is not closed.")


def _no_such_sign(sign: str) -> BadFormula:
    return BadFormula(
        f"cannot have '{sign}'. Join terms with + - : * / ^ %in%, {EXAMPLE}, and put a name that "
        "has other signs in `backticks`. Add anything else to the data as a column."
    )


class _Parser:
    def __init__(self, text: str) -> None:
        self.text, self.place, self.calls = text, 0, 0
        self.tokens = [*map(_token, _TOKEN.finditer(text)), _Token("end", "", len(text))]

    @property
    def next(self) -> _Token:
        return self.tokens[self.place]

    def take(self, kind: str) -> bool:
        self.place += (found := self.next.kind == kind)
        return found

    def expect(self, kind: str) -> None:
        if self.take(kind):
            return
        if self.next.kind == "end":
            raise _not_closed()
        if self.next.kind == "=":
            raise _no_such_sign("=") if not self.calls else BadFormula("has = for ==. Correct it.")
        before, after = (short(token.text) for token in self.tokens[self.place - 1 :][:2])
        raise _misplaced("" if after in _MARKS else f"no sign between `{before}` and `{after}`")

    def operation(self, least: int) -> Node:
        """Parse as far as the signs bind more tightly than `least`."""
        left = self.operand()
        while (sign := self.next.kind) != "!" and (rank := _BINDS.get(sign, 0)) > least:
            self.place += 1
            left = Node(sign, sign, (left, self.operation(rank - (sign == "^"))))
        return left

    def operand(self) -> Node:
        first = self.next
        self.place += 1
        if first.kind in ("+", "-", "!", "~"):  # Among terms, -a:b removes a:b.
            sign = "minus" if self.calls and first.kind in "+-" else first.kind
            return Node(first.kind, first.kind, (self.operation(_BINDS[sign]),))
        if first.kind == "(":
            inside = self.operation(0)
            self.expect(")")
            return Node("(", self.written(first), (inside,))
        if first.kind == "name" and self.take("("):
            arguments = self.arguments()
            return Node("call", self.written(first), arguments, first.text)
        if first.kind not in ("name", "number", "word", "dot"):
            raise _misplaced("")
        return Node(first.kind, first.text)

    def arguments(self) -> tuple[Node, ...]:
        self.calls += 1
        found: list[Node] = []
        while not found or self.take(","):
            key = ""
            if self.next.kind == "name" and self.tokens[self.place + 1].kind == "=":
                key, self.place = self.next.text, self.place + 2
            first, value = self.next, self.operation(0)
            found.append(value._replace(key=key, spelling=self.written(first)))
        self.expect(")")
        self.calls -= 1
        return tuple(found)

    def written(self, first: _Token) -> str:
        """Return the text from the token `first` up to the next one to be parsed."""
        text = self.text[first.start : self.next.start]
        return " ".join(_SPACE_IN_CALL.sub(r"\1", text).replace("`", "").split())


def _misplaced(fault: str) -> BadFormula:
    return BadFormula(
        f"has {fault or 'a sign or a bracket out of place'}. Write it {EXAMPLE}, and put a name "
        "that has spaces in `backticks`."
    )
