"""Writing a field and its five-year rate as the World Magnetic Model and IGRF are published."""

import datetime
import re
from collections.abc import Iterator
from os import PathLike
from typing import NamedTuple

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.io.output import write_text
from bayesgeo.maths.harmonics import harmonics

FORECAST_YEARS = 5.0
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


def write_wmm(model: GaussCoefficients, path: str | PathLike[str]) -> None:
    epoch = _epoch(model)
    coefficients = dict(_coefficients(model))
    name = "bayesgeo-" + re.sub(r"[^A-Za-z0-9]+", "-", model.name)[:11]
    lines = [f"{_year_text(epoch):>10}    {name:<20}  {datetime.date.today():%m/%d/%Y}"]
    for (n, m), g in coefficients.items():
        if m >= 0:
            h = coefficients[n, -m] if m else _Coefficient(0.0, 0.0)
            lines.append(
                f"{n:3d}{m:3d} {g.value:11.4f} {h.value:11.4f} {g.rate:10.4f} {h.rate:10.4f}"
            )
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
