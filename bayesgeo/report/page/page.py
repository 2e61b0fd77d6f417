"""The self-contained HTML page."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from bayesgeo.comparison import check_fits, compare
from bayesgeo.errors import BayesgeoWarning
from bayesgeo.fit import Fit
from bayesgeo.formats.io.destinations import check_outputs
from bayesgeo.formats.io.output import write_text
from bayesgeo.report.page import check_sections, in_time, sections, verdict
from bayesgeo.results.verdict.status import SCOPE


def write_report(
    fits: Mapping[str, Fit],
    path: str | PathLike[str],
    *,
    json_path: str | PathLike[str] | None = None,
    refit: int = 3,
    hindcast: float | None = None,
) -> None:
    """Write one self-contained page for fits to the same data.

    Its numbers are also in the page, as JSON with the id ``numbers``.

    Parameters
    ----------
    fits
        The fits, by name. Two or more are also compared.
    path
        The HTML file.
    json_path
        Also write the numbers to this file.
    refit
        As for ``compare``.
    hindcast
        The decimal year from which the future is left out. By default, for a process, five years or
        a quarter of the span before the end.
    """
    check_fits(fits)
    check_outputs(path, json_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesgeoWarning)  # the page itself says these things
        # First, since a date that will not do should stop the page at once.
        hindcasts = {name: in_time.hindcast(fit, hindcast) for name, fit in fits.items()}
        table = compare(fits, refit=refit) if len(fits) > 1 else None
        numbers = verdict.numbers(fits, table)
        opening = {
            "verdicts": verdict.verdicts(fits),
            "compared": verdict.ranking_sentences(fits, table),
            "scope": SCOPE,
        }
        chapters = [
            {"name": name, "sections": sections.of_fit(fit, hindcasts[name])}
            for name, fit in fits.items()
        ]
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    ranking = None if table is None else check_sections.comparison(table)
    write_text(page.render(chapters=chapters, numbers=numbers, ranking=ranking, **opening), path)
    if json_path is not None:
        write_text(
            json.dumps(numbers, indent=1, ensure_ascii=False, allow_nan=False) + "\n", json_path
        )
