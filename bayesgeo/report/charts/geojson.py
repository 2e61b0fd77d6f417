"""A chart's contours as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.report.cartography.contours import trace
from bayesgeo.report.charts.content import Content


def _split_at_antimeridian(line: Array) -> Iterator[Array]:
    """Pieces with longitudes from −180 to 180, each of which runs right up to the cut."""
    turn = np.floor((line[:, 0] + 180) / 360)
    start, piece = 0, np.empty((0, 2))
    for k in np.flatnonzero(np.diff(turn)):
        (x0, y0), (x1, y1) = line[k : k + 2]
        cut = 360 * max(turn[k], turn[k + 1]) - 180
        meeting = np.array([[cut, y0 + (y1 - y0) * (cut - x0) / (x1 - x0)]])
        yield np.vstack([piece, line[start : k + 1], meeting]) - [360 * turn[k], 0]
        start, piece = k + 1, meeting
    yield np.vstack([piece, line[start:]]) - [360 * turn[-1], 0]


def contours_text(content: Content, title: str | None) -> str:
    """The content's frame must be plain longitude and latitude."""
    subject, field, features = content.subject, content.field, []
    shared = {
        "element": content.name,
        "unit": content.unit,
        "year": subject.year,
        "height_km": subject.height_km,
        "forecast": content.years_past_data > 0,
        "status": content.status,
    }
    values = field.held(content.values)
    for level, line in trace(field.mesh, values, content.levels, content.name == "D"):
        for piece in _split_at_antimeridian(line):
            piece = piece.round(7)
            piece = piece[np.append(True, np.diff(piece, axis=0).any(axis=1))]
            if len(piece) > 1:
                features.append((level, piece))
    sd = content.errors.sd(
        content.name, *np.vstack([np.empty((0, 2)), *(f[1] for f in features)]).T
    )
    ends = np.cumsum([len(piece) for _, piece in features], dtype=int)
    collection = {
        "type": "FeatureCollection",
        **({"name": title} if title else {}),
        "description": " ".join([content.verdict, *content.caveats]),
        "features": [
            {
                "type": "Feature",
                "properties": {"value": level, "largest_sd": float(f"{own.max():.3g}"), **shared},
                "geometry": {"type": "LineString", "coordinates": piece.tolist()},
            }
            for (level, piece), own in zip(features, np.split(sd, ends), strict=False)
        ],
    }
    return json.dumps(collection, ensure_ascii=False, allow_nan=False, separators=(",", ":")) + "\n"
