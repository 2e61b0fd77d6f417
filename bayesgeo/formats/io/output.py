"""Writing files whole or not at all, and tables that a spreadsheet cannot mistake for formulas."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

import pandas as pd

from bayesgeo.formats.io import long_csv
from bayesgeo.formats.io.destinations import cannot_write, check_writable, is_stream, partial_beside
from bayesgeo.formats.io.locks import once_released

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_OVERHEAD_BYTES = 2**19
_LONG_TABLE_ROWS = 20_000


@contextmanager
def _into_stream(target: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:  # netCDF cannot be written without seeking
        partial = Path(folder, "partial")
        yield partial
        with open(partial, "rb") as written, open(target, "ab") as stream:
            shutil.copyfileobj(written, stream)


@contextmanager
def _over_file(target: Path) -> Iterator[Path]:
    partial = partial_beside(target)
    try:
        yield partial
        with open(partial, "rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        once_released(lambda: os.replace(partial, target.resolve()))
    finally:
        with suppress(OSError):  # it would hide why the writing stopped
            once_released(partial.unlink)


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` only if the block succeeds."""
    target = check_writable(path)
    try:
        writing = _into_stream if is_stream(target) else _over_file
        with writing(target) as partial:
            yield partial
    except OSError as error:
        raise cannot_write(target, error) from error


def check_room(partial: Path, content_bytes: int) -> None:
    """Raise the system's own error if a file with this much content would not fit."""
    needed = int(1.1 * content_bytes) + _OVERHEAD_BYTES
    if hasattr(os, "posix_fallocate"):
        with open(partial, "wb") as file:
            try:
                os.posix_fallocate(file.fileno(), 0, needed)
            except OSError as error:
                if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                    raise  # any other means that this file system cannot tell
    else:  # Windows and macOS
        disk = shutil.disk_usage(partial.parent)
        if disk.total and disk.free < needed:  # a network drive may state no size
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def write_text(text: str, path: str | PathLike[str]) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def could_start_formula(text: str) -> bool:
    """Also behind apostrophes, so that a name's own are told from the one that is added."""
    return text.lstrip("'").startswith(_FORMULA_STARTS)


def _guarded(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and could_start_formula(cell) else cell


def csv_text(table: pd.DataFrame) -> str:
    """The table as CSV. Text that would start a formula gets an apostrophe, which ``read`` drops."""
    if len(table) > _LONG_TABLE_ROWS and long_csv.can_write(table):
        return long_csv.text_of(table, _guarded)
    guarded = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            guarded[name] = table[name].map(_guarded)
    return guarded.to_csv(index=False, float_format="%.12g", lineterminator="\n")
