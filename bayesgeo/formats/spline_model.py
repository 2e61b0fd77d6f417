"""The layout of gufm1, CALS and COV-OBS: a title, sizes, knots, then each B-spline's coefficients.

After the title the numbers run on over any lines. A title that starts with two years is the span.
"""

import re
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from bayesgeo import limits
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficient_header import obey
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array, harmonics
from bayesgeo.maths.splines import SplineBasis

_CUBIC = 4
_HIGHEST_ORDER = 12
_SPAN = re.compile(r"\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)[\s,]+([-+]?\d+\.?\d*(?:e[-+]?\d+)?)", re.I)


class _Layout(NamedTuple):
    degree: int
    count: int
    order: int
    first_knot: int

    @property
    def first_value(self) -> int:
        return self.first_knot + self.count + self.order

    @property
    def size(self) -> int:
        return self.count * harmonics.coefficient_count(self.degree)


def _layouts(words: list[str]) -> list[_Layout]:
    """Each reading of the opening words under which rising knots follow."""
    if len(words) < 8 or not all(re.fullmatch(r"\d{1,6}", word) for word in words[:2]):
        return []
    degree, second = map(int, words[:2])
    candidates = [_Layout(degree, second, _CUBIC, 2)]  # gufm1
    if re.fullmatch(r"\d{1,6}", words[2]):
        third = int(words[2])
        candidates += [
            _Layout(degree, third, _CUBIC, 3),
            _Layout(degree, second, third, 3),
        ]  # CALS; COV-OBS
    found = []
    for layout in candidates:
        if not 1 <= degree <= limits.MAX_DEGREE or not 2 <= layout.order <= min(
            layout.count, _HIGHEST_ORDER
        ):
            continue
        try:
            knots = [
                float(w.lower().replace("d", "e"))
                for w in words[layout.first_knot : layout.first_value]
            ]
        except ValueError:
            continue
        steps = np.diff(knots)
        if (
            len(knots) > layout.order
            and (steps >= 0).all()
            and steps[layout.order - 1 : layout.count].all()
        ):
            found.append(layout)
    return found


def recognises(document: Document) -> bool:
    title, *lines = document.head
    words = " ".join(lines).replace(",", " ").split()[:-1]  # the head may end within a number
    return not title.startswith("#") and bool(_layouts(words))


def _clamped(spline: BSpline, basis: SplineBasis) -> Array:
    """The same function on splines whose outer knots are at the ends of the span."""
    windows = np.lib.stride_tricks.sliding_window_view(basis.knots[1:-1], basis.order - 1)
    greville = np.clip(windows.mean(axis=1), basis.breaks[0], basis.breaks[-1])
    return make_interp_spline(greville, spline(greville), basis.order - 1, basis.knots).c


def read(document: Document) -> GaussCoefficients:
    title, *lines = document.text.split("\n")
    lines = [line.replace(",", " ") for line in lines]
    numbers = np.array([v for k, line in enumerate(lines, 2) for v in document.numbers(k, line)])
    layouts = _layouts(" ".join(lines).split())
    # Some CALS files end with as many uncertainties as coefficients.
    whole = [
        each for each in layouts if len(numbers) - each.first_value in (each.size, 2 * each.size)
    ]
    if len(whole) != 1:
        found = f", {max(len(numbers) - layouts[-1].first_value, 0):,} in all," if layouts else ""
        raise document.error(
            f"its coefficients{found} do not fill the degrees and splines of its second line; the "
            "file may be cut short. Fetch it again."
        )
    layout = whole[0]
    knots = numbers[layout.first_knot : layout.first_value]
    values = numbers[layout.first_value :][: layout.size].reshape(layout.count, -1)
    basis = SplineBasis(knots[layout.order - 1 : layout.count + 1], layout.order)
    span = _SPAN.match(title)
    header = obey(document, title[span.end() if span else 0 :], values)
    return GaussCoefficients(
        _clamped(BSpline(knots, header.values, layout.order - 1), basis),
        basis.breaks,
        layout.order,
        rates=header.rates,
        name=document.name,
        valid_years=(float(span[1]), float(span[2]))
        if span and float(span[1]) < float(span[2])
        else None,
    )
