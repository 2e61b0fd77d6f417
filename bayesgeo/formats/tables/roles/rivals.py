"""Choosing among columns that could fill one role.

The data decide where they can. Where they cannot, the plainest title is kept, with a warning that
names its rival; and if no title is the plainest, the user is asked.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, listing
from bayesgeo.field.elements import ANGLES, ELEMENTS
from bayesgeo.formats.reference_field import WEAKEST_FIELD_NT, igrf_at, misfits
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.remedies import flag
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

# Misfits, as shares of the field's strength.
FITS = 0.03  # the crust, and a date some decades out, seldom do more
CRUST, _CRUST_AT_ONE_PLACE = 0.003, 0.012
_NO_FIELD = 0.5  # not even an ancient one is this far off

_TEN_METRES = 1e-4  # in degrees


def sample_table(reader: ColumnReader, canonical: dict[str, Any]) -> pd.DataFrame:
    """Some rows of the places, dates and elements that have been read so far."""
    rows = thinned(np.arange(len(reader.lines)), 300)
    names = ("year", "latitude", "longitude", "height_km", "radius_km", *ELEMENTS)
    table = pd.DataFrame({name: canonical[name][rows] for name in names if name in canonical})
    if "latitude" not in table and reader.options.location is not None:
        table["latitude"], table["longitude"] = reader.options.location[:2]
    table = table.reindex(columns=table.columns.union(["latitude", "longitude"]))
    if "radius_km" in table:
        return table.drop(columns="height_km", errors="ignore")[table["radius_km"] > 1000]
    return table.assign(height_km=np.nan_to_num(table.get("height_km", 0.0)))


def misfit_of(reader: ColumnReader, canonical: dict[str, Any], **trial: Array) -> float:
    """How far the elements are from IGRF, with these trial columns; NaN if there is no telling."""
    table = sample_table(reader, canonical | trial).dropna(subset=["latitude", "longitude"])
    table = table[table["latitude"].ne(0) | table["longitude"].ne(0)]
    are_anomalies = not (table.reindex(columns=list("XYZHF")).abs() > WEAKEST_FIELD_NT / 2).any(
        axis=None
    )
    elements = [name for name in trial if name in ELEMENTS] or list(
        ANGLES if are_anomalies else ELEMENTS
    )
    with suppress(InputError):  # a trial may be no place at all
        left = misfits(table, igrf_at(table)).reindex(columns=elements).max(axis=1)
        return float(left.quantile(0.7))
    return np.nan


def margin_of_crust(reader: ColumnReader, canonical: dict[str, Any]) -> float:
    """The difference in misfit that a local anomaly could make."""
    places = (5 * sample_table(reader, canonical)[["latitude", "longitude"]]).round()
    return CRUST if len(places.drop_duplicates()) >= 3 else _CRUST_AT_ONE_PLACE


def clearly_best(left: Sequence[float], margin: float) -> int | None:
    """The place of the misfit that is far below the others, if one is."""
    if np.isnan(left).any():
        return None
    best, second = np.sort(left)[:2]
    is_clear = (best < FITS and second > best + margin) or second > _NO_FIELD > best
    return int(np.argmin(left)) if is_clear and best < second / 2 else None


def note_choice(
    reader: ColumnReader, role: str, winner: Column, rivals: list[Column], reason: str
) -> Column:
    others = listing([column.label for column in rivals if column is not winner])
    reader.document.notes.append(f"The {role} is {winner.label}, not {others}: {reason}.")
    return winner


def warn_of_rival(reader: ColumnReader, role: str, kept: Column, rival: Column) -> None:
    reader.document.alert(
        f"{kept.label} is taken as the {role}, but {rival.label} could be that too, and differs. To "
        f"take that, give {flag(role, rival.handle)}; to keep this, {flag(role, kept.handle)}."
    )


def by_title(reader: ColumnReader, role: str, rivals: list[Column]) -> Column:
    """Where the data cannot decide between columns that differ."""
    plainest = preferred(rivals)
    if len(plainest) > 1:
        raise reader.twice(role, plainest)
    for rival in rivals:
        if rival is not plainest[0]:
            warn_of_rival(reader, role, plainest[0], rival)
    return plainest[0]


def distinct(versions: dict[Column, Array], tolerance: float) -> list[Column]:
    """Without those that only repeat another, which has a plainer title or more values."""
    kept: list[Column] = []
    for column in sorted(
        versions, key=lambda c: (not c.meaning.plain, np.isnan(versions[c]).sum())
    ):
        given = ~np.isnan(versions[column])
        if not any(
            (np.abs(versions[column] - versions[k])[given] <= tolerance).all() for k in kept
        ):
            kept.append(column)
    return sorted(kept, key=list(versions).index)


def _moving(versions: dict[Column, Array]) -> Column | None:
    """The coordinate of each reading, where its rivals are a base's, or are rounded."""
    counts = {column: pd.Series(values).nunique() for column, values in versions.items()}
    finest = max(counts, key=lambda column: counts[column])
    gaps = {c: pd.Series(np.abs(versions[c] - versions[finest])).median() for c in versions}
    others = [column for column in versions if column is not finest]
    are_coarse = [
        2 * counts[c] < counts[finest]
        and gaps[c] > _TEN_METRES
        and (counts[c] == 1 or gaps[c] < 0.01)
        for c in others
    ]
    return finest if others and all(are_coarse) else None


def _winner(
    reader: ColumnReader, canonical: dict[str, Any], name: str, rivals: list[Column]
) -> Column:
    versions = {}
    for column in rivals:
        with suppress(InputError):
            versions[column] = reader.alone(column)
    if not set(preferred(rivals)) <= set(versions):
        return preferred([column for column in rivals if column not in versions])[0]  # it will ask
    if name in ("latitude", "longitude") and (moving := _moving(versions)):
        return note_choice(reader, name, moving, rivals, "it moves from one reading to the next")
    # An angle is often given both in decimals and in minutes.
    is_rounded = rivals[0].meaning.is_angle and not rivals[0].meaning.error
    rivals = distinct(versions, 1 / 60 if is_rounded else 1e-6)
    if name in ELEMENTS and len(rivals) > 1:
        left = [misfit_of(reader, canonical, **{name: versions[column]}) for column in rivals]
        if (best := clearly_best(left, margin=0.1)) is not None:
            return note_choice(reader, name, rivals[best], rivals, "only that can be the field")
    return by_title(reader, name, rivals)


def settle(reader: ColumnReader, canonical: dict[str, Any], name: str) -> None:
    """Dismiss all but one of the columns that could hold this quantity."""
    rivals = [column for column in reader.wholes_and_parts(name)[0] if column.sample]
    if len(rivals) > 1 and not any(column.chosen for column in rivals):
        winner = _winner(reader, canonical, name, rivals)
        for column in rivals:
            column.dismissed = column is not winner


def read(reader: ColumnReader, canonical: dict[str, Any], name: str) -> None:
    if reader.has(name):
        settle(reader, canonical, name)
        reader.read_into(canonical, name)
