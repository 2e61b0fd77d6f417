"""Flags that several commands share, and where their tables go."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bayesgeo.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesgeo.field.data import Data
    from bayesgeo.field.points import Points

Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write here, not to standard output.")
]
FitFile = Annotated[Path, typer.Argument(metavar="FIT.nc", help="A saved fit.")]
DataFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Data files.")]
PointsFile = Annotated[
    Path | None, typer.Argument(metavar="[POINTS]", help="A table of points; or use --grid.")
]
Interval = Annotated[float, typer.Option(help="Probability between lo and hi.")]
Years = Annotated[
    str | None, typer.Option(metavar="FIRST:LAST", help="Keep these decimal years, ends included.")
]
Region = Annotated[str | None, typer.Option(metavar="W,E,S,N", help="A box, in degrees.")]
Cap = Annotated[
    str | None, typer.Option(metavar="LAT,LON,ANGLE", help="Keep this cap, in degrees.")
]
Rates = Annotated[
    bool | None,
    typer.Option(
        "--rates/--field", help="Keep only rates (made from series if there are none), or values."
    ),
]
Grid = Annotated[
    float | None, typer.Option(metavar="STEP", help="A grid of this step in degrees, not POINTS.")
]
Height = Annotated[float | None, typer.Option(help="The grid's geodetic height in km; default 0.")]
Radius = Annotated[float | None, typer.Option(help="The grid's geocentric radius in km.")]
Year = Annotated[float | None, typer.Option(help="The decimal year, where none is given.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same result.")]


def say(message: object) -> None:
    print(message, file=sys.stderr)


def numbers(text: str | None, flag: str, *counts: int) -> list[float] | None:
    if text is None:
        return None
    try:
        values = [float(word) for word in re.split(r"[,:/ ]+|(?<=\d)-", text.strip())]
    except ValueError:
        values = []
    if len(values) not in counts:
        raise InputError(f"{flag} takes {counts[0]} numbers with commas between, not {text!r}.")
    return values


def selected(
    data: "Data", years: str | None, region: str | None, cap: str | None, rates: bool | None
) -> "Data":
    span = numbers(years, "--years", 2, 1)
    if span is not None and len(span) == 1:  # a whole year means that calendar year
        span = (
            [span[0], span[0] + 1 - 1e-9] if span[0] % 1 == 0 else [span[0] - 0.01, span[0] + 0.01]
        )
    data = data.select(region=numbers(region, "--region", 4), cap=numbers(cap, "--cap", 3))
    if rates and not any(name.endswith("_rate") for name in data.table):
        data = data.rates()
    data = data.select(
        years=span, quantity=None if rates is None else "rates" if rates else "field"
    )
    for note in data.notes:
        say(note)
    return data


def chosen_points(
    file: Path | None,
    step: float | None,
    region: str | None,
    height: float | None,
    radius: float | None,
    year: float | None,
    default_region: tuple[float, ...] = (-180, 180, -90, 90),
) -> "Points":
    from bayesgeo.field.points import grid
    from bayesgeo.formats.reading import read_points

    if step is not None and file is None:
        box = numbers(region, "--region", 4) or default_region
        return grid(step, region=box, height_km=height, radius_km=radius, year=year)
    if file is None or step is not None:
        raise InputError("Give either a POINTS file or --grid STEP.")
    if (region, height, radius) != (None, None, None):
        raise InputError("--region, --height and --radius describe a --grid, not a POINTS file.")
    points = read_points(file)
    if year is not None and "year" in points.table and points.table["year"].notna().all():
        raise InputError(f"{file.name} dates every point, so --year would do nothing. Drop one.")
    return points._with_year(year)


def emit_text(text: str, output: Path | None) -> None:
    from bayesgeo.formats.output import write_text

    if output is None:
        sys.stdout.write(text)
    else:
        write_text(text, output)


def emit(table: "pd.DataFrame", output: Path | None) -> None:
    from bayesgeo.formats.output import csv_text

    emit_text(csv_text(table), output)


def emit_at_points(points: "Points", values: "xr.Dataset", output: Path | None) -> None:
    from bayesgeo.field.points import POINT_COLUMNS

    places = points.table[[name for name in POINT_COLUMNS if name in points.table]]
    emit(places.assign(**{str(n): v.to_numpy().ravel() for n, v in values.items()}), output)
