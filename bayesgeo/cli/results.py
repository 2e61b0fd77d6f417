"""Commands that read saved fits."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayesgeo.cli import options as o
from bayesgeo.cli.guard import writes
from bayesgeo.errors import InputError, warn
from bayesgeo.formats.writers import suffixes, xlsx

if TYPE_CHECKING:
    from bayesgeo.fit import Fit

FitFiles = Annotated[list[Path], typer.Argument(metavar="FIT.nc...", help="Saved fits.")]
Refit = Annotated[
    int, typer.Option(help="Refit up to this many groups of each fit where k-hat is bad.")
]


def load_with_status(file: Path) -> "Fit":
    """Whoever takes numbers from a fit that did not pass its checks is told so again."""
    from bayesgeo.fit import load, posterior_of
    from bayesgeo.results.completion import recorded_checks
    from bayesgeo.results.verdict.check import PASSED
    from bayesgeo.results.verdict.status import headline, status_of

    loaded = load(file)
    if status_of(checks := recorded_checks(posterior_of(loaded))) != PASSED:
        warn(f"{file.name}: {headline(checks)} Its report gives the reasons.")
    return loaded


def recorded_status(fit: "Fit") -> str:
    """For the metadata of a file, which travels without its fit."""
    from bayesgeo.fit import posterior_of
    from bayesgeo.results.completion import recorded_checks
    from bayesgeo.results.verdict.status import status_of

    return status_of(recorded_checks(posterior_of(fit)))


def _grid_height(fit: "Fit") -> float | None:
    """A local survey's own, since its sources may lie above the ellipsoid."""
    from bayesgeo.fit import problem_of

    if not problem_of(fit).is_local:
        return None
    from bayesgeo.report.cartography.choices import height_of

    height = height_of(fit)
    o.say(
        f"The grid is at the survey's median height, {height:g} km; choose another with --height."
    )
    return height


def _by_stem(files: list[Path]) -> dict[str, "Fit"]:
    from bayesgeo.fit import load

    stems = [file.stem for file in files]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("A fit file is named twice. Name each once.")
    return {
        file.stem if stems.count(file.stem) == 1 else str(file.with_suffix("")): load(file)
        for file in files
    }


@writes(*suffixes.TABLE)
def summary(fit: o.FitFile, interval: o.Interval = 0.9, output: o.Output = None) -> None:
    """Print the hyperparameters, with R-hat and effective sample size."""

    loaded = load_with_status(fit)
    o.emit(loaded.summary(interval=interval), output)
    for text in loaded.warnings:
        warn(text)


@writes(*suffixes.GRID)
@o.with_flags_of(o.load_points)
def predict(
    load_points: Callable[..., Any],
    fit: o.FitFile,
    source: Annotated[list[str] | None, typer.Option(help="Only this source; may repeat.")] = None,
    noise: Annotated[bool, typer.Option("--noise", help="Add site offsets and noise.")] = False,
    elements: Annotated[
        str | None, typer.Option(metavar="D,F_rate,V", help="Only these elements.")
    ] = None,
    interval: o.Interval = 0.9,
    output: o.Output = None,
    offsets: Annotated[
        bool,
        typer.Option("--offsets", help="The points are sites of the fit: add their own offsets."),
    ] = False,
) -> None:
    """Print the field, with sd and interval, at points or on a grid."""
    from bayesgeo.fit import posterior_of

    loaded = load_with_status(fit)
    where = load_points(_box=posterior_of(loaded).region, _height=lambda: _grid_height(loaded))
    xlsx.check_rows(len(where), output)
    values = loaded.predict(
        where,
        source=source or None,
        elements=o.names(elements),
        noise=noise,
        interval=interval,
        offsets=offsets,
    )
    o.emit_at_points(where, values.assign_attrs(status=recorded_status(loaded)), output)


@writes(*suffixes.TABLE)
@o.with_scheduler
def compare(
    fits: FitFiles,
    by: Annotated[
        str, typer.Option(help="Leave out each site, record, datum, block:DEG or years:N.")
    ] = "site",
    refit: Refit = 3,
    output: o.Output = None,
) -> None:
    """Rank fits to the same data, best first."""
    from bayesgeo import comparison
    from bayesgeo.results.comparison import verdict

    table = comparison.compare(_by_stem(fits), by=by, refit=refit)
    o.emit(table, output)
    if len(table) > 1:
        o.say(verdict(table))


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
        float | None, o.year_option("Refit to the data before this, and predict the rest.")
    ] = None,
) -> None:
    """Write one self-contained HTML page for one fit, or several to the same data."""
    from bayesgeo.report.page import write_report

    write_report(_by_stem(fits), output, json_path=json, refit=refit, hindcast=hindcast)
    o.say(f"Wrote {output}.")
