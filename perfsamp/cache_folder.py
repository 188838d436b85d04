"""Where compiled code is kept between runs."""

import contextlib
import os
import tempfile
from pathlib import Path


def cache_folder() -> Path | None:
    """The first of the usual places that is ours and can be written."""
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
