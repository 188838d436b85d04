"""Where compiled code is kept between runs, and replacing a file in one move."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

_drafts: set[Path] = set()  # those being written


def cache_folder() -> Path | None:
    """Return the first of the usual places that is ours and can be written."""
    places = [os.environ.get("PERFSAMP_CACHE")]
    if base := os.environ.get("XDG_CACHE_HOME"):
        places.append(f"{base}/perfsamp")
    if (home := os.environ.get("HOME")) and os.access(home, os.W_OK):
        places.append(f"{home}/.cache/perfsamp")
    with contextlib.suppress(OSError):
        places.append(f"{tempfile.gettempdir()}/perfsamp-{os.getuid()}")
    for folder in map(Path, filter(None, places)):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid == os.getuid() and os.access(folder, os.W_OK):
                return folder
    return None


@contextlib.contextmanager
def draft_of(path: Path, *, shared: bool = True) -> Iterator[Path]:
    """Yield a file to write, which then replaces `path`. Others may write a `shared` path too."""
    draft = path.with_name(f".{path.name}.{os.getpid() if shared else 'new'}")
    _drafts.add(draft)
    try:
        yield draft
        draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
        _drafts.discard(draft)


def remove_drafts() -> None:
    """Remove every draft that is being written, just before the process ends."""
    for draft in list(_drafts):
        with contextlib.suppress(OSError):
            draft.unlink()
