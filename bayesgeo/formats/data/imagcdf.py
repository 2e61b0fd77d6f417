"""ImagCDF, INTERMAGNET's CDF format: a variable for each element, which names its own times."""

import re

import numpy as np
import pandas as pd

from bayesgeo.field.elements import ANGLES, ELEMENTS
from bayesgeo.formats.data.observatory_series import refuse_variations, without_fill_values
from bayesgeo.formats.data.records import frame
from bayesgeo.formats.io import cdf
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions

TITLE = "ImagCDF"
_PREFIX = "GeomagneticField"
_UNKNOWN = 99999.0
# Patterns of a unit, and its size. One that is left empty is the format's own.
_ANGLE_UNITS = {r"deg.*|°|": 1.0, r"(arc.?)?min.*": 1 / 60, r"rad.*": 180 / np.pi}
_FIELD_UNITS = {r"nt|nano.?tesla.?|": 1.0}


def recognises(document: Document) -> bool:
    return cdf.is_cdf(document) and any(
        name.startswith(_PREFIX) for name in cdf.variables(document)
    )


def _series(document: Document, code: str) -> pd.Series:
    """One element in its canonical unit, by decimal year."""
    name = _PREFIX + code
    arrays = cdf.variables(document)
    stated = cdf.attributes(document, name)
    usual = "GeomagneticScalarTimes" if code == "S" else "GeomagneticVectorTimes"
    times = arrays.get(stated.get("DEPEND_0", usual if usual in arrays else "DataTimes"))
    if times is None or times.shape != arrays[name].shape or not pd.Index(times).is_unique:
        raise document.error(f"{name} has no time of its own for each value. Fetch it again.")
    unit = str(stated.get("UNITS", ""))
    units = _ANGLE_UNITS if code in ANGLES else _FIELD_UNITS
    factor = next((f for u, f in units.items() if re.fullmatch(u, unit.strip(), re.I)), None)
    if factor is None:
        raise document.error(f"{name} is in {unit!r}, and ImagCDF has nT and degrees. Convert it.")
    return pd.Series(factor * without_fill_values(arrays[name].astype(float)), times)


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
        year=series.index.to_numpy(),
        **{name: series[name].to_numpy() for name in used},
    )
    latitude = _number(document, "Latitude")
    longitude = _number(document, "Longitude")
    metres = _number(document, "Elevation")
    if np.isnan(latitude + longitude):
        return table
    return table.assign(latitude=latitude, longitude=longitude, height_km=metres / 1000)
