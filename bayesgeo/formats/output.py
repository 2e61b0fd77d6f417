"""Writing files whole or not at all, and tables that a spreadsheet cannot mistake for formulas."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

import pandas as pd

from bayesgeo.errors import InputError

FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def check_writable(path: str | PathLike[str]) -> Path:
    """Refuse now what would fail after a long fit."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
    if not target.parent.is_dir():
        raise InputError(
            f"Cannot write {target}: there is no folder {target.parent}. Make it first."
        )
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError(f"Cannot write {target}: permission denied. Choose another place.")
    return target


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` only if the block succeeds."""
    target = check_writable(path)
    if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
        yield target
        return
    target = target.resolve()
    partial = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        with open(partial, "rb+") as written:
            os.fsync(written.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}.") from error
    finally:
        partial.unlink(missing_ok=True)


def write_text(text: str, path: str | PathLike[str]) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV. Text that would start a formula gets an apostrophe, which ``read`` drops."""

    def guard(cell: object) -> object:
        risky = isinstance(cell, str) and cell.lstrip("'").startswith(FORMULA_STARTS)
        return f"'{cell}" if risky else cell

    guarded = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            guarded[name] = table[name].map(guard)
    return guarded.to_csv(index=False, float_format="%.12g", lineterminator="\n")
