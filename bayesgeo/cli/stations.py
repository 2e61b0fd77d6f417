"""Commands that give a table of a fit's sites."""

from typing import TYPE_CHECKING, Annotated

import typer

from bayesgeo.cli import flags as o
from bayesgeo.cli.console import emit
from bayesgeo.cli.guard import writes
from bayesgeo.cli.saved_fits import file_facts, load_with_status
from bayesgeo.formats.writers import suffixes

if TYPE_CHECKING:
    import xarray as xr

    from bayesgeo.fit import Fit


def _metadata(fit: "Fit", interval: float) -> "xr.Dataset":
    import xarray as xr

    return xr.Dataset(attrs={"interval": interval, **file_facts(fit)})


@writes(*suffixes.POINTS)
def reduce(
    fit: o.FitFile,
    year: Annotated[float, o.year_option("The epoch.")],
    elements: Annotated[
        str | None, typer.Option(metavar="D,I,F", help="Only these elements.")
    ] = None,
    noise: Annotated[
        bool,
        typer.Option(help="Give the error of a visit at that epoch, or of the site's field alone."),
    ] = True,
    interval: o.Interval = 0.9,
    output: o.Output = None,
) -> None:
    """Print each measured site at an epoch, with its own offset."""
    loaded = load_with_status(fit)
    table = loaded.reduce(year, elements=o.names(elements), noise=noise, interval=interval)
    emit(table, output, _metadata(loaded, interval))


@writes(*suffixes.POINTS)
def offsets(fit: o.FitFile, interval: o.Interval = 0.9, output: o.Output = None) -> None:
    """Print each site's offset from the smooth field.

    That is what the crust under the site adds, in nT.
    """
    loaded = load_with_status(fit)
    emit(loaded.offsets(interval=interval), output, _metadata(loaded, interval), are_offsets=True)
