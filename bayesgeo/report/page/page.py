"""The self-contained HTML page."""

import json
import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from jinja2 import Environment, StrictUndefined

from bayesgeo.comparison import check_fits, compare
from bayesgeo.errors import BayesgeoWarning
from bayesgeo.fit import Fit
from bayesgeo.formats.io.destinations import check_outputs
from bayesgeo.formats.io.output import write_text
from bayesgeo.report.page import comparing, figure_files, in_time, map_sections, sections, verdict
from bayesgeo.results.verdict.status import SCOPE


def write_report(
    fits: Mapping[str, Fit],
    path: str | PathLike[str],
    *,
    json_path: str | PathLike[str] | None = None,
    refit: int = 3,
    hindcast: float | None = None,
    figures: str | PathLike[str] | None = None,
) -> None:
    """Write one self-contained page for fits to the same data.

    Its numbers are also in the page, as JSON with the id ``numbers``.

    Parameters
    ----------
    fits
        The fits, by name. With two or more, the page opens with their comparison, and the best comes first.
    path
        The HTML file.
    json_path
        Also write the numbers to this file.
    refit
        As for ``compare``.
    hindcast
        The decimal year from which the future is left out. By default, for a process, five years or
        a quarter of the span before the end.
    figures
        A name such as ``"paper/figure.pdf"``, ``.svg`` or ``.png``. Each figure is then written too, as
        ``figure-01-comparison.pdf`` and so on.
    """
    check_fits(fits)
    check_outputs(path, json_path)
    pattern = None if figures is None else figure_files.checked(figures)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BayesgeoWarning)  # the page itself says these things
        # First, since a date that will not do should stop the page at once.
        hindcasts = {name: in_time.hindcast(fit, hindcast) for name, fit in fits.items()}
        table = compare(fits, refit=refit) if len(fits) > 1 else None
        order = list(fits) if table is None else list(table["model"])
        chapters: list[dict[str, Any]] = [
            {
                "name": name,
                "verdict": verdict.of_fit(fits[name]),
                "sections": sections.of_fit(fits[name], hindcasts[name]),
            }
            for name in order
        ]
        if table is None:
            opening, conclusion = [], []
            chapters[0]["sections"].insert(0, map_sections.data(fits[order[0]]))
        else:
            opening, conclusion = comparing.sections(fits, table), comparing.conclusion(fits, table)
        numbers = verdict.numbers(fits, table, conclusion)
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, undefined=StrictUndefined).from_string(template)
    parts = {"conclusion": conclusion, "opening": opening, "chapters": chapters}
    write_text(page.render(numbers=numbers, scope=SCOPE, **parts), path)
    if pattern is not None:
        named = {f"{each['name']} " * bool(opening): each["sections"] for each in chapters}
        figure_files.write({"": opening} | named, pattern)
    if json_path is not None:
        write_text(
            json.dumps(numbers, indent=1, ensure_ascii=False, allow_nan=False) + "\n", json_path
        )
