"""Commands for fits through time: curves at a place, the records' ages, and dating."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bayesgeo.cli import flags as o
from bayesgeo.cli.console import emit
from bayesgeo.cli.guard import writes
from bayesgeo.cli.saved_fits import load_with_status
from bayesgeo.errors import InputError
from bayesgeo.formats.writers import suffixes

Span = Annotated[
    str | None,
    typer.Option(
        metavar="FIRST:LAST", help="Decimal years, with 1 BC as 0; by default those of the data."
    ),
]


@writes(*suffixes.TABLE, *suffixes.PICTURES)
def curve(
    fit: o.FitFile,
    at: Annotated[
        str | None, typer.Option(metavar="LAT,LON", help="The place, in degrees.")
    ] = None,
    dipole: Annotated[
        bool, typer.Option("--dipole", help="Give the dipole moment instead.")
    ] = False,
    years: Span = None,
    data: Annotated[
        bool, typer.Option("--data", help="Print the data, moved to the place.")
    ] = False,
    within: Annotated[
        float, typer.Option(metavar="KM", help="Data this near are moved to the place.")
    ] = 1000.0,
    interval: o.Interval = 0.9,
    output: o.Output = None,
) -> None:
    """Print D, I and F at a place through time. To .png, .pdf or .svg, draw them with the data."""
    place = o.numbers(at, "--at", 2)
    span = o.numbers(years, "--years", 2)
    wants_curve = place is not None and not dipole
    wants_dipole = dipole and place is None and not data
    if not (wants_curve or wants_dipole):
        raise InputError("Give either a place, as in --at 48.9,2.3, or --dipole without --data.")
    loaded = load_with_status(fit)
    if place is None:
        curves = loaded.dipole_moment(years=span, interval=interval)
    else:
        curves = loaded.curve(*place, years=span, within_km=within, interval=interval)
    if output is not None and suffixes.is_picture(output):
        from bayesgeo.report.figures.curve_figures import write_curves

        write_curves(curves, output)
    elif data:
        emit(curves.drop_dims("year").reset_coords().to_dataframe(), output)
    else:
        emit(curves.drop_dims("datum", errors="ignore").to_dataframe().reset_index(), output)


@writes(*suffixes.TABLE)
def ages(fit: o.FitFile, interval: o.Interval = 0.9, output: o.Output = None) -> None:
    """Print each record's age, as the field dates it.

    The field is the one that the other records show. Ages are in decimal years.
    """
    emit(load_with_status(fit).ages(interval=interval), output)


def _load_samples(
    samples: Annotated[Path, typer.Argument(metavar="SAMPLES", help="Places, with D, I or F.")],
    column: o.Column = None,
    encoding: o.Encoding = None,
    decimal: o.Decimal = None,
    sheet: o.Sheet = None,
    recipe: o.Recipe = None,
) -> Any:
    # The checks compare undated records with today's field, which these are not.
    return o.load_data(
        [samples],
        column=column,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        recipe=recipe,
        check=False,
    )


@writes(*suffixes.TABLE, *suffixes.PICTURES)
@o.with_flags_of(_load_samples)
def date(
    load_samples: Callable[[], Any],
    fit: o.FitFile,
    years: Span = None,
    density: Annotated[bool, typer.Option("--density", help="Print the whole density.")] = False,
    interval: o.Interval = 0.9,
    output: o.Output = None,
) -> None:
    """Print the ranges of each sample's age. To .png, .pdf or .svg, draw its density."""
    from bayesgeo.results.archaeo.dating import date_ranges

    span = o.numbers(years, "--years", 2)
    samples = load_samples()
    dated = load_with_status(fit).date(samples, years=span, interval=interval)
    if output is not None and suffixes.is_picture(output):
        from bayesgeo.report.figures.curve_figures import write_dates

        write_dates(dated, output)
    else:
        emit(dated.to_dataframe().reset_index() if density else date_ranges(dated), output)
