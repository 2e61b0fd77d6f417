"""The numbers that VirES can write in place of dates: days since 2000, or seconds since 1970."""

import numpy as np
import pandas as pd

from bayesgeo.formats.guards.samples import sample_of
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.reference_field import igrf_at, misfits
from bayesgeo.formats.tables.roles.times import COUNTS, later


def _misfit(records: pd.DataFrame) -> float:
    sample = sample_of(records)
    return float(misfits(sample, igrf_at(sample)).max(axis=1).median())


def with_dates(document: Document, records: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file whose Timestamp was read as if its numbers were years."""
    if not document.content[:200].lstrip(b'\xef\xbb\xbf"')[:1].isalpha() or "year" not in records:
        return records
    if document.content.startswith(b"CDF") or len(document.head) < 2:
        return records
    first = dict(
        zip(*(line.replace('"', "").split(",") for line in document.head[:2]), strict=False)
    )
    if not first.get("Timestamp", "").strip().lstrip("-").replace(".", "", 1).isdigit():
        return records
    counts = records["year"].to_numpy()
    era = "Unix" if np.nanmax(counts) > 1e6 else "MJD2000"
    start, seconds = COUNTS[era]
    counted = records.assign(year=later(np.datetime64(start, "us"), seconds * counts))
    # A user may have put decimal years there, which the field then shows.
    if records["year"].between(1957, 2050).all() and _misfit(records) < _misfit(counted):
        return records
    document.notes.append(f"Its times are numbers, and are taken as {era}.")
    return counted
