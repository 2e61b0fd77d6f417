"""A file's bytes, also from gzip, bzip2, xz and zip. ``day.zip/a.min`` names a file in an archive."""

import bz2
import gzip
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any

from bayesgeo import limits
from bayesgeo.errors import InputError, listing, warn

_ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
_COMPRESSORS: dict[bytes, tuple[str, Callable[..., Any]]] = {
    rb"\x1f\x8b": ("gzip", gzip.open),
    rb"BZh\d1AY": ("bzip2", bz2.open),
    rb"\xfd7zXZ\x00": ("xz", lzma.open),
}
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype"}  # a workbook is a zip too
_PAPERWORK = re.compile(
    r"read.?me|licen[cs]e|conditions.?of.?use|terms.?of.?use|.*\.(pdf|hdr|h77t)$", re.I
)
_MOST_LAYERS = 3
_CHUNK_BYTES = 2**22


def _too_large(name: object) -> InputError:
    return InputError(
        f"{name} is over the limit of {limits.MAX_FILE_BYTES / 2**30:g} GB for one file. "
        "Split it; many files can be read together."
    )


def _check_size(name: object, unpacked: int, packed: int) -> None:
    if unpacked > limits.MAX_FILE_BYTES:
        raise _too_large(name)
    if unpacked > max(limits.ALWAYS_UNPACKED_BYTES, limits.MAX_EXPANSION * packed):
        raise InputError(
            f"{name} unpacks to over {limits.MAX_EXPANSION} times its size, which is the limit: "
            "measurements do not pack so well. If it is sound, unpack it yourself."
        )


@contextmanager
def _unpacking(name: object, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (RuntimeError, NotImplementedError):  # as zipfile says these two things
        raise InputError(
            f"{name} has a password, or is packed in an unusual way. Unpack it first."
        ) from None
    except (OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile):
        raise InputError(f"{name} is a damaged {kind} file. Fetch it again.") from None


def _decompressed(name: object, content: bytes, opener: Callable[..., Any]) -> bytes:
    """Measured first and read second, so that a refusal takes no memory."""
    packed = BytesIO(content)
    size = 0
    with opener(packed) as stream:
        while chunk := stream.read(_CHUNK_BYTES):
            size += len(chunk)
            _check_size(name, size, packed.tell())
    with opener(BytesIO(content)) as stream:
        return stream.read(size)


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool(_OFFICE_PARTS & set(archive.namelist()))


def _members(name: object, archive: zipfile.ZipFile) -> list[str]:
    """The files of an archive that could hold data."""
    files = [item for item in archive.infolist() if not item.is_dir()]
    packed = sum(item.compress_size for item in files)
    _check_size(name, sum(item.file_size for item in files), packed)
    wanted, paperwork = [], []
    for item in files:
        path = PurePosixPath(item.filename)
        if _PAPERWORK.match(path.name):
            paperwork.append(item.filename)
        elif not path.name.startswith(".") and "__MACOSX" not in path.parts:
            wanted.append(item.filename)
    if not wanted:
        raise InputError(f"{name} is a zip archive with no data file in it.")
    if paperwork:
        warn(f"{name}: skipped {listing(paperwork)}, which by name hold no data.")
    return wanted


def _inner_path(member: str) -> Path:
    """A member's name as a path that stays below its archive."""
    # On Windows a part such as "C:" would start the path anew.
    parts = (os.path.splitdrive(part)[1] for part in PurePosixPath(member).parts)
    return Path(*(part for part in parts if part not in ("/", "..")))


def _from_zip(name: object, archive: zipfile.ZipFile, inner: Path) -> bytes:
    matches = [item for item in archive.infolist() if _inner_path(item.filename) == inner]
    if len(matches) != 1:
        raise InputError(
            f"{name} holds {len(matches) or 'no'} files named {inner}. Name one of "
            f"{listing(archive.namelist())}, or unpack it."
        )
    _check_size(name, matches[0].file_size, matches[0].compress_size)
    with archive.open(matches[0]) as stream:
        return stream.read(matches[0].file_size)  # no more than it states, whatever it holds


def _without_layer(name: Path, content: bytes) -> bytes | None:
    """What these bytes hold, if they are compressed or are a zip of one file."""
    for signature, (kind, opener) in _COMPRESSORS.items():
        if re.match(signature, content):
            with _unpacking(name, kind):
                return _decompressed(name, content, opener)
    if not content.startswith(_ZIP_STARTS):
        return None
    with _unpacking(name, "zip or workbook"), zipfile.ZipFile(BytesIO(content)) as archive:
        if _is_workbook(archive):
            return None
        members = _members(name, archive)
        first = members[0]
        if len(members) > 1:
            raise InputError(
                f"{name} holds {listing(members)}, and one file is needed. Unpack it, or name "
                f"one, as in {name / _inner_path(first)}."
            )
        return _from_zip(name, archive, _inner_path(first))


def _stored(file: Path) -> bytes:
    if file.stat().st_size > limits.MAX_FILE_BYTES:
        raise _too_large(file)
    content = BytesIO()
    with open(file, "rb") as stream:  # in parts, since a pipe or a device states no size
        while chunk := stream.read(_CHUNK_BYTES):
            if not content.tell() and chunk.count(0) == _CHUNK_BYTES:
                raise InputError(f"{file} starts with megabytes of NUL, so it is damaged.")
            content.write(chunk)
            if content.tell() > limits.MAX_FILE_BYTES:
                raise _too_large(file)
    return content.getvalue()


def file_on_disk(path: Path) -> Path:
    """The archive that a path leads into, or else the path itself."""
    try:
        return next((folder for folder in path.parents if folder.is_file()), path)
    except (OSError, ValueError):  # opening it will say what is wrong
        return path


def content_of(path: Path) -> bytes:
    outer = file_on_disk(path)
    if outer != path and zipfile.is_zipfile(outer):
        with _unpacking(outer, "zip"), zipfile.ZipFile(outer) as archive:
            content = _from_zip(outer, archive, path.relative_to(outer))
    else:
        try:
            content = _stored(path)
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    for _ in range(_MOST_LAYERS + 1):
        if (inner := _without_layer(path, content)) is None:
            return content
        content = inner
    raise InputError(f"{path} is packed over {_MOST_LAYERS} times. Unpack it first.")


def _is_zip(source: object) -> bool:
    if not isinstance(source, str | PathLike):
        return False
    try:
        if not Path(source).is_file():  # a pipe can be read only once
            return False
        with open(source, "rb") as stream:
            return stream.read(4) in _ZIP_STARTS and zipfile.is_zipfile(stream)
    except OSError:
        return False


def with_members(sources: tuple[Any, ...]) -> tuple[Any, ...]:
    """The sources, with each zip archive replaced by the paths of its files."""
    expanded = []
    for source in sources:
        if not _is_zip(source):
            expanded.append(source)
            continue
        with _unpacking(source, "zip"), zipfile.ZipFile(source) as archive:
            if _is_workbook(archive):
                expanded.append(source)
            else:
                expanded += [Path(source) / _inner_path(name) for name in _members(source, archive)]
    return tuple(expanded)
