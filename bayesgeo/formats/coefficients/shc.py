"""The ``.shc`` format: snapshots of Gauss coefficients from which their splines are rebuilt.

The header is ``n_min n_max snapshots order step``, then optionally the first and last valid date.
Every ``step``-th snapshot is a break point.
"""

import re
from os import PathLike
from typing import Any

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import warn
from bayesgeo.field.gauss import GaussCoefficients, radius_factors, splines_of
from bayesgeo.formats.coefficients.coefficient_header import obey
from bayesgeo.formats.coefficients.coefficient_rows import CoefficientRow, assemble
from bayesgeo.formats.io.output import write_text
from bayesgeo.formats.io.text import Document, is_blank_or_comment
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.priors.b_splines import SplineBasis

_OUR_TITLE = ", written by bayesgeo"
_EXTERNAL = "# External field: the coefficients are q and s."
_RATES = "# Secular variation: the coefficients are in nT/yr."
_UNDATED = "# Undated: the epoch below is a placeholder."


def recognises(document: Document) -> bool:
    lines = [line.split() for line in document.head if not is_blank_or_comment(line)]
    if len(lines) < 3 or len(lines[0]) not in (3, 4, 5, 7):
        return False
    if not all(re.fullmatch(r"\d{1,9}(\.0*)?", word) for word in lines[0][:5]):
        return False
    # In plain rows these two would be the first degree and its order, which is 0.
    low, high = map(float, lines[0][:2])
    return high > 0 and high >= low


def read(document: Document) -> GaussCoefficients:
    lines = [(number, document.numbers(number, line)) for number, line in document.numbered_lines()]
    (header_line, header), *body = lines
    low, high, count = map(int, header[:3])
    order = int(header[3]) if len(header) > 3 else min(count, 2)
    step = max(1, int(header[4]) if len(header) > 4 else order - 1)
    limits.check_degree(high)
    times: list[float] = []
    while body and len(times) < count:
        times += body.pop(0)[1]
    if not count or len(times) != count or (np.diff(times) <= 0).any():
        raise document.error(f"expected {count} rising dates after this header.", header_line)
    rows: list[CoefficientRow] = []
    for number, words in body:
        if len(words) != count + 2:
            raise document.error(f"expected n, m and {count} values, found {len(words)}.", number)
        n, m = words[:2]
        # Some files leave h unsigned, on the line after its g.
        repeats = m > 0 and bool(rows) and (rows[-1].n, rows[-1].m) == (n, m)
        rows.append(CoefficientRow(number, n, -m if repeats else m, words[2:]))
    snapshots = assemble(document, rows, (low, high))
    marks = {line.strip() for line in document.head}
    remarks = [line for line in document.head[: header_line - 1] if _OUR_TITLE not in line]
    stated = obey(document, "\n".join(remarks), snapshots, external=_EXTERNAL in marks)
    snapshots = stated.values
    has_span = len(header) == 7 and header[5] < header[6]
    details: dict[str, Any] = {
        "external": stated.external,
        "rates": stated.rates or _RATES in marks,
        "name": document.name,
        "valid_years": (header[5], header[6]) if has_span else None,
    }
    if count == 1:
        epoch = None if _UNDATED in marks else times[0]
        return GaussCoefficients(snapshots[0], epoch=epoch, **details)
    if order <= 1:  # piecewise constant; the last snapshot only ends the span
        return GaussCoefficients(snapshots[:-1], np.array(times), order=1, **details)
    breaks = np.array(times[::step])
    used = (len(breaks) - 1) * step + 1
    if len(breaks) < 2 or len(breaks) + order - 2 > used:
        raise document.error(
            f"{count} snapshots in steps of {step} cannot fix splines of order {order}.",
            header_line,
        )
    if used < count:
        warn(
            f"{document.name}: the last {count - used} snapshots follow the last break and are unused."
        )
    if order == 2 and step == 1:  # the coefficients of linear splines are their values
        return GaussCoefficients(snapshots, breaks, order, **details)
    collocation = SplineBasis(breaks, order).matrix(np.array(times[:used]))
    values = np.linalg.lstsq(collocation, snapshots[:used])[0]
    return GaussCoefficients(values, breaks, order, **details)


def write_shc(model: GaussCoefficients, path: str | PathLike[str], radius_km: float) -> None:
    splines = splines_of(model)
    step = max(1, model.order - 1)
    if splines is None:
        times = np.array([2000.0 if model.epoch is None else model.epoch])
        snapshots = model.values[None]
    else:
        count = len(splines.breaks)
        places = np.arange((count - 1) * step + 1) / step
        times = np.interp(places, np.arange(count), splines.breaks)
        snapshots = splines.matrix(times) @ model.values
    snapshots = snapshots * radius_factors(model, radius_km)
    lines = [f"# {' '.join(model.name.split())}{_OUR_TITLE}"]
    lines.append(f"# Reference radius: {radius_km:.12g} km")
    if model.external:
        lines.append(_EXTERNAL)
    if model.rates:
        lines.append(_RATES)
    if splines is None and model.epoch is None:
        lines.append(_UNDATED)
    span = "".join(f" {year:.17g}" for year in model.valid_years or ())
    lines.append(f"1 {model.degree} {len(times)} {model.order} {step}{span}")
    lines.append(" " * 9 + "".join(f" {time:22.17g}" for time in times))
    for n, m, values in zip(*harmonics.degrees_and_orders(model.degree), snapshots.T, strict=True):
        lines.append(f"{n:4d}{m:5d}" + "".join(f" {value:22.15g}" for value in values))
    write_text("\n".join(lines) + "\n", path)
