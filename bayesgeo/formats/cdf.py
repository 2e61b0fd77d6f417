"""Opening NASA CDF files, which hold observatory and satellite data."""

import tempfile
from pathlib import Path

import numpy as np

from bayesgeo.field.dates import decimal_years
from bayesgeo.formats.text import Document
from bayesgeo.maths import Array


def is_cdf(document: Document) -> bool:
    return document.content[:4] in (b"\xcd\xf3\x00\x01", b"\xcd\xf2\x60\x02")


def variables(document: Document) -> dict[str, Array]:
    """Every variable; times are decimal years."""
    import cdflib

    if "cdf" not in document.parsed:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data.cdf"
            path.write_bytes(document.content)
            try:
                file, found = cdflib.CDF(path), {}
                for name in file.cdf_info().zVariables:
                    if file.varinq(name).Last_Rec >= 0:
                        found[name] = np.atleast_1d(np.asarray(file.varget(name)))
                        if name.startswith("Timestamp"):
                            found[name] = decimal_years(cdflib.cdfepoch.to_datetime(found[name]))
                del file  # it closes as it goes, which must happen before the folder does
            except Exception:  # cdflib raises many kinds for a damaged file
                raise document.error(
                    "it is a damaged CDF file, or cut short. Fetch it again."
                ) from None
        document.parsed["cdf"] = found
    return document.parsed["cdf"]


def positions(document: Document) -> dict[str, Array]:
    """Canonical columns from the geocentric position variables; the radius is in metres."""
    found = variables(document)
    if missing := [
        name for name in ("Timestamp", "Latitude", "Longitude", "Radius") if name not in found
    ]:
        raise document.error(
            f"this CDF file has no {', '.join(missing)}, so it is no Swarm-style product."
        )
    names = {"year": "Timestamp", "latitude": "Latitude", "longitude": "Longitude"}
    return {ours: found[theirs] for ours, theirs in names.items()} | {
        "radius_km": found["Radius"] / 1000
    }
