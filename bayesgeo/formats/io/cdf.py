"""Opening NASA CDF files, which hold observatory and satellite data."""

import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.io.text import Document
from bayesgeo.maths import Array

_TIME_TYPES = ("CDF_EPOCH", "CDF_EPOCH16", "CDF_TIME_TT2000")


def is_cdf(document: Document) -> bool:
    return document.content[:4] in (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02")


class _Content(NamedTuple):
    variables: dict[str, Array]
    attributes: dict[str | None, dict[str, Any]]  # by variable; the file's own are under None


def _load(path: Path) -> _Content:
    import cdflib

    file = cdflib.CDF(path)
    of_file = {name: entries[0] for name, entries in file.globalattsget().items() if len(entries)}
    content = _Content(variables={}, attributes={None: of_file})
    for name in file.cdf_info().zVariables:
        description = file.varinq(name)
        if description.Last_Rec < 0:
            continue
        values = np.atleast_1d(np.asarray(file.varget(name)))
        content.attributes[name] = file.varattsget(name)
        fill = content.attributes[name].get("FILLVAL", ())
        if description.Data_Type_Description in _TIME_TYPES or name.startswith("Timestamp"):
            moments = cdflib.cdfepoch.to_datetime(values)
            values = np.where(np.isnat(moments), np.nan, decimal_years(moments))
        elif values.dtype.kind == "f" and np.size(fill) == 1:
            values = np.where(values == fill, np.nan, values)
        content.variables[name] = values
    return content


def _parsed(document: Document) -> _Content:
    if "cdf" not in document.parsed:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
            path = Path(folder) / "data.cdf"
            path.write_bytes(document.content)
            # cdflib raises many kinds for a damaged file. While one is held, so is the open file,
            # which Windows then cannot delete.
            with suppress(Exception):
                document.parsed["cdf"] = _load(path)
    if "cdf" not in document.parsed:
        raise document.error("it is a damaged CDF file, or cut short. Fetch it again.")
    return document.parsed["cdf"]


def variables(document: Document) -> dict[str, Array]:
    """Every variable; times are decimal years, and fill values are NaN."""
    return _parsed(document).variables


def attributes(document: Document, variable: str | None = None) -> dict[str, Any]:
    """Those of one variable, or of the file."""
    return _parsed(document).attributes[variable]
