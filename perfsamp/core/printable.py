"""Users' text, made harmless to a terminal, a page or a plot."""

import unicodedata

# The soft hyphen and the zero-width joiners are part of words, in Persian and Hindi for example.
JOINERS = "\xad\u200c\u200d"


def printable(text: str) -> str:
    """Return `text` with the characters that would steer a terminal written as escapes."""
    if text.isprintable():
        return text
    return "".join(ascii(char)[1:-1] if _steers(char) else char for char in text)


def printable_lines(text: str) -> str:
    """Return `text` as `printable` does, but with its line breaks."""
    return "\n".join(map(printable, text.split("\n")))


def _steers(char: str) -> bool:
    return char not in JOINERS and unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp")
