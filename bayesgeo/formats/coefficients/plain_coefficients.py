"""Rows of ``n m g h``; or ``n m value`` and ``n m mean sd``, where a negative m is h.

A last column titled ``reference_radius_km`` is read as a header that states the radius.
"""

import re

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficients.coefficient_header import obey
from bayesgeo.formats.coefficients.coefficient_rows import CoefficientRow, assemble, g_and_h
from bayesgeo.formats.io.text import Document

_RADIUS_TITLE = "reference_radius_km"


def _lines(document: Document) -> tuple[str, list[tuple[int, str]]]:
    """The text above the first row, and the rows."""
    lines = document.numbered_lines(("#", "%"))
    has_semicolons = any(";" in line for _, line in lines[-3:])
    lines = [
        (n, re.sub('[,;"]', " ", line.replace(",", ".") if has_semicolons else line))
        for n, line in lines
    ]
    start = next(
        (k for k, (_, line) in enumerate(lines[:30]) if re.match(r"\s*\d+\s+0\s+[-+.\d]", line)),
        len(lines),
    )
    return " ".join(line for _, line in lines[:start]).lower(), lines[start:]


def _radius_columns(above: str) -> int:
    return int(above.split()[-1:] == [_RADIUS_TITLE])


def recognises(document: Document) -> bool:
    above, lines = _lines(document)
    return bool(lines) and len(lines[0][1].split()) - _radius_columns(above) in (3, 4)


def read(document: Document) -> GaussCoefficients:
    above, lines = _lines(document)
    parsed = [(number, document.numbers(number, line)) for number, line in lines if line.strip()]
    words = "\n".join(document.head[: lines[0][0] - 1])
    if _radius_columns(above):
        radii = {values[-1] for _, values in parsed}
        words = words.replace(_RADIUS_TITLE, "") + "".join(f"\nRadius: {km} km" for km in radii)
        parsed = [(number, values[:-1]) for number, values in parsed]
    signed = any(len(values) > 1 and values[1] < 0 for _, values in parsed)
    signed = signed or bool({"sd", "value"} & set(above.split()))
    rows: list[CoefficientRow] = []
    for number, values in parsed:
        if len(values) not in (3, 4) or (len(values) == 3 and values[1] and not signed):
            raise document.error(f"expected n, m, g and h, found {len(values)} values.", number)
        if signed and len(values) == 4 and "sd" not in above.split():
            raise document.error(
                "m is negative in places, so what is the fourth column? Title them.", number
            )
        n, m, g, h = [*values, 0.0][:4]
        if n or g:  # some tables list a monopole of zero
            rows += (
                [CoefficientRow(number, n, m, [g])] if signed else g_and_h(number, n, m, [g], [h])
            )
    header = obey(document, words, assemble(document, rows)[0])
    return GaussCoefficients(
        header.values,
        epoch=header.epoch,
        external=header.external,
        rates=header.rates,
        name=document.name,
    )
