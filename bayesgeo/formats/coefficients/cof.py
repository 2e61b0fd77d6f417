"""``.COF`` files: for each epoch a header, then rows of n, m, g, h and their rates.

The World Magnetic Model's header is ``epoch name date``; it holds five years, and ends in 9s.
Geomag 7's is ``name epoch degree degree_of_rates 0 first_year last_year lowest highest``, and an
epoch without rates is interpolated to the next.
"""

import re
from dataclasses import dataclass, field

import numpy as np

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficients.coefficient_rows import CoefficientRow, assemble, g_and_h
from bayesgeo.formats.coefficients.forecast_files import FORECAST_YEARS, OUR_WMM_NAME
from bayesgeo.formats.io.text import Document

_WMM_HEADER = re.compile(r"\s*(?P<year>\d{4}\.\d*)\s+(?P<name>[A-Za-z]\S*)")
_GEOMAG_HEADER = re.compile(
    r"""
    \s* (?P<name>[A-Za-z]\S*) \s+ (?P<year>\d{4}\.\d*)
    \s+ (?P<degree>\d+) \s+ (?P<degree_of_rates>\d+) \s+ \d+
    \s+ (?P<first_year>\d{4}\.\d*) \s+ (?P<last_year>\d{4}\.\d*)
    """,
    re.VERBOSE,
)
_INSTANT_YEARS = 1e-6  # a step between two epochs becomes a ramp of half a minute


@dataclass(kw_only=True)
class _Epoch:
    line: int
    name: str
    year: float
    first_year: float
    last_year: float
    has_rates: bool
    degree: int | None = None  # Geomag 7 states it; the WMM closes with 9s instead
    rows: list[CoefficientRow] = field(default_factory=list)


def recognises(document: Document) -> bool:
    return bool(_WMM_HEADER.match(document.first_line) or _GEOMAG_HEADER.match(document.first_line))


def _header(number: int, line: str) -> _Epoch | None:
    if match := _WMM_HEADER.match(line):
        year = float(match["year"])
        return _Epoch(
            line=number,
            name=match["name"],
            year=year,
            first_year=year,
            last_year=year + FORECAST_YEARS,
            has_rates=True,
        )
    if match := _GEOMAG_HEADER.match(line):
        return _Epoch(
            line=number,
            name=match["name"],
            year=float(match["year"]),
            first_year=float(match["first_year"]),
            last_year=float(match["last_year"]),
            has_rates=int(match["degree_of_rates"]) > 0,
            degree=max(int(match["degree"]), int(match["degree_of_rates"])),
        )
    return None


def _epochs(document: Document) -> list[_Epoch]:
    epochs: list[_Epoch] = []
    closed = False
    for number, line in document.numbered_lines():
        if epoch := _header(number, line):
            epochs.append(epoch)
            closed = False
        elif line.strip().startswith("99999"):
            closed = True
        elif not closed:
            # Geomag 7 ends each row with the model's name and a count.
            words = line.split() if epochs[-1].degree is None else line.split()[:6]
            values = document.numbers(number, " ".join(words))
            if len(values) != 6:
                raise document.error(
                    f"expected n, m, g, h and two rates, found {len(values)} values.", number
                )
            n, m, g, h, g_rate, h_rate = values
            epochs[-1].rows += g_and_h(number, n, m, [g, g_rate], [h, h_rate])
    if not closed and epochs[-1].degree is None:
        raise document.error("the closing line of 9s is missing; the file may be cut short.")
    return sorted(epochs, key=lambda epoch: epoch.year)


def _without_padding(rows: list[CoefficientRow]) -> list[CoefficientRow]:
    """We fill a lower degree up with zeros, for NOAA's program."""
    degree = max((row.n for row in rows if any(row.values)), default=1)
    return [row for row in rows if row.n <= degree]


def read(document: Document) -> GaussCoefficients:
    epochs = _epochs(document)
    years, snapshots = [], []
    for epoch, following in zip(epochs, [*epochs[1:], None], strict=True):
        degrees = None if epoch.degree is None else (1, epoch.degree)
        rows = _without_padding(epoch.rows) if epoch.name.startswith(OUR_WMM_NAME) else epoch.rows
        values, rates = assemble(document, rows, degrees)
        years.append(epoch.year)
        snapshots.append(values)
        end = epoch.last_year if following is None else following.year - _INSTANT_YEARS
        if end > epoch.last_year + 0.01 or (following is not None and end <= epoch.year):
            raise document.error(
                f"the next epoch does not start where {epoch.name} ends. Put each in its own file.",
                epoch.line,
            )
        if epoch.has_rates and end > epoch.year:
            years.append(end)
            snapshots.append(values + (end - epoch.year) * rates)
    first = epochs[0]
    name = first.name if len(epochs) == 1 else document.name
    if len(years) == 1:
        span = (first.first_year, first.last_year)
        return GaussCoefficients(snapshots[0], epoch=first.year, name=name, valid_years=span)
    if first.has_rates and first.first_year < first.year:
        rates = (snapshots[1] - snapshots[0]) / (years[1] - years[0])
        years[0] = first.first_year
        snapshots[0] = snapshots[0] - (first.year - first.first_year) * rates
    count = max(map(len, snapshots))
    padded = [np.pad(values, (0, count - len(values))) for values in snapshots]
    return GaussCoefficients(padded, years, order=2, name=name)
