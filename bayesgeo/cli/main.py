"""The ``bayesgeo`` command."""

import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from bayesgeo import __version__
from bayesgeo.cli import files, fitting, results
from bayesgeo.cli.options import say, warned
from bayesgeo.errors import BayesgeoWarning, InputError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    fitting.demo, files.read, fitting.fit, files.model, results.summary, results.predict,
    results.coefficients, results.compare, results.report, files.synth, files.crust,
):  # fmt: skip
    app.command()(_command)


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


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    log, handler = logging.getLogger("bayesgeo"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    # A command ends with a fit's status, so it need not be logged on the way.
    handler.addFilter(lambda record: record.levelno < logging.WARNING)
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", BayesgeoWarning)
            warnings.showwarning = _show_warning
            app(arguments, prog_name="bayesgeo")
    except InputError as error:
        say(f"error: {error}")
        return 2
    except MemoryError:
        say("error: out of memory. Use fewer data, fewer points or a smaller model.")
        return 2
    except SystemExit as stop:
        return int(stop.code or 0)
    finally:
        log.removeHandler(handler)
    return 0


def run() -> None:
    # Leaving by an exception lets a half-written file be cleared away.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8")
    status = main()
    try:
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
