"""Writing a field and its five-year rate: as the WMM and IGRF are published, and as candidates."""

import calendar
import datetime
import re
from collections.abc import Iterator
from os import PathLike
from typing import NamedTuple

import numpy as np

from bayesgeo.errors import InputError, warn
from bayesgeo.field.gauss import GaussCoefficients, snapshot
from bayesgeo.formats.coefficients.coefficient_header import (
    CANDIDATE_DEGREE,
    CANDIDATE_DEGREE_OF_RATES,
)
from bayesgeo.formats.io.output import write_text
from bayesgeo.maths.harmonics import harmonics

FORECAST_YEARS = 5.0
WMM_DEGREE = 12  # NOAA's program reads this many, and fails on fewer
OUR_WMM_NAME = "bayesgeo-"
_CLOSING_LINE = "9" * 48


class _Coefficient(NamedTuple):
    value: float
    rate: float


def _epoch(model: GaussCoefficients) -> float:
    is_line = model.order == 2 and len(model.breaks) == 2
    if model.rates:
        raise InputError(
            f"These layouts hold the field too, and {model.name} has only rates. Use .shc."
        )
    if model.external:
        raise InputError(
            f"These layouts hold an internal field, which {model.name} is not. Use .shc."
        )
    if not (is_line and np.isclose(np.ptp(model.breaks), FORECAST_YEARS)):
        raise InputError(
            f"These layouts hold one epoch and the rate over the next five years, which {model.name} "
            "is not. For a fit, ask for the coefficients with year=[2025, 2030] or the like."
        )
    epoch = float(model.breaks[0])
    if not 1000 <= epoch < 9995:
        raise InputError(f"These layouts need a year of four digits, not {epoch:g}. Use .shc.")
    return epoch


def _coefficients(model: GaussCoefficients) -> Iterator[tuple[tuple[int, int], _Coefficient]]:
    """By degree and order, which is negative for h."""
    rates = (model.values[1] - model.values[0]) / FORECAST_YEARS
    for n, m, value, rate in zip(
        *harmonics.degrees_and_orders(model.degree), model.values[0], rates, strict=True
    ):
        yield (int(n), int(m)), _Coefficient(value, rate)


def _year_text(year: float) -> str:
    return np.format_float_positional(year, 6, trim="0")


def _first_day(epoch: float) -> datetime.date:
    """The last day that starts no later than the epoch. NOAA's program refuses any earlier date."""
    epoch = min(epoch, float(_year_text(epoch)))  # the header may round it down
    year = int(epoch)
    length = 366 if calendar.isleap(year) else 365
    days = max(day for day in range(length) if year + day / length <= epoch)
    return datetime.date(year, 1, 1) + datetime.timedelta(days)


def _degrees_and_orders(degree: int) -> Iterator[tuple[int, int]]:
    return ((n, m) for n in range(1, degree + 1) for m in range(n + 1))


def write_wmm(model: GaussCoefficients, path: str | PathLike[str]) -> None:
    epoch = _epoch(model)
    coefficients = dict(_coefficients(model))
    name = OUR_WMM_NAME + re.sub(r"[^A-Za-z0-9]+", "-", model.name)[:11]
    lines = [f"{_year_text(epoch):>10}    {name:<20}  {_first_day(epoch):%m/%d/%Y}"]
    zero = _Coefficient(0.0, 0.0)
    for n, m in _degrees_and_orders(max(model.degree, WMM_DEGREE)):
        g = coefficients.get((n, m), zero)
        h = coefficients.get((n, -m), zero) if m else zero
        lines.append(f"{n:3d} {m:2d} {g.value:11.4f} {h.value:11.4f} {g.rate:10.4f} {h.rate:10.4f}")
    write_text("\n".join([*lines, _CLOSING_LINE, _CLOSING_LINE]) + "\n", path)


def write_igrf(model: GaussCoefficients, path: str | PathLike[str]) -> None:
    epoch = _epoch(model)
    span = "SV" if epoch % 1 else f"{epoch:.0f}-{(epoch + FORECAST_YEARS) % 100:02.0f}"
    lines = [
        f"# {' '.join(model.name.split())}, written by bayesgeo",
        "# Schmidt semi-normalised coefficients in nT, then their mean rate over five years in nT/yr",
        f"c/s deg ord {'model':>11} {'SV':>10}",
        f"g/h   n   m {_year_text(epoch):>11} {span:>10}",
    ]
    for (n, m), gauss in _coefficients(model):
        lines.append(
            f"{'h' if m < 0 else 'g':<3} {n:3d} {abs(m):3d} {gauss.value:11.4f} {gauss.rate:10.4f}"
        )
    write_text("\n".join(lines) + "\n", path)


def _candidate_title(model: GaussCoefficients) -> str:
    if model.external:
        raise InputError(f"A candidate is an internal field, which {model.name} is not. Use .shc.")
    if model.epoch is None:
        raise InputError(f"A candidate needs a date, and {model.name} has none. Use .shc.")
    if not model.rates:
        return f"the main field, epoch {_year_text(model.epoch)}, in nT"
    span = (model.epoch - FORECAST_YEARS / 2, model.epoch + FORECAST_YEARS / 2)
    if model.valid_years is None or not np.allclose(model.valid_years, span, rtol=0):
        return f"SV, epoch {_year_text(model.epoch)}, in nT/yr"
    return f"SV-{'-'.join(map(_year_text, span))}, the mean rate in nT/yr"


def write_candidate(model: GaussCoefficients, path: str | PathLike[str]) -> None:
    """IAGA's checker wants three lines of comment, and a last row of the degree that it asked for."""
    values, title = snapshot(model), _candidate_title(model)
    degree = CANDIDATE_DEGREE_OF_RATES if model.rates else CANDIDATE_DEGREE
    if model.degree < degree:
        raise InputError(
            f"IAGA asks for degree {degree}, and {model.name} ends at {model.degree}. Fit it to "
            f"degree {degree} or more."
        )
    if model.covariance is None:
        warn(f"{model.name} has no covariance, so its errors are written as 0, for not given.")
        sd = np.zeros(len(values))
    else:  # rounded up, so that none is understated, or lost as 0
        sd = np.ceil(np.round(100 * np.sqrt(np.maximum(np.diag(model.covariance), 0)), 6)) / 100
    lines = [
        f"# {' '.join(model.name.split())}, written by bayesgeo",
        f"# Candidate for {title}; uncertainties are 1 sd",
        f"# n  m {'gnm':>10} {'hnm':>10} uncertainty_gnm uncertainty_hnm",
    ]
    for n, m in _degrees_and_orders(degree):
        g, h = harmonics.index_of(np.array([n, n]), np.array([m, -m]))
        h_value, h_sd = (values[h], sd[h]) if m else (0.0, 0.0)
        lines.append(f"{n:3d} {m:2d} {values[g]:10.2f} {h_value:10.2f} {sd[g]:15.2f} {h_sd:15.2f}")
    write_text("\n".join(lines) + "\n", path)
