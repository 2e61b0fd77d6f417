"""Commands that fit nothing, and so start at once."""

from typing import Annotated

import typer

from bayesgeo.cli import options as o


def read(
    files: o.DataFiles,
    years: o.Years = None,
    region: o.Region = None,
    cap: o.Cap = None,
    rates: o.Rates = None,
    output: o.Output = None,
) -> None:
    """Print any supported data file as the canonical table."""
    from bayesgeo.formats import reading

    o.emit(o.selected(reading.read(*files), years, region, cap, rates).table, output)


def synth(
    model: Annotated[str, typer.Argument(metavar="igrf|FILE", help="A coefficient file.")],
    points: o.PointsFile = None,
    grid: o.Grid = None,
    region: o.Region = None,
    height: o.Height = None,
    radius: o.Radius = None,
    year: o.Year = None,
    output: o.Output = None,
) -> None:
    """Evaluate a coefficient file: X, Y, Z, H, D, I, F and their rates."""
    from bayesgeo.formats.reading import read_coefficients

    coefficients = read_coefficients(model)
    where = o.chosen_points(points, grid, region, height, radius, year)
    o.emit_at_points(where, coefficients.evaluate(where), output)


def model(
    preset: Annotated[str, typer.Argument(help="four-sources, global, cap, cone or crust.")],
    output: o.Output = None,
) -> None:
    """Print a preset as a commented TOML file to edit."""
    from bayesgeo.cli.presets import PRESETS
    from bayesgeo.errors import unknown

    if preset not in PRESETS:
        raise unknown("preset", preset, PRESETS)
    o.emit_text(PRESETS[preset].read_text(encoding="utf-8"), output)
