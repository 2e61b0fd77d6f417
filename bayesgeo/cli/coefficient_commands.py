"""Commands that give a fit's coefficients, and its field at the core."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from bayesgeo import limits
from bayesgeo.cli import flags as o
from bayesgeo.cli.console import emit, say
from bayesgeo.cli.guard import writes
from bayesgeo.cli.saved_fits import file_facts, load_with_status
from bayesgeo.errors import InputError, unknown, warn
from bayesgeo.field.planet import is_off_earth
from bayesgeo.formats.writers import suffixes
from bayesgeo.maths import REFERENCE_RADIUS

if TYPE_CHECKING:
    import pandas as pd

    from bayesgeo.fit import Fit

_LAYOUTS = ("igrf", "wmm", "candidate")
_MOST_DATES = 10_000


def _dates(year: float | None, years: str | None) -> Any:
    if years is None:
        return year
    if year is not None:
        raise InputError("Give --year or --years, not both.")
    first, last, *given_step = o.numbers(years, "--years", 3, 2) or []
    step = given_step[0] if given_step else 1.0
    if not (step > 0 and 0 < (last - first) / step < _MOST_DATES):
        raise InputError(
            f"--years takes FIRST:LAST:STEP, rising in under {_MOST_DATES:,} steps, not {years!r}."
        )
    return np.append(np.arange(first, last - step / 1e6, step), last)


def _warn_of_mean(fit: "Fit", source: str) -> None:
    if fit.model.mean is not None:
        warn(f"This is {source} alone. Add the model's mean, {fit.model.mean.name}, for the field.")


def _write_candidate(fit: "Fit", source: str, year: float | None, rate: bool, output: Path) -> None:
    from bayesgeo.fit import posterior_of
    from bayesgeo.formats.coefficients.forecast_files import FORECAST_YEARS
    from bayesgeo.results.coefficients.coefficients import mean_rate, one_term

    posterior = posterior_of(fit)
    if year is None and one_term(posterior, source).time.varies:
        raise InputError("A candidate needs its epoch. Give it with --year.")
    if rate and year is not None:
        candidate = mean_rate(posterior, source, year, year + FORECAST_YEARS)
    else:
        candidate = fit.coefficients(source, year=year, rate=rate)
    _warn_of_mean(fit, source)
    candidate.to_candidate(output)


def _write_forecast(
    fit: "Fit", source: str, degree: int | None, year: float | None, layout: str, output: Path
) -> None:
    from bayesgeo.formats.coefficients.forecast_files import FORECAST_YEARS, WMM_DEGREE

    if year is None:
        raise InputError("A forecast needs its epoch. Give it with --year.")
    if degree is None and layout == "wmm":  # programs that read WMM's file often take no more
        degree = min(WMM_DEGREE, fit.coefficients(source, year=[year, year + 1]).degree)
    forecast = fit.coefficients(source, degree=degree, year=[year, year + FORECAST_YEARS])
    _warn_of_mean(fit, source)
    if layout == "wmm":
        forecast.to_wmm(output)
    else:
        forecast.to_igrf(output)


def _write_ensemble(
    fit: "Fit", file: Path, output: Path, count: int, radius: float, **wanted: Any
) -> None:
    from bayesgeo.formats.io.destinations import check_input, reserving
    from bayesgeo.formats.io.output import replacing

    members = fit.ensemble(count=count, **wanted)
    digits = max(3, len(str(count)))
    paths = [output.with_stem(f"{output.stem}_{k:0{digits}d}") for k in range(1, count + 1)]
    with ExitStack() as written:  # all of them or none
        for member, path in zip(members, paths, strict=True):
            with reserving(path):
                check_input(file)
            member.to_shc(written.enter_context(replacing(path)), reference_radius_km=radius)
    say(f"Wrote {paths[0]} to {paths[-1].name}.")


def _table(
    fit: "Fit", source: str, degree: int | None, year: float | None, rate: bool, radius: float
) -> "pd.DataFrame":
    from bayesgeo.fit import posterior_of
    from bayesgeo.results.coefficients.coefficients import one_term

    term = one_term(posterior_of(fit), source)
    if year is None and term.time.varies:
        year = posterior_of(fit).middle_year
        say(f"These are the coefficients at {year:g}; choose another date with --year.")
    if term.space.degree or radius != REFERENCE_RADIUS:  # a regional source refuses a radius here
        gauss = fit.coefficients(source, degree=degree, year=year, rate=rate)
        return gauss.to_frame(reference_radius_km=radius)
    table = fit.basis_coefficients(source, year=year, rate=rate)
    first = [name for name in ("n", "m", "mean", "sd") if name in table]
    table = table[first + [name for name in table if name not in first]]
    if degree is None:
        return table
    limits.check_degree(degree)
    if "n" not in table:
        raise InputError(f"The functions of {source} have no degree. Leave out --degree.")
    return table[table["n"] <= degree]


@writes(*suffixes.TABLE, suffixes.SHC, suffixes.COF)
def coefficients(
    fit: o.FitFile,
    source: Annotated[str, typer.Option(help="The source's name.")],
    degree: Annotated[
        int | None,
        typer.Option(help="The highest degree; by default the source's own, or 13 for a kernel."),
    ] = None,
    year: Annotated[float | None, o.year_option("The date, for a source that varies.")] = None,
    output: o.Output = None,
    rate: Annotated[bool, typer.Option("--rate", help="Give rates of change, in nT/yr.")] = False,
    years: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST:LAST:STEP",
            help="The decimal years of a .shc file; by default a year apart.",
        ),
    ] = None,
    layout: Annotated[
        str | None,
        typer.Option(
            metavar="igrf|wmm|candidate",
            help="Write a forecast: --year, and the next five years' mean rate. A candidate for "
            "IGRF holds the first, or with --rate the second, and its sd.",
        ),
    ] = None,
    draws: Annotated[
        int | None, typer.Option(help="Write so many posterior draws, as numbered .shc files.")
    ] = None,
    seed: o.Seed = None,
    reference_radius: Annotated[
        float | None,
        typer.Option(metavar="KM", help="Refer the coefficients to this radius; default 6371.2."),
    ] = None,
) -> None:
    """Print a source's coefficients, in nT. An output ending in .shc gets that format, and .cof WMM's."""
    suffix = "" if output is None else output.suffix.lower()
    dates = _dates(year, years)
    if layout is None and suffix == ".cof":
        layout = "wmm"
    if layout not in (None, *_LAYOUTS):
        raise unknown("layout", layout, _LAYOUTS)
    is_text_file = output is not None and suffix not in (".shc", ".xlsx")
    if layout == "candidate":
        if not is_text_file or degree is not None or years or draws is not None:
            raise InputError(
                "A candidate takes --year, perhaps --rate, and a file such as -o IGRF_team.cof; no "
                "--degree, --years or --draws."
            )
    elif layout and (not is_text_file or rate or years or draws is not None):
        raise InputError(
            "A forecast takes --year and a file such as -o forecast.txt; no --rate, --years or --draws."
        )
    if (years or draws is not None) and suffix != ".shc":
        raise InputError("--years and --draws write the .shc format. Give -o NAME.shc.")
    if seed is not None and draws is None:
        raise InputError("--seed does nothing without --draws. Give both, or neither.")
    radius = REFERENCE_RADIUS if reference_radius is None else reference_radius
    if layout and radius != REFERENCE_RADIUS:
        raise InputError(
            f"The layouts of IGRF and the WMM are at {REFERENCE_RADIUS} km, and cannot state another "
            "radius. Give -o NAME.shc, or leave out --reference-radius."
        )
    loaded = load_with_status(fit)
    if reference_radius is None and is_off_earth(loaded.model.data.positions):
        warn(
            f"These data are not the Earth's, but Gauss coefficients are referred to {REFERENCE_RADIUS} "
            "km. Give the body's own radius with --reference-radius."
        )
    wanted: dict[str, Any] = {"source": source, "degree": degree, "year": dates, "rate": rate}
    if output is not None and layout == "candidate":
        _write_candidate(loaded, source, year, rate, output)
    elif output is not None and layout:
        _write_forecast(loaded, source, degree, year, layout, output)
    elif output is not None and draws is not None:
        _write_ensemble(loaded, fit, output, draws, radius, seed=seed, **wanted)
    elif output is not None and suffix == ".shc":
        loaded.coefficients(**wanted).to_shc(output, reference_radius_km=radius)
    else:
        emit(_table(loaded, radius=radius, **wanted), output)


@writes(*suffixes.GRID, *suffixes.PICTURES)
def core(
    fit: o.FitFile,
    source: Annotated[
        str | None,
        typer.Option(help="The source; by default the first that is global and internal."),
    ] = None,
    year: Annotated[
        float | None, o.year_option("The date; by default the middle of the data.")
    ] = None,
    degree: Annotated[
        int | None,
        typer.Option(help="The highest degree; by default 13, or the source's own if lower."),
    ] = None,
    grid: Annotated[float, typer.Option(metavar="STEP", help="The grid's step in degrees.")] = 2.0,
    output: o.Output = None,
) -> None:
    """Print Br and its rate at the core's surface, with sd. To .png, .pdf or .svg, draw maps."""
    loaded = load_with_status(fit)
    field = loaded.core_surface(source, year=year, degree=degree, step=grid)
    if output is not None and suffixes.is_picture(output):
        from bayesgeo.report.figures.core import write_core_maps

        write_core_maps(field, output)
    else:
        table = field.to_dataframe().reset_index().assign(degree=field.attrs["degree"])
        emit(table, output, field.assign_attrs(file_facts(loaded)))
