"""The ``bayesgeo`` command."""

import io
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from bayesgeo import __version__
from bayesgeo.cli import (
    ancient,
    chart_command as chart,
    coefficient_commands as coefficients,
    files,
    fit_commands as fitting,
    result_commands as results,
    stations,
)
from bayesgeo.cli.allocator import reuse_freed_memory, spare_full_collections
from bayesgeo.cli.console import say, warned
from bayesgeo.cli.guard import guarded
from bayesgeo.errors import BayesgeoWarning, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(fitting.demo)  # its output is a folder, whose files it checks itself
for _command in (
    files.read, fitting.fit, files.model, results.summary, results.predict,
    coefficients.coefficients, coefficients.core, results.compare, results.report, files.synth,
    files.crust, chart.chart, stations.reduce, stations.offsets, ancient.curve,
    ancient.ages, ancient.date,
):  # fmt: skip
    app.command()(guarded(_command))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bayesgeo {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Bayesian models of the Earth's magnetic field, with honest error bars."""


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    warned.add(str(message))
    say(f"warning: {message}")


def _failure(message: object) -> int:
    with suppress(OSError):  # the status still tells, if standard error is what failed
        say(f"error: {message}")
    return 2


def _system_failure(error: OSError) -> int:
    if error.filename is None:
        return _failure(
            f"{error.strerror or error}, so the output is not whole. Make room, or send it elsewhere."
        )
    return _failure(f"Cannot use {error.filename}: {error.strerror}. Check the path.")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    warned.clear()
    log = logging.getLogger("bayesgeo")
    log.setLevel(logging.INFO)
    handler = logging.StreamHandler(sys.stderr)
    # A command ends with a fit's status, so it need not be logged on the way.
    handler.addFilter(lambda record: record.levelno < logging.WARNING)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", BayesgeoWarning)
            warnings.showwarning = _show_warning
            app(arguments, prog_name="bayesgeo")
    except InputError as error:
        return _failure(error)
    except MemoryError:
        return _failure("out of memory. Use fewer data, fewer points or a smaller model.")
    except OSError as error:
        return _system_failure(error)
    except SystemExit as stop:
        return int(stop.code or 0)
    finally:
        log.removeHandler(handler)
    return 0


def run() -> None:
    reuse_freed_memory()
    spare_full_collections()
    # Leaving by an exception lets a half-written file be cleared away.
    for name in ("SIGTERM", "SIGBREAK"):  # the second is how Windows asks a program to end
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stderr, io.TextIOWrapper) and not sys.stderr.isatty():
        # A log on Windows would be in a code page without − or σ, and get \u2212 for a minus sign.
        sys.stderr.reconfigure(encoding="utf-8", errors="backslashreplace")
    if sys.__stdout__ is not None and sys.stdout is sys.__stdout__:
        # Unbuffered, as under PYTHONUNBUFFERED, Python would drop the rest of a short write.
        sys.stdout = open(  # noqa: SIM115
            sys.__stdout__.fileno(), "w", buffering=1, encoding="utf-8", newline="\n", closefd=False
        )
    status = main()
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError as error:
            if not status and not isinstance(error, BrokenPipeError):
                status = _system_failure(error)
            # Python flushes once more as it exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    sys.exit(status)
