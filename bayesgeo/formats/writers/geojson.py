"""Points as GeoJSON (RFC 7946): one feature a row, whose properties are the table's columns."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.formats.io.output import replacing
from bayesgeo.formats.writers.result import AXES, Result, named_columns, plain_cells
from bayesgeo.maths import Array

_ROWS_AT_ONCE = 10_000
_DECIMALS = 10  # of a degree, as a grid's nodes have
_as_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def _wgs84_positions(result: Result) -> Array:
    """Longitude and geodetic latitude, which are all that GeoJSON allows."""
    latitude, longitude = (result.table[name].to_numpy(dtype=float, copy=True) for name in AXES)
    if (rows := result.is_geocentric).any():
        radius = result.table["radius_km"].to_numpy(dtype=float)[rows, None]
        up = geodesy.unit_vectors(latitude[rows], longitude[rows])
        latitude[rows] = geodesy.geodetic_latitudes(radius * up)
    longitude = np.where(np.abs(longitude) > 180, geodesy.wrap(longitude), longitude)
    return np.column_stack([longitude, latitude]).round(_DECIMALS)


def _features(table: pd.DataFrame, positions: Array) -> Iterator[dict[str, Any]]:
    columns = named_columns(table.replace([np.inf, -np.inf], np.nan))  # JSON has no infinity
    rows = zip(*map(plain_cells, columns.values()), strict=True)
    is_placed = np.isfinite(positions[:, 0] + positions[:, 1])
    for row, position, placed in zip(rows, positions.tolist(), is_placed, strict=True):
        yield {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": position} if placed else None,
            "properties": dict(zip(columns, row, strict=True)),
        }


def write(result: Result, path: Path) -> None:
    table = result.table
    positions = _wgs84_positions(result)
    facts = result.facts()
    units = {name: unit for name in map(str, table) if (unit := result.quantity(name).units)}
    description = facts.pop("frame")
    if result.is_geocentric.any():
        table = table.assign(frame=np.where(result.is_geocentric, "geocentric", "geodetic"))
        description += " That is so of the properties; each geometry is converted to WGS 84."
    head = {
        "type": "FeatureCollection",
        "description": description,
        "metadata": facts | {"units": units},
    }
    with replacing(path) as partial, open(partial, "w", encoding="utf-8", newline="\n") as file:
        file.write(_as_json(head).removesuffix("}") + ',"features":[')
        separator = "\n"
        for start in range(0, len(table), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            for feature in _features(table.iloc[rows], positions[rows]):
                file.write(separator + _as_json(feature))
                separator = ",\n"
        file.write("\n]}\n")
