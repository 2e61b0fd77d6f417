"""The command that draws a chart."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesgeo.cli import flags as o
from bayesgeo.cli.console import say
from bayesgeo.cli.saved_fits import load_with_status


def chart(
    fit: o.FitFile,
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .pdf, .svg or .png; or .geojson for the contours.",
        ),
    ],
    element: Annotated[
        str | None,
        typer.Option(
            metavar="D|F|Z_rate|...", help="What to draw; by default one that was measured."
        ),
    ] = None,
    year: Annotated[
        float | None, o.year_option("The epoch; by default a round date among the data.")
    ] = None,
    step: Annotated[
        float | None, typer.Option(help="Between contours, in the element's unit: 0.5 is 30' of D.")
    ] = None,
    region: o.Region = None,
    height: Annotated[
        float | None,
        typer.Option(
            metavar="KM",
            help="Above WGS84; by default 0, or a survey's own. Off the Earth, above the data.",
        ),
    ] = None,
    source: Annotated[str | None, typer.Option(help="Only this source.")] = None,
    noise: Annotated[
        bool, typer.Option("--noise", help="Show the error of a compass at a new site.")
    ] = False,
    title: Annotated[str | None, typer.Option(help="A heading of your own.")] = None,
    grey: Annotated[bool, typer.Option("--grey", help="Shade in grey, for printing.")] = False,
    minus: Annotated[
        str | None,
        typer.Option(
            metavar="igrf|FILE",
            help="Draw the difference from these coefficients, or from this fit.",
        ),
    ] = None,
) -> None:
    """Draw a chart of one element, on a page to print.

    It shows one epoch, with the annual change and the uncertainty. A survey is drawn as an image.
    """
    from bayesgeo.report.cartography.contours import check_step
    from bayesgeo.report.charts.chart import chart_suffix

    chart_suffix(output)
    check_step(step)
    box = o.numbers(region, "--region", 4)
    load_with_status(fit).chart(
        output,
        element=element,
        year=year,
        step=step,
        region=box,
        height_km=height,
        source=source,
        noise=noise,
        title=title,
        grey=grey,
        minus=None if minus is None else _reference(minus),
    )
    say(f"Wrote {output}.")


def _reference(name: str) -> Any:
    from bayesgeo.formats.coefficient_files import read_coefficients

    return load_with_status(Path(name)) if name.lower().endswith(".nc") else read_coefficients(name)
