"""What a column holds, in words and in units that UDUNITS reads."""

import re
from typing import NamedTuple

from bayesgeo.field.elements import SUFFIXES, slope_names, unit_of

_ELEMENTS = {
    "X": "north component of the magnetic field",
    "Y": "east component of the magnetic field",
    "Z": "downward component of the magnetic field",
    "H": "horizontal intensity",
    "D": "declination",
    "I": "inclination",
    "F": "total intensity",
    "F_anomaly": "total intensity anomaly",
    "V": "magnetic potential",
    "Br": "outward component of the magnetic field",
    "F_pole": "total intensity anomaly, reduced to the pole",
    "total_gradient": "length of the gradient of the total intensity anomaly",
    "tilt": "tilt angle of the total intensity anomaly",
}
_ELEMENTS |= slope_names(_ELEMENTS)
_DERIVATIVES = ("", "rate of change of ", "second time derivative of ")
_STATISTICS = {
    "": "",
    "_sd": "standard deviation of ",
    "_lo": "lower end of the interval of ",
    "_hi": "upper end of the interval of ",
}
_ELEMENT_COLUMN = re.compile(
    f"({'|'.join(_ELEMENTS)})({'|'.join(SUFFIXES)})({'|'.join(_STATISTICS)})"
)
_COVARIANCE_COLUMN = re.compile("([XYZHDIF])([XYZHDIF])_cov")


class Quantity(NamedTuple):
    long_name: str
    units: str | None = None


_OTHER_COLUMNS = {
    "site": Quantity("name of the site"),
    "record_id": Quantity("name of the record"),
    "year": Quantity("epoch, as a decimal year", "year"),
    "year_sd": Quantity("standard deviation of the age", "year"),
    "last_visit": Quantity("date of the last visit, as a decimal year", "year"),
    "visits": Quantity("number of visits"),
    "span_years": Quantity("time that the record spans", "year"),
    "block_m": Quantity("side of the block whose mean the record is", "m"),
    "block_readings": Quantity("number of readings in the block"),
    "latitude": Quantity("latitude", "degrees_north"),
    "longitude": Quantity("longitude", "degrees_east"),
    "height_km": Quantity("height above the WGS 84 ellipsoid", "km"),
    "radius_km": Quantity("distance from the centre of the Earth", "km"),
}


def _described(name: str) -> Quantity:
    if match := _ELEMENT_COLUMN.fullmatch(name):
        element, derivative, statistic = match.groups()
        order = SUFFIXES.index(derivative)
        words = _STATISTICS[statistic] + _DERIVATIVES[order] + _ELEMENTS[element]
        return Quantity(words, unit_of(element, order))
    if match := _COVARIANCE_COLUMN.fullmatch(name):
        first, second = map(unit_of, match.groups())
        units = f"{first}²" if first == second else f"{first} {second}"
        return Quantity(f"covariance of the errors of {match[1]} and {match[2]}", units)
    return _OTHER_COLUMNS.get(name, Quantity(name))


def quantity_of(name: str, stated_units: str | None = None) -> Quantity:
    """Units that the result states come before those that the name implies.

    >>> quantity_of("D_acceleration")
    Quantity(long_name='second time derivative of declination', units='degree/yr2')
    """
    long_name, implied_units = _described(name)
    units = stated_units or implied_units
    return Quantity(long_name, units.replace("²", "2") if units else None)
