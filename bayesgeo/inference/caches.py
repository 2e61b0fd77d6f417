"""PyTensor, ArviZ and Matplotlib write to the home folder as they are imported, and fail if they cannot."""

import atexit
import os
import shlex
import shutil
import tempfile
from functools import cache
from pathlib import Path


def _can_be_made(folder: str) -> bool:
    path = Path(os.path.expanduser(folder)).absolute()
    # On Windows not even the root need exist: the home may be on a drive that is not connected.
    existing = next((parent for parent in (path, *path.parents) if os.path.exists(parent)), path)
    return os.path.isdir(existing) and os.access(existing, os.W_OK | os.X_OK)


@cache
def _temporary_folder() -> str:
    folder = tempfile.mkdtemp(prefix="bayesgeo-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def avoid_read_only_home() -> None:
    """Send each cache that has no writable place to a folder that lasts for this run."""
    flags = os.environ.get("PYTENSOR_FLAGS", "")
    configured = os.path.exists(os.path.expanduser(os.environ.get("PYTENSORRC", "~/.pytensorrc")))
    if not (_can_be_made("~/.pytensor") or "compiledir" in flags or configured):
        folder = shlex.quote(_temporary_folder())  # or PyTensor drops a path's backslashes
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder},{flags}"
    if not _can_be_made(os.environ.get("XDG_CACHE_HOME", "~/.cache")):
        os.environ["XDG_CACHE_HOME"] = _temporary_folder()
        os.environ.setdefault("MPLCONFIGDIR", _temporary_folder())
