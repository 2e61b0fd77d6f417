"""Where a command's messages and tables go."""

import errno
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bayesgeo.field.points import POINT_COLUMNS, Points
from bayesgeo.formats.tables.cells.escapes import printable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


# Warnings already shown, so that a note which repeats one is not shown again.
warned: set[str] = set()


def say(message: object) -> None:
    print(printable(str(message)), file=sys.stderr)


def _print(text: str) -> None:
    try:
        sys.stdout.write(text)
    except OSError as error:
        if sys.platform == "win32" and error.errno == errno.EINVAL:  # its word for a closed pipe
            raise BrokenPipeError(errno.EPIPE, "Broken pipe") from None
        raise


def emit_text(text: str, output: Path | None) -> None:
    from bayesgeo.formats.io.output import write_text

    if output is None:
        _print(text)
    else:
        write_text(text, output)


def emit(
    table: "pd.DataFrame",
    output: Path | None,
    arrays: "xr.Dataset | None" = None,
    are_offsets: bool = False,
) -> None:
    """If the table was made from ``arrays``, they give the file its grid, units and attributes."""
    from bayesgeo.formats.io.output import csv_text
    from bayesgeo.formats.writers.choice import write_result
    from bayesgeo.formats.writers.result import Result

    if output is None:
        _print(csv_text(table))
    elif arrays is None:
        write_result(Result(table), output)
    else:
        write_result(Result(table, arrays, are_offsets), output)


def emit_at_points(points: Points, values: "xr.Dataset", output: Path | None) -> None:
    places = points.table[[name for name in POINT_COLUMNS if name in points.table]]
    if "easting" in values.dims:
        easting, northing = np.meshgrid(values["easting"], values["northing"])
        places = places.assign(easting=easting.ravel(), northing=northing.ravel())
    table = places.assign(**{str(n): v.to_numpy().ravel() for n, v in values.items()})
    emit(table, output, values)
