"""GeoJSON points, whose properties are the columns of a table."""

import json
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.field.data import READABLE
from bayesgeo.formats.io.text import Document
from bayesgeo.formats.read_options import ReadOptions
from bayesgeo.formats.tables import table
from bayesgeo.formats.tables.layout.table_layout import Cells
from bayesgeo.formats.tables.titles.meaning import THIRD_COORDINATE, Meaning
from bayesgeo.formats.tables.titles.titles import interpret
from bayesgeo.maths import Array

TITLE = "GeoJSON"
_IN_DEGREES = re.compile(r"CRS:?84h?$|\b(4326|4979)$", re.I)
_NO_POINT = [np.nan] * 3


def recognises(document: Document) -> bool:
    return bool(re.match(r'\s*(\{\s*"|\[\s*[\[{])', "".join(document.head)))


def _content(document: Document) -> dict[str, Any]:
    try:
        content = json.loads(document.text)
    except json.JSONDecodeError as error:
        raise document.error(
            f"it is not valid JSON: {error.msg}. Export it again.", error.lineno
        ) from None
    except (RecursionError, ValueError):
        raise document.error("it is not valid JSON. Export it again.") from None
    if isinstance(content, dict) and content.get("type") == "Feature":
        return content | {"features": [content]}
    if not isinstance(content, dict) or content.get("type") != "FeatureCollection":
        raise document.error(
            "it is JSON, but not a GeoJSON FeatureCollection. Export its points as GeoJSON or CSV."
        )
    return content


def _is_number(value: object) -> bool:
    return isinstance(value, float) or (type(value) is int and abs(value) < 1e300)


def _is_position(point: list[Any]) -> bool:
    return len(point) != 1 and all(map(_is_number, point))


def _coordinates(document: Document, number: int, feature: Any) -> list[float]:
    match feature:
        case {"geometry": None}:
            return _NO_POINT
        case {"geometry": {"type": "Point", "coordinates": [*point]}} if _is_position(point):
            return [*point, *_NO_POINT][:3]
        case {"geometry": {"type": "MultiPoint", "coordinates": [[*point]]}} if _is_position(point):
            return [*point, *_NO_POINT][:3]
    raise document.error(
        f"feature {number} is not one point with numbers as its coordinates. Export only the points."
    )


def _properties(feature: dict[str, Any]) -> dict[str, Any]:
    properties = feature.get("properties")
    return properties if isinstance(properties, dict) else {}


def _records(
    features: list[dict[str, Any]], options: ReadOptions
) -> tuple[Array, list[dict[str, Any]]]:
    """Each record's feature, and its properties. A feature may list several measurements."""

    def measures(row: Any) -> bool:
        names = (
            [str((options.columns or {}).get(t, t)) for t in row] if isinstance(row, dict) else []
        )
        return any(m and m.name in READABLE for m in map(interpret, names))

    numbers, rows = [], []
    for number, row in enumerate(features, 1):
        lists = [v for v in row.values() if isinstance(v, list) and v and all(map(measures, v))]
        inner = lists[0] if len(lists) == 1 and not measures(row) else [{}]
        outer = {title: value for title, value in row.items() if value is not inner}
        rows += [outer | record for record in inner]
        numbers += [number] * len(inner)
    return np.array(numbers), rows


def _column(values: list[Any]) -> Array | list[str]:
    if all(value is None or _is_number(value) for value in values):
        return np.array(values, dtype=float)
    return ["" if value is None else str(value).strip() for value in values]


def _stated_crs(content: dict[str, Any]) -> str | None:
    """The projection that GeoJSON's first edition allowed, and that GIS programs still write."""
    match content.get("crs"):
        case {"properties": {"name": str(name)}}:
            return None if _IN_DEGREES.search(name) else name
        case {"properties": {"code": code}}:
            return None if _IN_DEGREES.search(str(code)) else f"EPSG:{code}"
    return None


def read(document: Document, options: ReadOptions) -> pd.DataFrame:
    content = _content(document)
    features = content.get("features")
    if not isinstance(features, list) or not features:
        raise document.error("it holds no feature.")
    points = [_coordinates(document, number, feature) for number, feature in enumerate(features, 1)]
    numbers, rows = _records([_properties(feature) for feature in features], options)
    x, y, z = np.array(points, dtype=float)[numbers - 1].T
    titles = list(dict.fromkeys(title for row in rows for title in row))
    columns = [_column([row.get(title) for row in rows]) for title in titles]
    if "frame" in titles and "latitude" in titles:  # our own, whose geometry is always geodetic
        is_geocentric = np.array([row.get("frame") == "geocentric" for row in rows])
        if is_geocentric.any():
            y = np.where(is_geocentric, columns[titles.index("latitude")], y)
    crs = options.crs or _stated_crs(content)
    projected = crs is not None or (np.abs(x) > 360).any()
    meanings = ("easting", "northing") if projected else ("longitude", "latitude")
    geometry = dict(zip(("geometry x", "geometry y"), meanings, strict=True))
    cells = Cells([*titles, *geometry], [*columns, x, y], numbers, row_word="feature")
    if not np.isnan(z).all():
        cells.implied[len(cells.titles)] = Meaning("height", THIRD_COORDINATE)
        cells.titles.append("geometry z")
        cells.columns.append(z)
    stated = {**geometry, **(options.columns or {})}
    return table.from_cells(document, cells, replace(options, columns=stated, crs=crs))
