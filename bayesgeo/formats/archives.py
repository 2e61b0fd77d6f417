"""Files inside zip archives."""

import zipfile
from os import PathLike
from pathlib import Path
from typing import Any


def with_members(sources: tuple[Any, ...]) -> tuple[Any, ...]:
    """The sources, with each zip archive replaced by the paths of its files: ``day.zip/a.min``."""
    found = []
    for source in sources:
        if isinstance(source, str | PathLike) and str(source).endswith(".zip"):
            with zipfile.ZipFile(source) as archive:
                found += [Path(source, name) for name in archive.namelist()]
        else:
            found.append(source)
    return tuple(found)
