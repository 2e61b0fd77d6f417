"""Flags that several commands share, and the data and points that those flags describe."""

import inspect
import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgeo.cli.console import say, warned
from bayesgeo.errors import InputError
from bayesgeo.field.dates import as_years
from bayesgeo.field.points import with_year

if TYPE_CHECKING:
    from bayesgeo.field.data import Data
    from bayesgeo.field.points import Points


def _year(text: str) -> float:
    try:
        year = float(as_years(text))
    except InputError as error:
        raise typer.BadParameter(str(error)) from None
    if not math.isfinite(year):
        raise typer.BadParameter(f"{text!r} is no date. Write one as 2020.5 or 2020-07-02.")
    return year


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
Interval = Annotated[float, typer.Option(help="The probability between lo and hi, from 0 to 1.")]
Years = Annotated[
    str | None,
    typer.Option(
        metavar="FIRST:LAST", help="Keep these decimal years, ends included; or one calendar year."
    ),
]
Region = Annotated[str | None, typer.Option(metavar="W,E,S,N", help="A box, in degrees.")]
Cap = Annotated[
    str | None,
    typer.Option(
        metavar="LAT,LON,ANGLE",
        help="Keep a cap: its geocentric centre and half-angle, in degrees.",
    ),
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
    typer.Option(metavar="KM", help="The grid's height above WGS84; default 0, or a survey's own."),
]
Radius = Annotated[
    float | None,
    typer.Option(
        metavar="KM",
        help="The grid's geocentric radius, in place of --height; off the Earth, the data's own.",
    ),
]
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
Decimal = Annotated[str | None, typer.Option(help="The table's decimal mark: '.' or ','.")]
DayFirst = Annotated[
    bool | None, typer.Option("--day-first/--month-first", help="How dates are written.")
]
Sheet = Annotated[str | None, typer.Option(help="The name of the workbook's sheet.")]
Crs = Annotated[
    str | None, typer.Option(metavar="EPSG:CODE", help="The system of eastings and northings.")
]
Recipe = Annotated[
    Path | None,
    typer.Option(metavar="FILE.toml", help="A recipe, which states how to read tables."),
]
Location = Annotated[
    str | None,
    typer.Option(
        metavar="LAT,LON,KM",
        help="The place of a file without coordinates, or the origin of its local metres.",
    ),
]
Cell = Annotated[
    float | None,
    typer.Option(metavar="METRES", help="A grid of square cells in --crs; by default in UTM."),
]


# What a flag's numbers are, by the flag and the counts that a command allows.
_FORMS = {
    ("--at", 2): "a latitude and a longitude in degrees, as in 48.9,2.3",
    (
        "--location",
        3,
    ): "a latitude and a longitude in degrees and a height in km, as in 48.9,2.3,0.1",
    ("--cap", 3): "a centre's latitude and longitude and a half-angle, in degrees, as in 50,12,18",
    ("--region", 4): "west, east, south and north in degrees, as in 5,15,47,55",
    ("--years", 2): "a span of time: a first and a last decimal year, as in 900:1100",
    ("--years", 2, 1): "a first and a last decimal year, as in 2000:2010.5, or one year",
    ("--years", 3, 2): "a first and a last decimal year, and any step, as in 2000:2020:5",
}


def numbers(text: str | None, flag: str, *counts: int) -> list[float] | None:
    """A flag's numbers, of which there must be one of these ``counts``; the first is the usual."""
    if text is None:
        return None
    try:
        values = [float(word) for word in re.split(r"[,:/ ]+|(?<=\d)-", text.strip())]
    except ValueError:
        values = []
    if len(values) not in counts or any(map(math.isnan, values)):
        form = _FORMS.get((flag, *counts), f"{counts[0]} numbers with commas between")
        raise InputError(f"{flag} takes {form}; not {text!r}.")
    return values


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _unquoted(word: str) -> str:
    """Windows' cmd passes on the single quotes that the help and the manual put around a word."""
    return word[1:-1] if len(word) > 2 and word[0] == word[-1] == "'" else word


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
        meaning, equals, title = _unquoted(pair).partition("=")
        if not equals:
            raise InputError(
                f"--column takes MEANING=TITLE, such as 'D=Missweisung', not {pair!r}."
            )
        columns.pop(title, None)  # the last word on a column holds
        columns[title] = None if meaning.strip().lower() == "ignore" else meaning
    return {
        "columns": columns,
        "encoding": encoding,
        "decimal": decimal and _unquoted(decimal),
        "day_first": day_first,
        "sheet": sheet,
        "crs": crs,
    }


def _span_of(years: str | None) -> list[float] | None:
    """One whole number is that calendar year, and one fraction the days around that date."""
    span = numbers(years, "--years", 2, 1)
    if span is None or len(span) == 2:
        return span
    (year,) = span
    if year % 1 == 0:
        return [year, year + 1 - 1e-9]
    return [year - 0.01, year + 0.01]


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
    location: Location = None,
    variable: Annotated[
        str | None, typer.Option(help="The vector to take from a CDF or VirES file.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    day_first: DayFirst = None,
    sheet: Sheet = None,
    crs: Crs = None,
    recipe: Recipe = None,
    check: Annotated[bool, typer.Option(help="Look for mistakes of unit and position.")] = True,
    block: Annotated[
        float | None,
        typer.Option(metavar="METRES", help="Reduce a survey to means in such blocks."),
    ] = None,
    _write_recipe: Path | None = None,
) -> "Data":
    from bayesgeo.formats.read import read

    span = _span_of(years)
    table = table_options(column, encoding, decimal, day_first, sheet, crs)
    place = numbers(location, "--location", 3)
    table |= {"recipe": recipe, "write_recipe": _write_recipe}
    data = read(*files, location=place, variable=variable, check=check, **table)
    data = data.select(region=numbers(region, "--region", 4), cap=numbers(cap, "--cap", 3))
    if rates and not any(name.endswith("_rate") for name in data.table):
        if means in ("month", "year"):  # the rates are then those between the means
            data = data.means(means)
            means = None
        data = data.rates()
    quantity = {None: None, True: "rates", False: "field"}[rates]
    data = data.select(years=span, quantity=quantity)
    if means is not None:
        data = data.means(means)
    if block is not None:
        data = data.block_means(block)
    for note in data.notes:
        if note not in warned:
            say(note)
    return data


def with_flags_of(
    loader: Callable[..., Any],
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Give a command the arguments of ``loader``; its first gets a function that calls it.

    Arguments that start with an underscore are no flags: the command passes those itself.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        arguments = inspect.signature(loader).parameters
        shared = {name: flag for name, flag in arguments.items() if not name.startswith("_")}
        unshared = list(inspect.signature(command).parameters.values())[1:]

        def run(**arguments: Any) -> None:
            load = partial(loader, **{name: arguments.pop(name) for name in shared})
            command(load, **arguments)

        return _as_command(run, command, [*unshared, *shared.values()])

    return decorate


def with_scheduler(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flag --scheduler."""

    def run(
        scheduler: Annotated[
            str | None,
            typer.Option(metavar="ADDRESS", help="A Dask scheduler, to share out the work."),
        ] = None,
        **arguments: Any,
    ) -> None:
        from bayesgeo.maths.runtime.cluster import connected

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
    location: Location = None,
    recipe: Recipe = None,
    cell: Cell = None,
    _box: Callable[[float | None], tuple[float, ...]] = lambda step: (-180, 180, -90, 90),
    _level: Callable[[float | None, float | None], dict[str, Any]] | None = None,
) -> "Points":
    """``_level`` turns the height and the radius that the user gave into a grid's arguments."""
    from bayesgeo.field import grids
    from bayesgeo.formats.read import read_points

    table = table_options(column, encoding, decimal, day_first, sheet, crs)
    table |= {"location": numbers(location, "--location", 3), "recipe": recipe}
    if [points, grid, cell].count(None) != 2:
        raise InputError("Give either a POINTS file or --grid STEP; or --cell METRES.")
    if points is None:
        spacing = {"step": grid} if cell is None else {"cell_m": cell, "crs": table.pop("crs")}
        if any(value not in (None, {}) for value in table.values()):
            raise InputError("--column and the like describe a POINTS file, not a --grid.")
        if grid is not None:
            grids.check_grid_step(grid)  # before a box is widened to whole steps
        box = numbers(region, "--region", 4) or _eastward(*_box(grid))
        level = _level(height, radius) if _level else {"height_km": height, "radius_km": radius}
        return grids.grid(region=box, year=year, **spacing, **level)
    if (region, height, radius) != (None, None, None):
        raise InputError("--region, --height and --radius describe a --grid, not a POINTS file.")
    loaded = read_points(points, **table)
    for note in loaded.notes:
        say(note)
    if year is not None and "year" in loaded.table and loaded.table["year"].notna().all():
        raise InputError(f"{points.name} dates every point, so --year would do nothing. Drop one.")
    return with_year(loaded, year)
