"""The release, and a digest that tells any two states of the source apart."""

import functools
import hashlib
from pathlib import Path

__version__ = "0.3.0"


@functools.cache
def source_digest(folder: str = ".") -> str:
    root = Path(__file__).parent
    digest = hashlib.sha256()
    for path in sorted((root / folder).rglob("*.py")):
        if path.relative_to(root).parts[0] != "configs":  # A wheel has these, and a checkout not.
            digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
