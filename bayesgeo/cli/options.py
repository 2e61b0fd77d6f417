"""Flags that several commands share, and where their tables go."""

import inspect
import re
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgeo.errors import InputError
from bayesgeo.field.dates import as_years
from bayesgeo.field.points import with_year
from bayesgeo.formats.tables.escapes import printable

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from bayesgeo.field.data import Data
    from bayesgeo.field.points import Points


def _year(text: str) -> float:
    try:
        return float(as_years(text))
    except InputError as error:
        raise typer.BadParameter(str(error)) from None


def year_option(description: str) -> Any:
    """A flag that takes a decimal year or a date."""
    return typer.Option(parser=_year, metavar="YEAR|DATE", help=description)


Output = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", help="Write here, not to standard output. The suffix sets the format."
    ),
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
Height = Annotated[
    float | None,
    typer.Option(help="The grid's geodetic height in km; default 0, or a survey's own."),
]
Radius = Annotated[float | None, typer.Option(help="The grid's geocentric radius in km.")]
Year = Annotated[float | None, year_option("The decimal year or date, where none is given.")]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same result.")]
Column = Annotated[
    list[str] | None,
    typer.Option(
        metavar="MEANING=TITLE",
        help="Name a column by title or position, as in 'height_m=Hoehe', 'F=#4' or 'ignore=F'.",
    ),
]
Encoding = Annotated[str | None, typer.Option(help="The table's text encoding, such as cp1250.")]
Decimal = Annotated[str | None, typer.Option(help="The table's decimal mark.")]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How dates are written.")
]
Sheet = Annotated[str | None, typer.Option(help="The workbook's sheet.")]
Crs = Annotated[
    str | None, typer.Option(metavar="EPSG:CODE", help="The system of eastings and northings.")
]

# Warnings already shown, so that a note which repeats one is not shown again.
warned: set[str] = set()


def say(message: object) -> None:
    print(printable(str(message)), file=sys.stderr)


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


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def table_options(
    column: list[str] | None,
    encoding: str | None,
    decimal: str | None,
    day_first: bool | None,
    sheet: str | None,
    crs: str | None,
) -> dict[str, Any]:
    columns: dict[str, str | None] = {}
    for pair in column or []:
        meaning, equals, title = pair.partition("=")
        if not equals:
            raise InputError(
                f"--column takes MEANING=TITLE, such as 'D=Missweisung', not {pair!r}."
            )
        columns.pop(title, None)  # the last word on a column holds
        columns[title] = None if meaning.strip().lower() == "ignore" else meaning
    return {
        "columns": columns,
        "encoding": encoding,
        "decimal": decimal,
        "day_first": day_first,
        "sheet": sheet,
        "crs": crs,
    }


def load_data(
    files: DataFiles,
    years: Years = None,
    region: Region = None,
    cap: Cap = None,
    rates: Rates = None,
    means: Annotated[
        str | None,
        typer.Option(metavar="month|year|all", help="Reduce each site's series to means."),
    ] = None,
    column: Column = None,
    location: Annotated[
        str | None, typer.Option(metavar="LAT,LON,KM", help="For a file without coordinates.")
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="The vector to take from a CDF file.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    sheet: Sheet = None,
    crs: Crs = None,
    check: Annotated[bool, typer.Option(help="Look for mistakes of unit and position.")] = True,
    block: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Reduce a survey to means in such blocks."),
    ] = None,
) -> "Data":
    from bayesgeo.formats.reading import read

    span = numbers(years, "--years", 2, 1)
    if span is not None and len(span) == 1:  # a whole year means that calendar year
        span = (
            [span[0], span[0] + 1 - 1e-9] if span[0] % 1 == 0 else [span[0] - 0.01, span[0] + 0.01]
        )
    data = read(
        *files, location=numbers(location, "--location", 3), variable=variable, check=check,
        **table_options(column, encoding, decimal, day_first, sheet, crs),
    )  # fmt: skip
    data = data.select(region=numbers(region, "--region", 4), cap=numbers(cap, "--cap", 3))
    if rates and not any(name.endswith("_rate") for name in data.table):
        data = (data.means(means) if means in ("month", "year") else data).rates()
        means = None if means in ("month", "year") else means
    data = data.select(
        years=span, quantity=None if rates is None else "rates" if rates else "field"
    )
    data = data if means is None else data.means(means)
    data = data if block is None else data.block_means(block)
    for note in data.notes:
        if note not in warned:
            say(note)
    return data


def with_flags_of(
    loader: Callable[..., Any],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the arguments of ``loader``; its first gets a function that calls it."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        shared = {n: p for n, p in inspect.signature(loader).parameters.items() if n[0] != "_"}
        own = list(inspect.signature(command).parameters.values())[1:]

        def run(**arguments: Any) -> None:
            load = partial(loader, **{name: arguments.pop(name) for name in shared})
            command(load, **arguments)

        return _as_command(run, command, [*own, *shared.values()])

    return decorate


def with_scheduler(command: Callable[..., None]) -> Callable[..., None]:
    def run(
        scheduler: Annotated[
            str | None,
            typer.Option(metavar="ADDRESS", help="A Dask scheduler, to share out the work."),
        ] = None,
        **arguments: Any,
    ) -> None:
        from bayesgeo.maths.cluster import connected

        with connected(scheduler):
            command(**arguments)

    flag = inspect.signature(run).parameters["scheduler"]
    return _as_command(run, command, [*inspect.signature(command).parameters.values(), flag])


def _as_command(
    run: Callable[..., None], named: Callable[..., None], flags: list[inspect.Parameter]
) -> Callable[..., None]:
    """Typer finds a command's name, help and flags on the function."""
    run.__name__, run.__doc__ = named.__name__, named.__doc__
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    run.__signature__ = inspect.Signature([f.replace(kind=f.KEYWORD_ONLY) for f in flags])  # type: ignore[attr-defined]
    return run


def _eastward(west: float, east: float, south: float, north: float) -> list[float]:
    """A box across the date line runs on past 180°, and never starts before −180°."""
    turn = 360 if west < -180 else 0
    return [west + turn, east + turn, south, north]


def load_points(
    points: PointsFile = None,
    grid: Grid = None,
    region: Region = None,
    height: Height = None,
    radius: Radius = None,
    year: Year = None,
    column: Column = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    sheet: Sheet = None,
    crs: Crs = None,
    _box: Callable[[float], tuple[float, ...]] = lambda step: (-180, 180, -90, 90),
    _height: Callable[[], float | None] = lambda: None,
) -> "Points":
    from bayesgeo.field.points import grid as make_grid
    from bayesgeo.formats.reading import read_points

    table = table_options(column, encoding, decimal, day_first, sheet, crs)
    if (points is None) == (grid is None):
        raise InputError("Give either a POINTS file or --grid STEP.")
    if points is None:
        assert grid is not None
        if any(value not in (None, {}) for value in table.values()):
            raise InputError("--column and the like describe a POINTS file, not a --grid.")
        box = numbers(region, "--region", 4) or _eastward(*_box(grid))
        if height is None and radius is None:
            height = _height()
        return make_grid(grid, region=box, height_km=height, radius_km=radius, year=year)
    if (region, height, radius) != (None, None, None):
        raise InputError("--region, --height and --radius describe a --grid, not a POINTS file.")
    found = read_points(points, **table)
    say(*found.notes)
    if year is not None and "year" in found.table and found.table["year"].notna().all():
        raise InputError(f"{points.name} dates every point, so --year would do nothing. Drop one.")
    return with_year(found, year)


def emit_text(text: str, output: Path | None) -> None:
    from bayesgeo.formats.output import write_text

    if output is None:
        sys.stdout.write(text)
    else:
        write_text(text, output)


def emit(
    table: "pd.DataFrame",
    output: Path | None,
    arrays: "xr.Dataset | None" = None,
    are_offsets: bool = False,
) -> None:
    """If the table was made from ``arrays``, they give the file its grid, units and attributes."""
    from bayesgeo.formats.output import csv_text
    from bayesgeo.formats.writers.choice import write_result
    from bayesgeo.formats.writers.result import Result

    if output is None:
        sys.stdout.write(csv_text(table))
    else:
        write_result(
            Result(table) if arrays is None else Result(table, arrays, are_offsets), output
        )


def emit_at_points(points: "Points", values: "xr.Dataset", output: Path | None) -> None:
    from bayesgeo.field.points import POINT_COLUMNS

    places = points.table[[name for name in POINT_COLUMNS if name in points.table]]
    table = places.assign(**{str(n): v.to_numpy().ravel() for n, v in values.items()})
    emit(table, output, values)
