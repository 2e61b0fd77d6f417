"""Opening NASA CDF files, which hold observatory and satellite data."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array

_TIME_TYPES = ("CDF_EPOCH", "CDF_EPOCH16", "CDF_TIME_TT2000")


def is_cdf(document: Document) -> bool:
    return document.content[:4] in (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02")


def _load(path: Path) -> tuple[dict[str, Array], dict[str | None, dict[str, Any]]]:
    import cdflib

    file, found = cdflib.CDF(path), {}
    stated: dict[str | None, dict[str, Any]] = {
        None: {name: entries[0] for name, entries in file.globalattsget().items() if len(entries)}
    }
    for name in file.cdf_info().zVariables:
        about = file.varinq(name)
        if about.Last_Rec < 0:
            continue
        values, stated[name] = np.atleast_1d(np.asarray(file.varget(name))), file.varattsget(name)
        if about.Data_Type_Description in _TIME_TYPES or name.startswith("Timestamp"):
            moments = cdflib.cdfepoch.to_datetime(values)
            values = np.where(np.isnat(moments), np.nan, decimal_years(moments))
        elif values.dtype.kind == "f" and np.size(fill := stated[name].get("FILLVAL", ())) == 1:
            values = np.where(values == fill, np.nan, values)
        found[name] = values
    return found, stated


def _parsed(document: Document) -> Any:
    if "cdf" not in document.parsed:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder) / "data.cdf"
            path.write_bytes(document.content)
            try:
                document.parsed["cdf"] = _load(path)
            except Exception:  # cdflib raises many kinds for a damaged file
                raise document.error(
                    "it is a damaged CDF file, or cut short. Fetch it again."
                ) from None
    return document.parsed["cdf"]


def variables(document: Document) -> dict[str, Array]:
    """Every variable; times are decimal years, and fill values are NaN."""
    return _parsed(document)[0]


def attributes(document: Document, variable: str | None = None) -> dict[str, Any]:
    """Those of one variable, or of the file."""
    return _parsed(document)[1][variable]
