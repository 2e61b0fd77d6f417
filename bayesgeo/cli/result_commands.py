"""Commands that read saved fits."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgeo.cli import flags as o
from bayesgeo.cli.console import emit, emit_at_points, say
from bayesgeo.cli.guard import writes
from bayesgeo.cli.saved_fits import file_facts, load_with_status
from bayesgeo.errors import InputError, warn
from bayesgeo.formats.writers import suffixes, xlsx

if TYPE_CHECKING:
    from bayesgeo.fit import Fit

FitFiles = Annotated[list[Path], typer.Argument(metavar="FIT.nc...", help="Saved fits.")]
Refit = Annotated[
    int, typer.Option(help="Refit up to this many groups of each fit where k-hat is bad.")
]


def _grid_level(
    fit: "Fit", drape: bool, height: float | None, radius: float | None
) -> dict[str, Any]:
    """By default the data's own, where the ellipsoid may be far from the sources."""
    from bayesgeo.field.planet import off_earth_radius
    from bayesgeo.fit import problem_of

    if drape or height is not None or radius is not None:
        return {
            "height_km": height,
            "radius_km": radius,
            "drape": fit.model.data if drape else None,
        }
    if (radius := off_earth_radius(fit.model.data)) is not None:
        shown = f"{round(radius, 6):.10g} km"
        say(f"The grid is at the data's median radius, {shown}; choose another with --radius.")
        return {"radius_km": radius}
    if problem_of(fit).parts.domain.has_stations:
        return {}
    from bayesgeo.report.cartography.map_defaults import height_of

    height = height_of(fit)
    say(
        f"The grid is at the survey's median height, {round(height, 6):.10g} km; choose another with "
        "--height, or follow the survey's own with --drape."
    )
    return {"height_km": height}


def _by_stem(files: list[Path]) -> dict[str, "Fit"]:
    from bayesgeo.fit import load

    if len({file.resolve() for file in files}) < len(files):
        raise InputError("A fit file is named twice. Name each once.")
    stems = [file.stem for file in files]
    fits = {}
    for file in files:
        name = file.stem if stems.count(file.stem) == 1 else str(file.with_suffix(""))
        # Files such as fit.1 and fit.2 differ in their suffix alone.
        fits[str(file) if name in fits else name] = load(file)
    return fits


@writes(*suffixes.TABLE)
def summary(fit: o.FitFile, interval: o.Interval = 0.9, output: o.Output = None) -> None:
    """Print the hyperparameters.

    Each has its interval, R-hat and effective sample size.
    """

    loaded = load_with_status(fit)
    emit(loaded.summary(interval=interval), output)
    for text in loaded.warnings:
        warn(text)


@writes(*suffixes.GRID)
@o.with_scheduler
@o.with_flags_of(o.load_points)
def predict(
    load_points: Any,
    fit: o.FitFile,
    source: Annotated[list[str] | None, typer.Option(help="Only this source; may repeat.")] = None,
    noise: Annotated[
        bool, typer.Option("--noise", help="Add offsets and noise: a reading at a new site.")
    ] = False,
    elements: Annotated[
        str | None, typer.Option(metavar="D,F_rate,V", help="Only these elements.")
    ] = None,
    interval: o.Interval = 0.9,
    output: o.Output = None,
    offsets: Annotated[
        bool,
        typer.Option("--offsets", help="The points are sites of the fit: add their own offsets."),
    ] = False,
    drape: Annotated[
        bool,
        typer.Option(
            "--drape", help="The grid follows the survey's heights; --height is above those."
        ),
    ] = False,
) -> None:
    """Print the field at points or on a grid.

    Each element has its sd and interval, in nT or degrees.
    """
    from bayesgeo.fit import posterior_of

    if drape and load_points.keywords["points"] is not None:
        raise InputError("--drape describes a --grid or --cell, not a POINTS file.")
    loaded = load_with_status(fit)
    where = load_points(
        _box=posterior_of(loaded).problem.parts.domain.box,
        _level=partial(_grid_level, loaded, drape),
    )
    xlsx.check_rows(len(where), output)
    values = loaded.predict(
        where,
        source=source or None,
        elements=o.names(elements),
        noise=noise,
        interval=interval,
        offsets=offsets,
    )
    emit_at_points(where, values.assign_attrs(file_facts(loaded)), output)


@writes(*suffixes.TABLE)
@o.with_scheduler
def compare(
    fits: FitFiles,
    by: Annotated[
        str, typer.Option(help="Leave out each site, record, datum, block:DEGREES or years:LENGTH.")
    ] = "site",
    refit: Refit = 3,
    output: o.Output = None,
) -> None:
    """Rank fits to the same data, best first."""
    from bayesgeo import comparison
    from bayesgeo.results.validate.ranking import verdict

    table = comparison.compare(_by_stem(fits), by=by, refit=refit)
    emit(table, output)
    if len(table) > 1:
        say(verdict(table))


@writes(suffixes.HTML, json=suffixes.JSON)
@o.with_scheduler
def report(
    fits: FitFiles,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="REPORT.html", help="The page.")
    ],
    json: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write its numbers here.")
    ] = None,
    refit: Refit = 3,
    hindcast: Annotated[
        float | None, o.year_option("Refit to the data before this date, and predict the rest.")
    ] = None,
    figures: Annotated[
        Path | None,
        typer.Option(
            metavar="NAME.pdf", help="Also write each figure, as NAME-01-TITLE.pdf; or .svg, .png."
        ),
    ] = None,
) -> None:
    """Write a report as one self-contained HTML page.

    It takes one fit, or several to the same data.
    """
    from bayesgeo.report.page.page import write_report

    write_report(
        _by_stem(fits), output, json_path=json, refit=refit, hindcast=hindcast, figures=figures
    )
    say(f"Wrote {output}.")
