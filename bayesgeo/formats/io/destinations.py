"""Where output may go: to a place that can be written, and never over an input or another output."""

import os
import stat
import sys
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import combinations
from os import PathLike
from pathlib import Path

from bayesgeo.errors import InputError
from bayesgeo.formats.io.locks import is_in_use, once_released

_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")
_reserved: ContextVar[tuple[Path, ...]] = ContextVar("reserved outputs", default=())


def cannot_write(target: object, error: OSError) -> InputError:
    if is_in_use(error) and error.filename2 is not None:  # it could not be replaced
        return InputError(
            f"Cannot replace {target}: it is open in another program, or protected. Close it there, "
            "or choose another name."
        )
    return InputError(f"Cannot write {target}: {error.strerror or error}. Choose another place.")


def is_stream(target: Path) -> bool:
    """A device, a pipe, or a file that the shell has opened: these are added to, never replaced."""
    return os.path.abspath(target).startswith(_OPEN_STREAMS) or (
        target.exists() and not target.is_file()
    )


def partial_beside(target: Path) -> Path:
    return target.resolve().with_name(f".bayesgeo-{uuid.uuid4().hex[:8]}.partial")


def _try_replacing(target: Path) -> None:
    trial = partial_beside(target)
    folder = trial.parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {target}: there is no folder {folder}. Make it first.")
    try:
        file = open(trial, "xb")  # noqa: SIM115
    except PermissionError:
        raise InputError(
            f"Cannot write {target}: permission denied in the folder {folder}, where the file is "
            "first written under another name. Choose another place."
        ) from None
    try:
        with file:
            file.write(b"\n")
    finally:
        once_released(trial.unlink)
    if sys.platform == "win32":
        if target.exists():  # this changes nothing, and fails as replacing it would
            once_released(lambda: os.rename(target, target))
    elif folder.stat().st_mode & stat.S_ISVTX and target.exists():  # shared, as /tmp is
        entitled = (0, target.stat().st_uid, folder.stat().st_uid)
        if os.geteuid() not in entitled:
            raise InputError(f"Cannot replace {target}: it is another user's. Choose another name.")


def check_writable(path: str | PathLike[str]) -> Path:
    """Refuse now what would fail after a long fit."""
    target = Path(path)
    try:
        try:
            mode = target.stat().st_mode
        except (FileNotFoundError, NotADirectoryError):
            mode = 0
        if stat.S_ISDIR(mode):
            raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
        if mode and not os.access(target, os.W_OK):
            raise InputError(f"Cannot write {target}: permission denied. Choose another place.")
        if stat.S_ISCHR(mode):
            with open(target, "ab", buffering=0) as device:
                device.write(b"")  # a full device refuses even this
        elif not is_stream(target):
            _try_replacing(target)
    except OSError as error:
        raise cannot_write(target, error) from None
    return target


def _same_file(first: Path, second: Path) -> bool:
    with suppress(OSError):  # one is yet to be made
        if first.stat().st_ino:  # some network drives on Windows give every file the number 0
            return first.samefile(second) and first.is_file()
    names = [os.path.normcase(os.path.realpath(path)) for path in (first, second)]
    if sys.platform == "darwin" and not any(map(os.path.exists, names)):
        # Its usual disks ignore case, and how an accent is spelt; normcase does not know that.
        names = [unicodedata.normalize("NFD", name).casefold() for name in names]
    return names[0] == names[1]


def check_outputs(*paths: str | PathLike[str] | None) -> tuple[Path, ...]:
    """The paths that are given, if each can be written and no two lead to one file."""
    targets = tuple(check_writable(path) for path in paths if path is not None)
    for first, second in combinations(targets, 2):
        if _same_file(first, second):
            raise InputError(
                f"The outputs {first} and {second} are the same file, so one would overwrite the "
                "other. Give each its own name."
            )
    return targets


@contextmanager
def reserving(*paths: str | PathLike[str] | None) -> Iterator[None]:
    """Check these outputs now; within the block, ``check_input`` refuses each of them."""
    token = _reserved.set(check_outputs(*paths))
    try:
        yield
    finally:
        _reserved.reset(token)


def check_input(path: Path) -> None:
    for target in _reserved.get():
        if os.path.exists(path) and _same_file(path, target):
            raise InputError(
                f"The output {target} would overwrite the input {path}. Give the output another "
                "name."
            )
