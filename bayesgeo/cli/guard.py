"""What every command checks about its outputs before it does any work."""

import os
import stat
import sys
import tomllib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

from bayesgeo.errors import InputError
from bayesgeo.formats.io.archives import file_on_disk
from bayesgeo.formats.io.destinations import cannot_write, check_input, reserving
from bayesgeo.formats.writers.suffixes import GEOTIFF, Format, choose_format

Command = Callable[..., None]

# Every other path among a command's arguments is an input.
_OUTPUT_ARGUMENTS = ("output", "report", "json", "write_recipe")
_FILES_OR_NAMES = ("model", "core")  # text, since they can also be "igrf" or a preset
_KEYS_OF_FILES = ("mean", "core", "classes")  # in a model file
_LARGEST_MODEL_BYTES = 2**20


def _files_named_in(model: Path) -> list[Path]:
    """So that an output over one of them is refused for that, and not for its suffix."""
    try:
        if not model.is_file() or model.stat().st_size > _LARGEST_MODEL_BYTES:
            return []
        top = tomllib.loads(model.read_text(encoding="utf-8"))
        names = [
            table.get(key) for table in (top, *top.get("source", [])) for key in _KEYS_OF_FILES
        ]
    except (OSError, ValueError, TypeError, AttributeError, RecursionError):
        return []  # the command itself says what is wrong with the file
    return [model.parent / name for name in names if isinstance(name, str) and Path(name).suffix]


def _inputs(arguments: dict[str, Any]) -> list[Path]:
    paths = []
    for name, given in arguments.items():
        if name not in _OUTPUT_ARGUMENTS:
            values = given if isinstance(given, list | tuple) else [given]
            paths += [file_on_disk(value) for value in values if isinstance(value, Path)]
    for name in _FILES_OR_NAMES:
        path = Path(arguments.get(name) or "")
        if path.suffix:
            paths.append(file_on_disk(path))
        if path.suffix.lower() == ".toml":
            paths += _files_named_in(path)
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
    if not status.st_ino:  # on Windows, pipes and some drives' files all have this number
        return
    for path in inputs:
        if os.path.isfile(path) and os.path.samestat(status, path.stat()):
            raise InputError(f"Standard output goes to the input {path}. Send it elsewhere.")


def writes(*formats: Format, **other_outputs: Format) -> Callable[[Command], Command]:
    """Declare the formats of ``-o``, and by their arguments' names those of other outputs.

    A suffix that names any other format is refused before the command starts. So is GeoTIFF, if
    the command has ``--grid``, and neither that nor ``--cell`` is given. This goes above a command's
    other decorators.
    """

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            is_scattered = (
                "grid" in arguments and arguments["grid"] is arguments.get("cell") is None
            )
            offered = [one for one in formats if not (is_scattered and one == GEOTIFF)]
            if arguments["output"] is not None:
                choose_format(arguments["output"], offered)
            for name, only in other_outputs.items():
                if arguments[name] is not None:
                    choose_format(arguments[name], [only])
            command(**arguments)

        return run

    return decorate


def guarded(command: Command) -> Command:
    """Refuse outputs that cannot be written, or that are an input or each other.

    Any other file that a name or a model file leads to is checked as it is opened.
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
