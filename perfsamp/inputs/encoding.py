"""Which encoding a file has: the one that it marks, or else the first that fits all of it."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from typing import BinaryIO, cast

from perfsamp.errors import InputError

_CHUNK = 1 << 20
_RESAVE = "Save it again as plain text in UTF-8 (in a spreadsheet: Save As, CSV UTF-8)."
# The UTF-32 marks come first: the little-endian one begins with that of UTF-16.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
    (codecs.BOM_UTF8,): "utf-8-sig",
}
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive, an .ods file or a damaged .xlsx",
    b"\xd0\xcf\x11\xe0": "an Office file such as .xls",
    b"\x1f\x8b": "compressed with gzip",
    b"X\n\0\0\0": "an .rds file of R",
    b"RDX3\n": "an .RData file of R",
    b"$FL2": "an SPSS file",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
# Decodes bad bytes to NUL, so that one search finds both signs of a binary file.
codecs.register_error("perfsamp.nul", lambda error: ("\0", cast(UnicodeDecodeError, error).end))
# UTF-8 in which some letters were typed or pasted in Windows-1252.
MIXED = "UTF-8 and Windows-1252"
codecs.register_error("perfsamp.1252", lambda error: _as_1252(cast(UnicodeDecodeError, error)))


def _as_1252(error: UnicodeDecodeError) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "perfsamp.nul"), error.end


def codec_of(encoding: str) -> tuple[str, str]:
    return ("utf-8", "perfsamp.1252") if encoding == MIXED else (encoding, "perfsamp.nul")


@contextlib.contextmanager
def as_text(file: BinaryIO, codec: str) -> Iterator[io.TextIOWrapper]:
    """Give the file from its start, with every line end as \\n. It stays open afterwards."""
    file.seek(0)
    stream = io.TextIOWrapper(file, *codec_of(codec))
    try:
        yield stream
    finally:
        stream.detach()


def detect_encoding(file: BinaryIO, name: str) -> tuple[str, int]:
    """Return a codec that decodes the whole file to text, and the number of its lines."""
    file.seek(0)
    head = file.read(4096) or b""
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            raise InputError(f"{name} is {kind}, not plain text. {_RESAVE}")
    known = next((codec for marks, codec in _MARKS.items() if head.startswith(marks)), None)
    known = known or _unmarked_utf16(head)
    for codec in [known] if known else _unmarked(file):
        line, whole = _last_good_line(file, codec)
        if whole:
            return codec, line
    expected = known.removesuffix("-sig").upper() if known else "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{name}, line {line}: binary data, not {expected} text. {_RESAVE}")


def _unmarked(file: BinaryIO) -> Iterator[str]:
    yield "utf-8"
    file.seek(0)
    # An accented letter of UTF-8 would be Ã and a sign in Windows-1252, which no word has.
    chunks = iter(lambda: file.read(_CHUNK), b"")
    yield MIXED if any(re.search(rb"\xc3[\x80-\xbf]", chunk) for chunk in chunks) else "cp1252"


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits, separators and line ends put zero bytes on one side of each pair."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(head) // 16):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _last_good_line(file: BinaryIO, codec: str) -> tuple[int, bool]:
    """Return the line at which decoding ends or meets a NUL, and whether that is the file's end."""
    line = 1
    with as_text(file, codec) as stream:
        while chunk := stream.read(_CHUNK):
            good, bad, _ = chunk.partition("\0")
            line += good.count("\n")
            if bad:
                return line, False
    return line, True
