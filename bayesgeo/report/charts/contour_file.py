"""A chart's contours as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from bayesgeo.field.blocks import block_facts
from bayesgeo.maths import Array
from bayesgeo.report.charts.content import Content


def _split_at_antimeridian(line: Array) -> Iterator[Array]:
    """Pieces with longitudes from −180 to 180, each of which runs right up to the cut."""
    turn = np.floor((line[:, 0] + 180) / 360)
    start = 0
    entry = np.empty((0, 2))  # where the piece came in across the cut
    for k in np.flatnonzero(np.diff(turn)).tolist():
        (x0, y0), (x1, y1) = line[k : k + 2]
        cut = 360 * max(turn[k], turn[k + 1]) - 180
        meeting = np.array([[cut, y0 + (y1 - y0) * (cut - x0) / (x1 - x0)]])
        yield np.vstack([entry, line[start : k + 1], meeting]) - [360 * turn[k], 0]
        start = k + 1
        entry = meeting
    yield np.vstack([entry, line[start:]]) - [360 * turn[-1], 0]


def _pieces(line: Array) -> Iterator[Array]:
    """To a tenth of a millimetre, and without a vertex twice in a row."""
    for piece in _split_at_antimeridian(line):
        rounded = piece.round(9)
        distinct = rounded[np.append(True, np.diff(rounded, axis=0).any(axis=1))]
        if len(distinct) > 1:
            yield distinct


def contours_text(content: Content, title: str | None) -> str:
    """The content's frame must be plain longitude and latitude."""
    subject, name = content.subject, content.name
    level = {"height_km": subject.height_km}
    if subject.radius_km is not None:
        level = {"radius_km": subject.radius_km}
    shared = {
        "element": name,
        "unit": content.unit,
        "year": subject.year,
        **level,
        "forecast": content.years_past_data > 0,
        "status": content.status,
    }
    if subject.minus:
        shared["minus"] = subject.minus.name
    if blocks := block_facts(subject.fit.model.data):
        shared["block_m"] = blocks["block_m"]
    mesh = content.field.mesh
    sd_at = RegularGridInterpolator(
        (mesh.x, mesh.y), content.sd.T, bounds_error=False, fill_value=None
    )
    features = []
    for value, line in content.field.contours(name, content.values, content.levels):
        properties = {"value": value, "largest_sd": float(f"{sd_at(line).max():.3g}"), **shared}
        for piece in _pieces(line):
            geometry = {"type": "LineString", "coordinates": piece.tolist()}
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
    collection = {
        "type": "FeatureCollection",
        **({"name": title} if title else {}),
        "description": " ".join([content.verdict, *content.caveats]),
        "features": features,
    }
    return json.dumps(collection, ensure_ascii=False, allow_nan=False, separators=(",", ":")) + "\n"
