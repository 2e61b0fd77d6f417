"""What the words above a table of coefficients say about it: rates, unit, radius and epoch."""

import re
from dataclasses import dataclass

import numpy as np

from bayesgeo.errors import warn
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import harmonics

# These patterns are matched against the header in lower case.
_NUMBER = r"(\d+(?:[.,]\d+)?(?:e\+?\d+)?)"
_NANOTESLA = r"(?:\bnt|nano-?teslas?)"
_PER_YEAR = r"\s*(?:/|per)\s*(?:yr|year|a|y)\b|[ .·]?(?:yr|year|a)\s*\^?\(?(?:-1|⁻¹)"
_RATE_TITLES = re.compile(
    r"""
    \b d[gh]\w* \s* / \s* dt \b   # dg/dt
    | \b [gh]\w* dot \b           # gdot
    | \b dg \s+ dh \b
    | \b [gh] _? (sv|rate) \b     # g_sv
    | ġ
    """,
    re.VERBOSE,
)
_RATE_WORDS = re.compile(r"secular[ _-]variation|secvar|(?<![a-z])sv(?![a-z])|rates? of change")
_NEGATED = re.compile(r"\b(no|not|without|removed|corrected|exclud\w+|subtracted|static)\b")
# nT/yr^2, d2g/dt
_ACCELERATION = re.compile(
    rf"{_NANOTESLA}\s*/\s*(yr|year|a|y)\s*(\^|\*\*)?[2²]|d[2²][gh]\w*\s*/\s*dt"
)
_OTHER_NORMALISATION = re.compile(r"(fully|4\s?(pi|π)|gauss|ortho|\bun)[ -]?normali[sz]ed")
_EXTERNAL_TITLES = re.compile(r"\b[nl]\s+m\s+q\w*\s+s\w*\s*$", re.M)  # n m q s
_RADIUS = re.compile(rf"(\S*[ _]?radius\D{{0,40}}?){_NUMBER}")
# a = 6371.2, r_ref = 3390 km
_RADIUS_SYMBOL = re.compile(rf"\b(?:a|r|r_?0|r_?e|r_?ref)\s*=\s*(?=63\d\d|[\d.]+\s*k?m\b){_NUMBER}")
_OTHER_RADIUS = re.compile(r"core|cmb|mantle|cap\b|damp|source|orbit|search|satellite")
# One year, and not the first of a range.
_EPOCH = re.compile(r"\bepoch\W{0,5}(\d{4}(?:\.\d+)?)(?!\s*(?:-|–|to)\s*\d|\d)")
_UNITS_IN_NT = {r"(?:\b[uµμ]t\b|micro-?tesla)": 1e3, r"(?:\bmt\b|milli-?tesla)": 1e6}
_MAIN_FIELD = 10_000.0
_LARGEST_RATE = 1000.0  # nT/yr; a main field's header often mentions its secular variation


@dataclass(frozen=True)
class Header:
    """``values`` are in nT or nT/yr, at the reference radius."""

    values: Array
    rates: bool
    external: bool
    epoch: float | None


def _holds_rates(document: Document, text: str, values: Array) -> bool:
    largest = np.abs(values).max()
    if _RATE_TITLES.search(text) and largest < _MAIN_FIELD:
        return True
    if largest > _LARGEST_RATE:
        return False
    if per_year := re.findall(rf"{_NANOTESLA}(?:{_PER_YEAR})", text):
        if len(re.findall(rf"{_NANOTESLA}\b", text)) <= len(per_year):
            return True
        warn(
            f"{document.name}: its header has both nT and nT/yr, and the coefficients are taken as "
            "nT. If they are rates, leave only nT/yr."
        )
        return False
    lines = [line for line in text.split("\n") if _RATE_WORDS.search(line)]
    if not lines or all(_NEGATED.search(line) for line in lines):
        return False
    warn(
        f"{document.name}: its header speaks of secular variation, so the coefficients are taken "
        "as rates, in nT/yr. If they are not, remove those words."
    )
    return True


def _unit(text: str) -> float:
    if re.search(rf"{_NANOTESLA}\b", text):
        return 1.0
    return next((size for name, size in _UNITS_IN_NT.items() if re.search(name, text)), 1.0)


def _radius(document: Document, text: str) -> float:
    stated = [number for words, number in _RADIUS.findall(text) if not _OTHER_RADIUS.search(words)]
    for line in text.split("\n"):
        if not _OTHER_RADIUS.search(line):
            stated += _RADIUS_SYMBOL.findall(line)
    sizes = [float(number.replace(",", ".")) for number in stated]
    radii = {size / 1000 if size > 1e5 else size for size in sizes if size >= 100}
    if len(radii) > 1:
        raise document.error("its header gives several radii. Leave only the reference radius.")
    if radii:
        return radii.pop()
    for line in text.split("\n"):
        if re.fullmatch(r"[\d.\s]+", line) and (bare := re.findall(r"\d+\.\d*", line)):
            first = float(bare[0])
            if abs(first / REFERENCE_RADIUS - 1) < 0.003:
                return first
            if first > 2200 or (first > 1000 and len(bare) > 1):
                raise document.error(
                    f"the {first:g} in its header may be a reference radius. If so, write that "
                    f"line as 'Radius: {first:g} km'; if not, remove it."
                )
    return REFERENCE_RADIUS


def _at_reference_radius(document: Document, values: Array, radius: float, external: bool) -> Array:
    n = harmonics.degrees_and_orders(harmonics.degree_of(values.shape[-1]))[0]
    exponent = (1 - n if external else n + 2) * np.log(radius / REFERENCE_RADIUS)
    if np.abs(exponent).max() > 300:
        raise document.error(
            f"degree {n[-1]} at a radius of {radius:g} km cannot be expressed at the Earth's "
            "radius. Remove the highest degrees."
        )
    if abs(radius / REFERENCE_RADIUS - 1) > 0.01:
        warn(
            f"{document.name}: its reference radius is {radius:g} km, and it is converted to "
            f"{REFERENCE_RADIUS:g} km. Heights count from the Earth's surface, so give radius_km."
        )
    return values * np.exp(exponent)


def obey(document: Document, header: str, values: Array, *, external: bool = False) -> Header:
    text = header.lower()
    if _OTHER_NORMALISATION.search(text) and "schmidt" not in text:
        raise document.error(
            "its header says that the coefficients are not Schmidt semi-normalised. Convert them, "
            "and correct the header."
        )
    if _ACCELERATION.search(text) and np.abs(values).max() < _LARGEST_RATE:
        raise document.error("it holds secular acceleration. Give a field, or its rate.")
    values = values * _unit(text)
    external = external or bool(_EXTERNAL_TITLES.search(text))
    epochs = set(_EPOCH.findall(text))
    return Header(
        values=_at_reference_radius(document, values, _radius(document, text), external),
        rates=_holds_rates(document, text, values),
        external=external,
        epoch=float(epochs.pop()) if len(epochs) == 1 else None,
    )
