"""What the words above a table of coefficients say about it: rates, unit, radius and epoch."""

import re
from dataclasses import dataclass
from pathlib import PurePosixPath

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
    | \b [gh]\w* dot (\b|_)       # gdot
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
    rf"{_NANOTESLA}\s*/\s*(yr|year|a|y)\s*(\^|\*\*)?[2²](?!\d)|d[2²][gh]\w*\s*/\s*dt"
)
_OTHER_NORMALISATION = re.compile(r"(fully|4\s?(pi|π)|gauss|ortho|\bun)[ -]?normali[sz]ed")
_EXTERNAL_TITLES = re.compile(r"\b[nl]\s+m\s+q\w*\s+s\w*\s*$", re.M)  # n m q s
_RADIUS = re.compile(rf"(\S*[ _]?radius\D{{0,40}}?){_NUMBER}")
# a = 6371.2, r_ref = 3390 km
_RADIUS_SYMBOL = re.compile(rf"\b(?:a|r|r_?0|r_?e|r_?ref)\s*=\s*(?=63\d\d|[\d.]+\s*k?m\b){_NUMBER}")
_OTHER_RADIUS = re.compile(r"core|cmb|mantle|cap\b|damp|source|orbit|search|satellite")
# One year, and not the first of a range.
_EPOCH = re.compile(r"\bepoch\W{0,5}(\d{4}(?:\.\d+)?)(?!\s*(?:-|–|to)\s*\d|\d)")
_DAY_OR_MONTH = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[\W\d]{0,6}\d{4}"
    r"|\d{4}[-/]\d\d?[-/]\d\d?|\b\d\d?[-/.]\d\d?[-/.]\d{4}"
)
_YEAR = re.compile(r"(?<![\d.])(?:19|20)\d\d(?:\.\d+)?(?!\d)")
_DECIMAL = re.compile(r"\d+\.\d*(?:e[-+]?\d+)?|\d+e\+?\d+")
_UNITS_IN_NT = {
    r"\b[uµμ]t\b|micro[- ]?tesla": 1e3,
    r"\bmt\b|milli[- ]?tesla": 1e6,
    r"(?<![\w-])(?<!nano )tesla|\bunits?\W{1,3}t\b": 1e9,
}
_MOON_KM = (1737.0, 1738.2)  # the only common radius that looks like a year
_SMALLEST_FIELD = 1e-3  # nT; the Earth's dipole, in tesla, is below it
CANDIDATE_DEGREE, CANDIDATE_DEGREE_OF_RATES = 13, 8  # as IAGA asks for them
_MAIN_FIELD = 10_000.0
_LARGEST_RATE = 1000.0  # nT/yr; a main field's header often mentions its secular variation


@dataclass(frozen=True)
class Header:
    """``values`` are in nT or nT/yr, at the reference radius: the file's, times ``factors``."""

    values: Array
    factors: Array
    rates: bool
    external: bool
    epoch: float | None
    valid_years: tuple[float, float] | None


def _holds_rates(document: Document, text: str, values: Array) -> bool:
    largest = np.abs(values).max()
    if _RATE_TITLES.search(text) and largest < _MAIN_FIELD:
        return True
    if largest > _LARGEST_RATE:
        return False
    # IAGA's layout has no unit: it knows a candidate for the rate by its name and its degree.
    is_of_rates = harmonics.degree_of(values.shape[-1]) == CANDIDATE_DEGREE_OF_RATES
    if PurePosixPath(document.name).name.startswith("SV_") or (is_of_rates and "candidate" in text):
        return True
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


def _unit(document: Document, text: str, values: Array) -> float:
    if re.search(rf"{_NANOTESLA}\b", text):
        return 1.0
    for name, size in _UNITS_IN_NT.items():
        if re.search(name, text):
            return size
    if 0 < np.abs(values).max() < _SMALLEST_FIELD:
        warn(
            f"{document.name}: it states no unit, so it is taken as nT, but its coefficients are "
            "as small as if in tesla. Add a first line '# Unit: T' or '# Unit: nT'."
        )
    return 1.0


def _in_km(radius: float) -> float:
    return radius / 1000 if radius > 1e5 else radius


def _bare_radius(document: Document, text: str, degree: int) -> float:
    """From a line of numbers alone. SHTOOLS writes the radius, in m, and then the degree."""
    for line in text.split("\n"):
        words = line.replace(",", " ").split()
        decimals = [float(word) for word in words if _DECIMAL.fullmatch(word)]
        if not decimals or not re.fullmatch(r"[-+e\d.,\s]+", line):
            continue
        first = decimals[0]
        is_no_year = first > 2200 or _MOON_KM[0] <= first <= _MOON_KM[1]
        is_as_shtools = is_no_year and words[1:] == [str(degree)]
        if is_as_shtools or abs(_in_km(first) / REFERENCE_RADIUS - 1) < 0.003:
            return _in_km(first)
        if is_no_year or (first > 1000 and len(decimals) > 1):
            raise document.error(
                f"the {first:.10g} in its header may be a reference radius. If so, write that "
                f"line as 'Radius: {_in_km(first):g} km'; if not, remove it."
            )
    return REFERENCE_RADIUS


def _radius(document: Document, text: str, degree: int) -> float:
    stated = [number for words, number in _RADIUS.findall(text) if not _OTHER_RADIUS.search(words)]
    for line in text.split("\n"):
        if not _OTHER_RADIUS.search(line):
            stated += _RADIUS_SYMBOL.findall(line)
    sizes = [float(number.replace(",", ".")) for number in stated]
    radii = {_in_km(size) for size in sizes if size >= 100}
    if len(radii) > 1:
        raise document.error("its header gives several radii. Leave only the reference radius.")
    return radii.pop() if radii else _bare_radius(document, text, degree)


def _dates(text: str, *, rates: bool) -> tuple[float | None, tuple[float, float] | None]:
    """The epoch, and the span of a mean rate. A candidate names its years without the word."""
    epochs = {float(year) for year in _EPOCH.findall(text)}
    if not epochs and "candidate" in text:
        lines = [line for line in text.split("\n") if re.search("candidate|[di]grf|sv", line)]
        epochs = {float(year) for year in _YEAR.findall(_DAY_OR_MONTH.sub("", "\n".join(lines)))}
        if rates and len(epochs) == 2:
            return sum(epochs) / 2, (min(epochs), max(epochs))
    return (epochs.pop() if len(epochs) == 1 else None), None


def _to_reference_radius(document: Document, degree: int, radius: float, external: bool) -> Array:
    n = harmonics.degrees_and_orders(degree)[0]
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
    return np.exp(exponent)


def obey(document: Document, header: str, values: Array, *, external: bool = False) -> Header:
    text = header.lower()
    if _OTHER_NORMALISATION.search(text) and "schmidt" not in text:
        raise document.error(
            "its header says that the coefficients are not Schmidt semi-normalised. Convert them, "
            "and correct the header."
        )
    if _ACCELERATION.search(text) and np.abs(values).max() < _LARGEST_RATE:
        raise document.error("it holds secular acceleration. Give a field, or its rate.")
    unit = _unit(document, text, values)
    external = external or bool(_EXTERNAL_TITLES.search(text))
    degree = harmonics.degree_of(values.shape[-1])
    radius = _radius(document, text, degree)
    factors = unit * _to_reference_radius(document, degree, radius, external)
    rates = _holds_rates(document, text, unit * values)
    epoch, valid_years = _dates(text, rates=rates)
    return Header(values * factors, factors, rates, external, epoch, valid_years)
