"""Where the Sun stands."""

import numpy as np

from bayesgeo.field.dates import datetimes
from bayesgeo.maths import Array


def sun_directions(year: Array) -> Array:
    """Unit vectors in Earth-centred axes, by the Astronomical Almanac's short formulas; good to 0.02°.

    At noon in Greenwich on the June solstice it stands over the Tropic of Cancer:

    >>> x, y, z = sun_directions(np.array([2020 + 172.5 / 366]))[0]
    >>> np.degrees([np.arcsin(z), np.arctan2(y, x)]).round(1).tolist()
    [23.4, 0.5]
    """
    days = (datetimes(year) - np.datetime64("2000-01-01T12")) / np.timedelta64(1, "D")
    anomaly = np.radians(357.528 + 0.9856003 * days)
    longitude = np.radians(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.02 * np.sin(2 * anomaly)
    )
    obliquity, sidereal = np.radians(23.439), np.radians(280.46062 + 360.98564737 * days)
    equatorial = (np.cos(longitude) + 1j * np.cos(obliquity) * np.sin(longitude)) * np.exp(
        -1j * sidereal
    )
    return np.c_[equatorial.real, equatorial.imag, np.sin(obliquity) * np.sin(longitude)]
