"""Bytes to text: the one place that opens users' files and detects their encoding."""

import codecs
import contextlib
import io
import os
import stat
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, cast

from perfsamp.errors import InputError

# The soft hyphen and the zero-width joiners are part of words, in Persian and Hindi for example.
JOINERS = "\xad\u200c\u200d"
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
    return "".join(ascii(char)[1:-1] if _steers(char) else char for char in text)


def _steers(char: str) -> bool:
    return char not in JOINERS and unicodedata.category(char) in ("Cc", "Cf", "Cs", "Zl", "Zp")


def user_path(path: str | os.PathLike[str], folder: Path = Path()) -> Path:
    """A path as a user gives it: from `folder`, or from a home directory if it starts with ~."""
    try:
        return folder / Path(path).expanduser()
    except (RuntimeError, ValueError):  # ~name is no user's, so it is a file's
        return folder / path


@contextlib.contextmanager
def open_file(path: Path, limit: int, what: str) -> Iterator[BinaryIO]:
    """A regular file of at most `limit` bytes; `what` is e.g. "data file"."""
    subject = f"The {what} {printable(str(path))}"
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{subject} is a directory. Give the path of a file.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{subject} is a pipe or a device. Save its content to a file.")
        if status.st_size > limit:
            raise _too_large(path, limit, what)
        # By now the file may have been swapped for a pipe.
        with open(path, "rb", opener=lambda p, flags: os.open(p, flags | os.O_NONBLOCK)) as file:
            yield file
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{subject} does not exist. Check the path.") from None
    except PermissionError:
        raise InputError(f"{subject} cannot be read: permission denied. Grant access.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{subject} cannot be read: {reason}. Check the path.") from None


def _too_large(path: Path, limit: int, what: str) -> InputError:
    size = f"{limit / 2**20:,.0f} MiB" if limit >= 2**20 else f"{limit:,} bytes"
    return InputError(
        f"The {what} {printable(str(path))} is over the limit of {size}. "
        "Check the path, or make the file smaller."
    )


def read_bytes(path: Path, limit: int, what: str) -> bytes:
    with open_file(path, limit, what) as file:
        data = file.read(limit + 1) or b""
    if len(data) > limit:  # it was growing
        raise _too_large(path, limit, what)
    return data


def decode(data: bytes, name: str) -> str:
    """The text that `data` holds, without a byte-order mark. `name` is for messages."""
    return data.decode(detect_encoding(io.BytesIO(data), name)[0])


@contextlib.contextmanager
def as_text(file: BinaryIO, codec: str) -> Iterator[io.TextIOWrapper]:
    """The file from its start, with every line end as \\n. It stays open afterwards."""
    file.seek(0)
    stream = io.TextIOWrapper(file, codec, errors="perfsamp.nul")
    try:
        yield stream
    finally:
        stream.detach()


def detect_encoding(file: BinaryIO, name: str) -> tuple[str, int]:
    """The name of a codec that decodes all of the file to text, and the number of its lines."""
    name = printable(name)
    file.seek(0)
    head = file.read(4096) or b""
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            raise InputError(f"{name} is {kind}, not plain text. {_RESAVE}")
    known = next((codec for marks, codec in _MARKS.items() if head.startswith(marks)), None)
    known = known or _unmarked_utf16(head)
    for codec in [known] if known else ["utf-8", "cp1252"]:
        line, whole = _last_good_line(file, codec)
        if whole:
            return codec, line
    expected = known.removesuffix("-sig").upper() if known else "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{name}, line {line}: binary data, not {expected} text. {_RESAVE}")


def _unmarked_utf16(head: bytes) -> str | None:
    """Digits, separators and line ends put zero bytes on one side of each pair."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= max(4 * min(even, odd), len(head) // 16):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _last_good_line(file: BinaryIO, codec: str) -> tuple[int, bool]:
    """The line at which decoding ends or meets a NUL, and whether that is the file's end."""
    line = 1
    with as_text(file, codec) as stream:
        while chunk := stream.read(_CHUNK):
            good, bad, _ = chunk.partition("\0")
            line += good.count("\n")
            if bad:
                return line, False
    return line, True
