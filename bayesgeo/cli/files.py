"""Commands that fit nothing, and so start at once."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesgeo.cli import flags as o
from bayesgeo.cli.console import emit, emit_at_points, emit_text, say
from bayesgeo.cli.degrees import degree_range
from bayesgeo.cli.guard import writes
from bayesgeo.cli.presets import PRESETS
from bayesgeo.errors import unknown, warn
from bayesgeo.formats.writers import suffixes

_USUAL_CORE_YEAR = 2020.0


@writes(*suffixes.POINTS, write_recipe=suffixes.TOML)
@o.with_scheduler
@o.with_flags_of(o.load_data)
def read(
    load: Callable[..., Any],
    output: o.Output = None,
    write_recipe: Annotated[
        Path | None,
        typer.Option(metavar="FILE.toml", help="Write the first table's recipe, even if it stops."),
    ] = None,
) -> None:
    """Print any supported data file as the canonical table."""
    emit(load(_write_recipe=write_recipe).table, output)


@writes(*suffixes.GRID)
@o.with_flags_of(o.load_points)
def synth(
    load: Callable[[], Any],
    model: Annotated[str, typer.Argument(metavar="igrf|FILE", help="A coefficient file.")],
    degrees: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="Only these degrees, ends included.")
    ] = None,
    output: o.Output = None,
) -> None:
    """Evaluate a coefficient file at points or on a grid.

    It gives X, Y, Z, H and F in nT, D and I in degrees, and their rates for each year.
    """
    from bayesgeo.formats.coefficient_files import read_coefficients

    coefficients = read_coefficients(model)
    if degrees is not None:
        low, high = degree_range(degrees)
        coefficients = coefficients.truncate(high, min_degree=low)
    points = load()
    emit_at_points(points, coefficients.evaluate(points), output)


@writes(suffixes.TOML)
def model(
    preset: Annotated[str, typer.Argument(help=f"One of {', '.join(PRESETS)}.")],
    output: o.Output = None,
) -> None:
    """Print a preset as a commented TOML file to edit."""
    if preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    emit_text(PRESETS[preset].read_text(encoding="utf-8"), output)


@writes(*suffixes.TABLE, suffixes.SHC)
def crust(
    grid: Annotated[
        Path,
        typer.Argument(
            metavar="GRID", help="Susceptibility times thickness, in km: netCDF or CSV."
        ),
    ],
    degree: Annotated[int, typer.Option(help="The field's highest degree.")],
    core: Annotated[str, typer.Option(metavar="igrf|FILE", help="The inducing field.")] = "igrf",
    year: Annotated[
        float | None, o.year_option("Its date; by default 2020, or the nearest it has.")
    ] = None,
    variable: Annotated[
        str | None, typer.Option(help="The grid's variable, if it has several.")
    ] = None,
    output: o.Output = None,
) -> None:
    """Print the field that the core induces in a crust.

    It gives Gauss coefficients in nT; an output ending in .shc gets that format.
    """
    from bayesgeo.crust import induced_field, read_grid
    from bayesgeo.formats.coefficient_files import read_coefficients

    field = read_coefficients(core)
    if field.breaks is not None:
        nearest = min(max(_USUAL_CORE_YEAR, field.breaks[0]), field.breaks[-1])
        field = field.at(nearest if year is None else year)
    elif year is not None and field.epoch is not None and abs(year - field.epoch) > 1:
        warn(f"{field.name} is a snapshot of {field.epoch:g}, and is used as it is.")
    say(f"The inducing field is {repr(field).removeprefix('<').removesuffix('>')}.")
    induced = induced_field(read_grid(grid, variable=variable), field, degree)
    if output is not None and output.suffix.lower() == ".shc":
        induced.to_shc(output)
    else:
        emit(induced.to_frame(), output)
