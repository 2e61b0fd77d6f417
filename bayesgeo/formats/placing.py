"""Giving every record a position and a height, or saying why it has none."""

import numpy as np
import pandas as pd

from bayesgeo.errors import counted, listing
from bayesgeo.field.points import columns_among
from bayesgeo.formats import datasets
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables.remedies import NO_CHECK, Answer, Question


def _not_found(document: Document, problem: str, remedy: str, stand_in: Answer | None) -> Question:
    columns = [note for note in document.notes if note.startswith("Columns ")]
    return Question(f"{document.name}: {problem}.", [], " ".join([remedy, *columns]), stand_in)


def _placed_from_outside(
    document: Document, records: pd.DataFrame, options: ReadOptions
) -> pd.DataFrame:
    """Records without coordinates, at the user's location or else at their observatories."""
    options.take("location")
    names = ["latitude", "longitude", "height_km"]
    if options.location is not None:
        return records.assign(**dict(zip(names, options.location, strict=True)))
    observatories = datasets.observatory_positions()
    problem = "it has no latitude and longitude"
    if "site" in records:
        sites = records["site"]
        absent = sites[~sites.isin(observatories.index)].unique()
        if not len(absent):
            document.notes.append(
                f"The position of {listing(sites.unique())} is from the list of observatories."
            )
            return records.assign(**{name: observatories[name][sites].to_numpy() for name in names})
        problem += f", and {listing(absent)} is not in the list of observatories"
    remedy = "Name" if options.points_only else "Give --location LAT,LON,HEIGHT_KM, or name"
    remedy += " the columns by title or position, with --column 'latitude=TITLE' and so on."
    raise _not_found(document, problem, remedy, {"--location": (0.0, 0.0, 0.0), **NO_CHECK})


def with_places(document: Document, records: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """Give every record a position, or say why it has none."""
    if "latitude" not in records and "longitude" not in records:
        return _placed_from_outside(document, records, options)
    for name in ("latitude", "longitude"):
        if name not in records:
            remedy = f"Name its column by title or position, with --column '{name}=TITLE'."
            raise _not_found(document, f"it has no {name}", remedy, None)
    row_word = records.index.name
    if (lost := records[["latitude", "longitude"]].isna().any(axis=1).to_numpy()).any():
        message = (
            f"{lost.sum():,} rows have no latitude or longitude ({row_word} "
            f"{listing(records.index[lost])})"
        )
        if options.points_only or lost.all():
            raise document.error(f"{message}. Fill them in, or remove them.")
        document.alert(f"{message}, and are left out.")
        records = records[~lost]
    level = records[columns_among(records, ["height_km", "radius_km"])]
    if (flat := level.isna().all(axis=1).to_numpy()).any():
        if "radius_km" in level and "height_km" not in level:
            raise document.error(
                f"the radius is missing ({row_word} {listing(records.index[flat])}). Fill it in."
            )
        document.notes.append(
            f"There is no height in {counted(flat.sum(), 'row')}, so it is taken as 0 km (geodetic)."
        )
        records = records.assign(height_km=np.where(flat, 0.0, records.get("height_km", 0.0)))
    return records
