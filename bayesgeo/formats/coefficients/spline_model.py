"""The layout of gufm1, CALS and COV-OBS: a title, sizes, knots, then each B-spline's coefficients.

After the title the numbers run on over any lines. A title that starts with two years is the span.
"""

import re
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline

from bayesgeo import limits
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficients.coefficient_header import obey
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.priors.b_splines import SplineBasis

_CUBIC = 4
_HIGHEST_ORDER = 12
_KNOTS_THAT_TELL = 100
_SIZE = re.compile(r"\d{1,6}")
_SPAN = re.compile(r"\s*([-+]?\d+\.?\d*(?:e[-+]?\d+)?)[\s,]+([-+]?\d+\.?\d*(?:e[-+]?\d+)?)", re.I)


class _Layout(NamedTuple):
    degree: int
    splines: int
    order: int
    first_knot: int

    @property
    def first_value(self) -> int:
        return self.first_knot + self.splines + self.order

    @property
    def size(self) -> int:
        return self.splines * harmonics.coefficient_count(self.degree)


def _has_knots(layout: _Layout, words: list[str]) -> bool:
    if not 2 <= layout.order <= min(layout.splines, _HIGHEST_ORDER):
        return False
    knots = words[layout.first_knot : layout.first_value]
    if len(knots) < min(layout.splines + layout.order, _KNOTS_THAT_TELL):
        return False
    try:
        steps = np.diff([float(word.lower().replace("d", "e")) for word in knots])
    except ValueError:
        return False
    return bool((steps >= 0).all() and steps[layout.order - 1 : layout.splines].all())


def _layouts(lines: list[str]) -> list[_Layout]:
    """Each reading of the opening numbers under which rising knots follow."""
    words = " ".join(lines).replace(",", " ").split()[:-1]  # the last may be cut short
    sizes = [int(word) for word in takewhile(_SIZE.fullmatch, words[:3])]
    if len(sizes) < 2 or not 1 <= sizes[0] <= limits.MAX_DEGREE:
        return []
    candidates = [_Layout(degree=sizes[0], splines=sizes[1], order=_CUBIC, first_knot=2)]  # gufm1
    if len(sizes) == 3:
        cals = _Layout(degree=sizes[0], splines=sizes[2], order=_CUBIC, first_knot=3)
        cov_obs = _Layout(degree=sizes[0], splines=sizes[1], order=sizes[2], first_knot=3)
        candidates += [cals, cov_obs]
    return [layout for layout in dict.fromkeys(candidates) if _has_knots(layout, words)]


def _title_index(document: Document) -> int | None:
    """The title may be blank, or follow blank lines and comments."""
    if not document.first_line:
        return None
    first = document.head.index(document.first_line)
    indices = [first]
    if first and not document.head[first - 1].strip():
        indices.append(first - 1)
    return next((index for index in indices if _layouts(document.head[index + 1 :])), None)


def recognises(document: Document) -> bool:
    return _title_index(document) is not None


def _clamped(spline: BSpline, basis: SplineBasis) -> Array:
    """The same function on splines whose outer knots are at the ends of the span."""
    windows = np.lib.stride_tricks.sliding_window_view(basis.knots[1:-1], basis.order - 1)
    greville = np.clip(windows.mean(axis=1), basis.breaks[0], basis.breaks[-1])
    return make_interp_spline(greville, spline(greville), basis.order - 1, basis.knots).c


def read(document: Document) -> GaussCoefficients:
    index = _title_index(document) or 0
    title, *lines = document.text.split("\n")[index:]
    numbers = []
    for number, line in enumerate(lines, index + 2):
        numbers += document.numbers(number, line.replace(",", " "))
    # Some CALS files end with as many uncertainties as coefficients.
    whole = [
        layout
        for layout in _layouts(lines)
        if len(numbers) - layout.first_value in (layout.size, 2 * layout.size)
    ]
    if len(whole) != 1:
        raise document.error(
            "its coefficients do not fill the degrees and splines that it states; the file may be "
            "cut short, or hold an external field. Give the whole file of the internal field."
        )
    layout = whole[0]
    knots = np.array(numbers[layout.first_knot : layout.first_value])
    values = np.reshape(numbers[layout.first_value :][: layout.size], (layout.splines, -1))
    basis = SplineBasis(knots[layout.order - 1 : layout.splines + 1], layout.order)
    span = _SPAN.match(title)
    valid_years = None
    if span:
        first, last = map(float, span.groups())
        valid_years = (first, last) if first < last else None
        title = title[span.end() :]
    header = obey(document, title, values)
    return GaussCoefficients(
        _clamped(BSpline(knots, header.values, layout.order - 1), basis),
        basis.breaks,
        layout.order,
        rates=header.rates,
        name=document.name,
        valid_years=valid_years,
    )
