"""ImagCDF, INTERMAGNET's CDF format: a variable for each element, which names its own times."""

import re

import numpy as np
import pandas as pd

from bayesgeo.field.dates import datetimes, decimal_years
from bayesgeo.field.elements import ANGLES, ELEMENTS
from bayesgeo.formats.data.observatory_series import refuse_variations, without_fill_values
from bayesgeo.formats.data.records import frame
from bayesgeo.formats.io import cdf
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.maths import Array

TITLE = "ImagCDF"
_PREFIX = "GeomagneticField"
_UNKNOWN = 99999.0
# Patterns of a unit, and its size. One that is left empty is the format's own.
_ANGLE_UNITS = {r"deg.*|°|": 1.0, r"(arc.?)?min.*": 1 / 60, r"rad.*": 180 / np.pi}
_FIELD_UNITS = {r"nt|nano.?tesla.?|": 1.0}
# The periods of means, by NumPy's unit, and how each shows in a file's name in versions 1.2 and 1.3.
_PERIODS = {
    "Y": ("year", r"\d{4}_(p1y_)?"),
    "M": ("month", r"\d{6}_(p1m_)?"),
    "D": ("day", r"\d{8}_(p1d_)?"),
    "h": ("hour", r"\d{8}_\d\d_(pt1h_)?"),
}


def recognises(document: Document) -> bool:
    return cdf.is_cdf(document) and any(
        name.startswith(_PREFIX) for name in cdf.variables(document)
    )


def _stamps(years: Array) -> pd.MultiIndex | None:
    """Decimal years have no leap second, so one shares its neighbour's. Other repeats are faults."""
    later = pd.Series(years).groupby(years, dropna=False).cumcount(ascending=False).to_numpy()
    if np.isnan(years[later > 0]).any():
        return None
    repeated = datetimes(years[later > 0])
    next_month = (repeated + np.timedelta64(1, "s")).astype("datetime64[M]")
    is_leap = (next_month.astype(int) % 6 == 0) & (repeated - next_month < np.timedelta64(1, "s"))
    return pd.MultiIndex.from_arrays([years, -later]) if is_leap.all() else None


def _period(document: Document, moments: Array) -> str | None:
    """The unit of time of which these are means, if it is an hour or longer."""
    for unit, (_, in_name) in _PERIODS.items():
        starts = moments.astype(f"datetime64[{unit}]")
        if len(moments) > 1:
            is_of_unit = np.diff(starts.astype(int)).min() == 1
        else:
            is_of_unit = bool(re.search(rf"(?i)(^|/)[a-z]{{3}}_{in_name}\d\.cdf", document.name))
        if is_of_unit and (starts == moments).all():
            return unit
    return None


def _centred(document: Document, years: Array) -> Array:
    """A mean is stamped with the start of its period. Minutes and seconds are centred already."""
    if np.isnan(years).any():
        return years
    moments = datetimes(years)
    if (unit := _period(document, moments)) is None:
        if len(years) == 1 and moments[0] == moments[0].astype("datetime64[M]"):
            document.alert(
                "Its one record is taken at its stamp. If it is a mean, name the file as INTERMAGNET "
                "does, as in esk_2000_4.cdf for a year or esk_200001_4.cdf for a month."
            )
        return years
    document.notes.append(f"Each record is a mean, dated at the middle of its {_PERIODS[unit][0]}.")
    return (years + decimal_years(moments.astype(f"datetime64[{unit}]") + 1)) / 2


def _series(document: Document, code: str) -> pd.Series:
    """One element in its canonical unit, by its stamps."""
    name = _PREFIX + code
    arrays = cdf.variables(document)
    stated = cdf.attributes(document, name)
    usual = "GeomagneticScalarTimes" if code == "S" else "GeomagneticVectorTimes"
    choices = (stated.get("DEPEND_0"), usual, "GeomagneticTimes", "DataTimes")
    times = next((arrays[choice] for choice in choices if choice in arrays), None)
    if times is None or times.shape != arrays[name].shape or (stamps := _stamps(times)) is None:
        raise document.error(f"{name} has no time of its own for each value. Fetch it again.")
    unit = str(stated.get("UNITS", ""))
    units = _ANGLE_UNITS if code in ANGLES else _FIELD_UNITS
    factor = next((f for u, f in units.items() if re.fullmatch(u, unit.strip(), re.I)), None)
    if factor is None:
        raise document.error(f"{name} is in {unit!r}, and ImagCDF has nT and degrees. Convert it.")
    return pd.Series(factor * without_fill_values(arrays[name].astype(float)), stamps)


def _number(document: Document, name: str) -> float:
    stated = cdf.attributes(document).get(name, _UNKNOWN)
    try:
        return np.nan if float(stated) == _UNKNOWN else float(stated)
    except (TypeError, ValueError):
        raise document.error(f"its {name} is {stated!r}, which is no number.") from None


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    codes = [n.removeprefix(_PREFIX) for n in cdf.variables(document) if n.startswith(_PREFIX)]
    refuse_variations(document, codes)
    used = {code: code for code in codes if code in ELEMENTS}
    if "S" in codes:
        used["F"] = "S"
        document.notes.append("F is S, the scalar instrument's own reading.")
    if ignored := [code for code in codes if code not in used.values()]:
        document.notes.append(f"Ignored {', '.join(ignored)}.")
    if not used:
        raise document.error("it holds none of X, Y, Z, H, D, I, F and S.")
    series = pd.DataFrame(
        {name: _series(document, code) for name, code in used.items()}
    ).sort_index()
    stated = cdf.attributes(document)
    if str(stated.get("PublicationLevel")).strip() == "1":
        document.alert("Its publication level is 1: these are raw data, which may lack baselines.")
    table = frame(
        np.arange(1, len(series) + 1),
        "record",
        site=str(stated.get("IagaCode", "")).strip().upper() or None,
        year=_centred(document, series.index.get_level_values(0).to_numpy()),
        **{name: series[name].to_numpy() for name in used},
    )
    latitude = _number(document, "Latitude")
    longitude = _number(document, "Longitude")
    metres = _number(document, "Elevation")
    if np.isnan(latitude + longitude):
        return table
    return table.assign(latitude=latitude, longitude=longitude, height_km=metres / 1000)
