"""The World Magnetic Model's ``.COF``: an epoch, then n, m, g, h and their rates. It holds five years."""

import re

from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.formats.coefficient_rows import assemble, g_and_h
from bayesgeo.formats.text import Document

_YEARS_VALID = 5.0


def recognises(document: Document) -> bool:
    first = next((line for line in document.head if line.strip()), "")
    return bool(re.match(r"\s*\d{4}\.\d*\s+[A-Za-z]", first))


def read(document: Document) -> GaussCoefficients:
    (_, header), *lines = document.numbered_lines()
    rows = []
    for number, line in lines:
        if line.strip().startswith("99999"):
            break
        values = document.numbers(number, line)
        if len(values) != 6:
            raise document.error(
                f"expected n, m, g, h and two rates, found {len(values)} values.", number
            )
        n, m, g, h, g_rate, h_rate = values
        rows += g_and_h(
            number, n, m, [g, g + _YEARS_VALID * g_rate], [h, h + _YEARS_VALID * h_rate]
        )
    else:
        raise document.error("the closing line of 9s is missing; the file may be cut short.")
    epoch, name = float(header.split()[0]), header.split()[1]
    return GaussCoefficients(assemble(document, rows), [epoch, epoch + _YEARS_VALID], 2, name=name)
