"""What every command checks about its outputs before it does any work."""

import os
import stat
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from bayesgeo.errors import InputError
from bayesgeo.formats.archives import file_on_disk
from bayesgeo.formats.destinations import cannot_write, check_input, reserving

# Every other path among a command's arguments is an input.
_OUTPUT_ARGUMENTS = ("output", "report", "json")
_FILES_OR_NAMES = ("model", "core")  # text, since they can also be "igrf" or a preset


def _inputs(arguments: dict[str, Any]) -> list[Path]:
    paths = []
    for name, given in arguments.items():
        if name not in _OUTPUT_ARGUMENTS:
            values = given if isinstance(given, list | tuple) else [given]
            paths += [file_on_disk(value) for value in values if isinstance(value, Path)]
    for name in _FILES_OR_NAMES:
        if (path := Path(arguments.get(name) or "")).suffix:
            paths.append(file_on_disk(path))
    return paths


def _check_standard_output(inputs: list[Path]) -> None:
    if sys.stdout is None:
        raise InputError("Standard output is closed. Name a file with -o.")
    try:
        descriptor = sys.stdout.fileno()
    except (OSError, ValueError):  # it is held in memory
        return
    status = os.fstat(descriptor)
    if stat.S_ISCHR(status.st_mode):
        try:
            os.write(descriptor, b"")  # a full device refuses even this
        except OSError as error:
            raise cannot_write("to standard output", error) from None
    for path in inputs:
        if os.path.isfile(path) and os.path.samestat(status, path.stat()):
            raise InputError(f"Standard output goes to the input {path}. Send it elsewhere.")


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Refuse outputs that cannot be written, or that are an input or each other.

    Files that a name or a model file leads to are checked as they are opened.
    """

    @wraps(command)
    def run(**arguments: Any) -> None:
        inputs = _inputs(arguments)
        with reserving(*(arguments.get(name) for name in _OUTPUT_ARGUMENTS)):
            for path in inputs:
                check_input(path)
            if arguments.get("output") is None:
                _check_standard_output(inputs)
            command(**arguments)

    return run
