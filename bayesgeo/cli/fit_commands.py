"""Commands that make a fit."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayesgeo.cli import flags as o
from bayesgeo.cli.console import emit, say
from bayesgeo.cli.degrees import degree_range
from bayesgeo.cli.guard import writes
from bayesgeo.errors import InputError
from bayesgeo.formats.writers import suffixes

Draws = Annotated[int | None, typer.Option(help="Draws in each chain: 500 for gibbs, else 1000.")]


def _say_verdict(fitted: Any) -> None:
    from bayesgeo.fit import posterior_of
    from bayesgeo.results.completion import recorded_checks
    from bayesgeo.results.verdict.status import SCOPE, check_lines, headline

    checks = recorded_checks(posterior_of(fitted))
    say("\n".join([*check_lines(checks), SCOPE, headline(checks)]))


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="Where the two files go.")
    ] = Path(),
    seed: o.Seed = 2001,
    draws: Draws = None,
) -> None:
    """Fit the bundled observatory data, and write the fit and its report."""
    from bayesgeo.cli.model_file import load_model
    from bayesgeo.formats import datasets
    from bayesgeo.formats.io.destinations import check_outputs

    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {output}: {error.strerror}.") from None
    saved, page = check_outputs(output / "fit.nc", output / "report.html")
    model = load_model("global", datasets.observatories())
    say(model)
    fitted = model.fit(seed=seed, draws=draws)
    fitted.save(saved)
    emit(fitted.summary().round(3), None)
    fitted.report(page)
    say(f"Wrote {saved} and {page}.")
    _say_verdict(fitted)


def _coefficients_as_data(load: Any, degrees: str | None) -> tuple[Any, tuple[int, int]] | None:
    """If the one file is a published model: some of its degrees as data, and which."""
    from bayesgeo.formats.coefficient_files import holds_coefficients, read_coefficients

    flags = dict(load.keywords)
    files = flags.pop("files")
    if degrees is None and (len(files) > 1 or not holds_coefficients(files[0])):
        return None
    if len(files) > 1 or any(value is not None for name, value in flags.items() if name != "check"):
        raise InputError(
            "A coefficient file is fitted alone, with --degrees and no flag that selects data."
        )
    low, high = (16, 30) if degrees is None else degree_range(degrees)
    return read_coefficients(files[0]).as_data(high, min_degree=low), (low, high)


@writes(suffixes.FIT, report=suffixes.HTML)
@o.with_scheduler
@o.with_flags_of(o.load_data)
def fit(
    load: Any,
    model: Annotated[
        str, typer.Option(metavar="PRESET|FILE.toml", help="See `bayesgeo model --help`.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FIT.nc", help="The fit file.")],
    method: Annotated[
        str, typer.Option(help="auto, exact, mle, map, nuts, importance or gibbs.")
    ] = "auto",
    seed: o.Seed = None,
    report: Annotated[
        Path | None,
        typer.Option(metavar="REPORT.html", help="Also write the report, with its charts."),
    ] = None,
    degrees: Annotated[
        str | None, typer.Option(metavar="LOW:HIGH", help="Of a coefficient file; default 16:30.")
    ] = None,
    index: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="RC or Dst, which then drives the ring current."),
    ] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change the model, as in noise.nu=4. Repeatable."
        ),
    ] = None,
    draws: Draws = None,
    tune: Annotated[
        int | None, typer.Option(help="Warm-up draws: 300 for nuts, 100 for gibbs.")
    ] = None,
    chains: Annotated[int | None, typer.Option(help="Chains of nuts or gibbs. Default 2.")] = None,
    target_accept: Annotated[float | None, typer.Option(help="For nuts. Default 0.8.")] = None,
) -> None:
    """Fit a model to data, and save the fit."""
    from bayesgeo.cli.model_file import load_model
    from bayesgeo.formats.data.observatory_cdf import RATES_REPEAT_VALUES
    from bayesgeo.results.summary import summary_text

    data, band = _coefficients_as_data(load, degrees) or (load(), None)
    if (
        "X" in data.table
        and "X_rate" in data.table
        and any(RATES_REPEAT_VALUES in n for n in data.notes)
    ):
        say("Fitting the values; give --rates for the rates.")
        data = data.select(quantity="field")
    built = load_model(model, data, band, index=index)
    if changes:
        built = built.changed(*changes)
    say(built)
    fitted = built.fit(
        method, seed=seed, draws=draws, tune=tune, chains=chains, target_accept=target_accept
    )
    fitted.save(output)
    say(summary_text(fitted.summary()))
    say(f"Wrote {output} (method {fitted.method}, seed {fitted.seed}).")
    if report is not None:
        fitted.report(report)
        say(f"Wrote {report}.")
    _say_verdict(fitted)
