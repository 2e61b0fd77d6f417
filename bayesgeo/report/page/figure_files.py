"""A report's figures, each in a file of its own."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

import matplotlib

from bayesgeo.errors import InputError
from bayesgeo.formats.io.destinations import check_writable
from bayesgeo.formats.io.output import replacing
from bayesgeo.report.panels import FOR_PRINT, UNDATED, Section

_LONGEST_TITLE = 60  # characters


def checked(name: str | PathLike[str]) -> Path:
    if Path(name).suffix.lower() not in UNDATED:
        raise InputError(
            f"Give the figures a name that ends in .pdf, .svg or .png, such as figure.pdf; not {name}."
        )
    return check_writable(name)


def write(chapters: Mapping[str, Sequence[Section]], pattern: Path) -> None:
    """They are numbered as they come on the page, and named for their chapter and section."""
    titled = [
        (name + section.title, block.figure)
        for name, sections in chapters.items()
        for section in sections
        for block in section.blocks
        if block.figure is not None
    ]
    suffix = pattern.suffix.lower()
    for number, (title, figure) in enumerate(titled, 1):
        words = "-".join(re.findall(r"[^\W_]+", title.lower().replace("'", "")))[:_LONGEST_TITLE]
        path = pattern.with_name(f"{pattern.stem}-{number:02}-{words}{suffix}")
        with matplotlib.rc_context(FOR_PRINT), replacing(path) as partial:
            figure.savefig(partial, format=suffix[1:], dpi=300, metadata=UNDATED[suffix])
