"""The rules of Windows for open files, and what it and macOS lack, imitated on Linux."""

import builtins
import errno
import io
import os
import sys
from pathlib import Path

DESCRIPTORS = Path("/proc/self/fd")
_LINUX_ONLY = ("posix_fallocate", "sched_getaffinity")


def is_open(path):
    held = {os.path.realpath(descriptor) for descriptor in DESCRIPTORS.iterdir()}
    return os.path.realpath(path) in held


def refusal(code, path, other=None):
    error = PermissionError(errno.EACCES, "Access is denied", str(path), None, other and str(other))
    error.winerror = code
    return error


class _System:
    """`sys`, but for its platform."""

    def __init__(self, platform):
        vars(self)["platform"] = platform

    def __getattr__(self, name):
        return getattr(sys, name)

    def __setattr__(self, name, value):
        setattr(sys, name, value)


def name_system(monkeypatch, platform):
    """For the package alone: libraries would look for parts of that system which are not here."""
    import bayesgeo.cli.main
    import bayesgeo.formats.read  # noqa: F401

    for name, module in list(sys.modules.items()):
        if name.startswith("bayesgeo.") and vars(module).get("sys") is sys:
            monkeypatch.setattr(module, "sys", _System(platform))
    for name in _LINUX_ONLY:
        monkeypatch.delattr(os, name, raising=False)


def imitate(monkeypatch):
    name_system(monkeypatch, "win32")
    delete, move, plain_open = os.unlink, os.replace, io.open

    def delete_unless_open(path, *, dir_fd=None):
        whole = path if dir_fd is None else DESCRIPTORS / str(dir_fd) / path
        if is_open(whole):
            raise refusal(32, path)
        delete(path, dir_fd=dir_fd)

    def move_unless_open(source, target):
        if is_open(source) or is_open(target):
            raise refusal(32 if is_open(source) else 5, source, target)
        move(source, target)

    def open_in_code_page(
        file, mode="r", buffering=-1, encoding=None, errors=None, newline=None, *rest, **more
    ):
        if "b" not in mode:
            encoding = "cp1252" if encoding in (None, "locale") else encoding
            newline = "\r\n" if newline is None and "r" not in mode else newline
        return plain_open(file, mode, buffering, encoding, errors, newline, *rest, **more)

    for name in ("unlink", "remove"):
        monkeypatch.setattr(os, name, delete_unless_open)
    for name in ("replace", "rename"):
        monkeypatch.setattr(os, name, move_unless_open)
    for module in (builtins, io):
        monkeypatch.setattr(module, "open", open_in_code_page)
    monkeypatch.delattr(os, "geteuid")
