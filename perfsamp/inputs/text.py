"""Bytes to text: the one place that opens users' files and detects their encoding."""

import codecs
import io
import os
import stat
import unicodedata
from pathlib import Path
from typing import cast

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
    b"PK\x03\x04": "a zip archive or a workbook such as .xlsx or .ods",
    b"\xd0\xcf\x11\xe0": "an Office file such as .xls",
    b"\x1f\x8b": "compressed with gzip",
    b"\xfd7zXZ": "compressed with xz",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich-text document",
    b"PAR1\x15": "a Parquet file",
}
# Decodes bad bytes to NUL, so that one search finds both signs of a binary file.
codecs.register_error("perfsamp.nul", lambda error: ("\0", cast(UnicodeDecodeError, error).end))


def printable(text: str) -> str:
    """`text` with the characters that would steer a terminal written as escapes."""
    if text.isprintable():
        return text
    return "".join(
        ascii(char)[1:-1] if unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp") else char
        for char in text
    )


def read_bytes(path: Path, limit: int, what: str) -> bytes:
    """The content of a regular file of at most `limit` bytes; `what` is e.g. "data file"."""
    subject = f"The {what} {printable(str(path))}"
    size = f"{limit / 2**20:,.0f} MiB" if limit >= 2**20 else f"{limit:,} bytes"
    too_large = f"{subject} is over the limit of {size}. Check the path, or make the file smaller."
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{subject} is a directory. Give the path of a file.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{subject} is a pipe or a device. Save its content to a file.")
        if status.st_size > limit:
            raise InputError(too_large)
        # The size is only a hint: the file may be growing, or be swapped for a pipe.
        with open(path, "rb", opener=lambda p, flags: os.open(p, flags | os.O_NONBLOCK)) as file:
            data = file.read(limit + 1) or b""
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{subject} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(f"{subject} cannot be read: permission denied. Grant access.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{subject} cannot be read: {reason}. Check the path.") from None
    if len(data) > limit:
        raise InputError(too_large)
    return data


def decode(data: bytes, name: str) -> str:
    """The text that `data` holds, without a byte-order mark. `name` is for messages."""
    return data.decode(detect_encoding(data, name))


def detect_encoding(data: bytes, name: str) -> str:
    """The name of a codec that decodes all of `data` to text."""
    name = printable(name)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{name} is {kind}, not plain text. {_RESAVE}")
    known = next((codec for marks, codec in _MARKS.items() if data.startswith(marks)), None)
    known = known or _unmarked_utf16(data[:4096])
    for codec in [known] if known else ["utf-8", "cp1252"]:
        line = _first_bad_line(data, codec)
        if line is None:
            return codec
    expected = known.removesuffix("-sig").upper() if known else "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{name}, line {line}: binary data, not {expected} text. {_RESAVE}")


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits, separators and line ends put zero bytes on one side of each pair."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(head) // 16):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _first_bad_line(data: bytes, codec: str) -> int | None:
    """The first line that does not decode or holds a NUL, found without copying `data`."""
    stream = io.TextIOWrapper(io.BytesIO(data), codec, errors="perfsamp.nul")
    line = 1
    while chunk := stream.read(_CHUNK):
        good, bad, _ = chunk.partition("\0")
        line += good.count("\n")
        if bad:
            return line
    return None
