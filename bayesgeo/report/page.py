"""The self-contained HTML page."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from bayesgeo.fit import Fit
from bayesgeo.formats.output import check_writable, write_text
from bayesgeo.report import sections


def write_report(fits: Mapping[str, Fit], path: str | PathLike[str]) -> None:
    check_writable(path)
    template = (Path(__file__).parent / "page.html").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined)
    chapters = [
        {"name": name, "sections": [s for make in sections.ALL if (s := make(fit)).blocks]}
        for name, fit in fits.items()
    ]
    verdict = [text for fit in fits.values() for text in fit.warnings] or [
        "The fit raised no warning."
    ]
    write_text(environment.from_string(template).render(chapters=chapters, verdict=verdict), path)
