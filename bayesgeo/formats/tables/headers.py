"""What a column's title says: its quantity, its unit, and whether it is an error or a rate."""

import re
import unicodedata
from dataclasses import dataclass

from bayesgeo.field.data import COVARIANCES
from bayesgeo.field.elements import ANGLES, ELEMENTS

_NAMES = {
    "site": "site|station|code|iaga|iaga code|obs|observatory|name|site name|station name|site code|"
    "station code|obs code|site id|station id|stn|id|locality",
    "year": "year|yr|decimal year|dec year|decyear|dyear|year decimal|decimal date|epoch|date|time|"
    "datetime|date time|timestamp|t",
    "month": "month|mon",
    "day": "day",
    "latitude": "latitude|lat|site lat|glat|gdlat",
    "colatitude": "colatitude|colat|co latitude|co lat",
    "longitude": "longitude|lon|long|lng|site lon|glon|elon",
    "height": "height|alt|altitude|elev|elevation|hgt|ellipsoidal height",
    "radius": "radius|rad|r",
    "span_years": "span",
    "X": "x|bx|b x|north|b n|bn|b north|north component|x north|north x",
    "Y": "y|by|b y|east|b e|b east|east component|y east|east y",
    "Z": "z|bz|b z|down|vertical|b c|b down|vertical component|vertical intensity|z down|down z",
    "H": "h|bh|horizontal|horizontal intensity|horizontal component",
    "D": "d|dec|decl|declination|magnetic declination",
    "I": "i|inc|incl|inclination|dip|magnetic inclination",
    "F": "f|intensity|total intensity|total field|total|btotal|b total|tmi",
}
_QUANTITY = {name: quantity for quantity, names in _NAMES.items() for name in names.split("|")}
_ERROR_WORDS = {"sd", "sigma", "σ", "std", "stdev", "err", "error", "unc", "uncertainty", "se"}
_RATE_WORDS = {"rate", "sv", "dot", "dt"}
_PER_YEAR_WORDS = {"yr", "year", "years", "y", "a", "annum"}
_IDLE_WORDS = {
    "in",
    "per",
    "geodetic",
    "geographic",
    "wgs84",
    "wgs",
    "84",
    "utc",
    "ut",
    "ad",
    "ce",
    "dy",
    "asl",
}
_NANOTESLA = {
    "nt": 1,
    "nanotesla": 1,
    "gamma": 1,
    "μt": 1e3,
    "ut": 1e3,
    "microt": 1e3,
    "microtesla": 1e3,
}
_NANOTESLA |= {"pt": 1e-3, "mt": 1e6, "t": 1e9, "tesla": 1e9, "gauss": 1e5, "mg": 100}
_DEGREES = dict.fromkeys(
    ("deg", "degree", "degrees", "dd", "°", "decimal", "dms", "dm", "n", "e", "north", "east"), 1.0
)
_DEGREES |= dict.fromkeys(("min", "minutes", "arcmin", "'"), 1 / 60)
_DEGREES |= dict.fromkeys(("sec", "seconds", "arcsec"), 1 / 3600)
_DEGREES |= dict.fromkeys(("rad", "radians"), 57.29577951308232) | {"tenths": 0.1}
_DEGREES |= dict.fromkeys(("w", "west", "s", "south"), -1.0)
_KILOMETRES = dict.fromkeys(("m", "metres", "meters", "metre", "meter", "masl"), 1e-3)
_KILOMETRES |= dict.fromkeys(("km", "kilometres", "kilometers"), 1.0) | {
    "ft": 3.048e-4,
    "feet": 3.048e-4,
}


@dataclass(frozen=True)
class Meaning:
    """``name`` is canonical, or one of month, day, colatitude, height, radius.

    ``factor`` converts to the canonical unit, and is None if the title states no unit.
    ``strange`` is a bracketed word that ought to be a unit and is none that we know.
    """

    name: str
    factor: float | None = None
    rank: int = 0
    strange: str = ""
    geocentric: bool = False

    @property
    def is_angle(self) -> bool:
        return self.name.partition("_")[0] in (*ANGLES, "latitude", "colatitude", "longitude")


def _words(title: str) -> list[str]:
    text = unicodedata.normalize("NFKC", title.replace("º", "°")).replace("′", "'").lower()
    return re.findall(r"[^\W_]+|[°']", text)


def _units(quantity: str) -> dict[str, float]:
    if quantity in (*ANGLES, "latitude", "colatitude", "longitude"):
        return _DEGREES
    if quantity in ELEMENTS:
        return _NANOTESLA
    return _KILOMETRES if quantity in ("height", "radius") else {}


def interpret(title: str) -> Meaning | None:
    """The meaning of a title, or None if it is not one of ours.

    >>> interpret("Dec (deg)").name, interpret("Alt_m").factor, interpret("IGRF_D_dd")
    ('D', 0.001, None)
    """
    for name in COVARIANCES:
        if _words(title) == _words(name):
            return Meaning(name)
    words = _words(
        re.sub(r"(?i)^d([xyzhdif])\s*/\s*dt|^([xyzhdif])dot", r"\1\2 rate", title.strip())
    )
    error, geocentric = bool(_ERROR_WORDS & set(words)), "geocentric" in words
    rate = bool(_RATE_WORDS & set(words))
    words = [word for word in words if word not in _ERROR_WORDS | _RATE_WORDS | {"geocentric"}]
    while words[:1] and words[0] in ("geodetic", "geographic"):
        words.pop(0)
    length = next((n for n in (3, 2, 1) if len(words) >= n and " ".join(words[:n]) in _QUANTITY), 0)
    if not length:
        return None
    key, rest = " ".join(words[:length]), words[length:]
    quantity = _QUANTITY[key]
    if key in ("h", "z") and set(rest) & set(_KILOMETRES):
        quantity = "height"
    elif key == "t" and set(rest) & {"nt", "μt"}:
        quantity = "F"
    units, factor, strange = _units(quantity), None, ""
    bracketed = _words(" ".join(re.findall(r"[(\[](.*?)[)\]]", title)))
    for word in rest:
        if word in units:
            factor = (factor or 1.0) * units[word]
        elif word in _PER_YEAR_WORDS and quantity in (*ELEMENTS, "year", "span_years"):
            rate = rate or quantity in ELEMENTS
        elif word not in _IDLE_WORDS and (units or word not in (*bracketed, "decimal")):
            if word not in bracketed or word in _KILOMETRES:  # X (m) is a map coordinate
                return None
            strange = word
    if {"deg", "min"} <= set(rest) or {"°", "'"} <= set(rest):  # both in one cell
        factor = 1.0
    if quantity not in ELEMENTS and (error or rate):
        return None
    if factor is None and key.startswith("elev"):
        factor = 1e-3
    name = quantity + "_rate" * rate + "_sd" * error
    return Meaning(name, factor, list(_QUANTITY).index(key), strange, geocentric)
