"""Which of a table's columns give the position and the height."""

from typing import Any

import numpy as np

from bayesgeo.formats.tables import projected
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import preferred
from bayesgeo.formats.tables.remedies import ask, conversions


def _refuse_radians(reader: ColumnReader) -> None:
    """Programs that write theta and phi often mean radians, which would all lie by the pole."""
    pair = [c for name in ("colatitude", "longitude") for c in reader.named(name)]
    if len(pair) != 2 or any(c.meaning.factor or c.chosen for c in pair):
        return
    theta, phi = pair
    if theta.meaning.key in ("theta", "θ") and theta.holds(0, 3.142) and phi.holds(-6.284, 6.284):
        answers = [{c.handle: f"{c.meaning.name} ({u})" for c in pair} for u in ("rad", "deg")]
        raise ask(reader.document, f"{theta.label} and {phi.label} could be in radians.", answers)


def read_place(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    _refuse_radians(reader)
    document = reader.document
    has_axes = reader.has("easting") and reader.has("northing")
    latitudes = reader.named("latitude") + reader.named("colatitude")
    latitudes = preferred([column for column in latitudes if not column.meaning.hemisphere])
    kinds = {column.meaning.name for column in latitudes}
    if has_axes and reader.options.crs is not None:
        canonical["latitude"], canonical["longitude"] = projected.positions(reader)
    elif has_axes and not kinds and reader.options.location is None:
        raise projected.which_system(reader)
    else:
        if kinds:
            reader.read_into(canonical, "latitude" if "latitude" in kinds else "colatitude")
        if reader.has("longitude"):
            reader.read_into(canonical, "longitude")
    is_local = has_axes and "latitude" not in canonical
    levels = reader.named("height") + reader.named("radius")
    kinds = {c.meaning.name for c in levels if c.chosen} or {c.meaning.name for c in levels}
    for name in sorted(kinds):
        reader.read_into(canonical, name)
    if is_local:
        projected.about_the_location(reader, canonical)
    if len(kinds) < 2:
        return
    both = ~np.isnan(canonical["height_km"] + canonical["radius_km"])
    if both.any():
        handles = [conversions(document)[name].handle for name in ("height_km", "radius_km")]
        raise ask(
            document,
            f"{both.sum():,} rows have both a height and a radius. Keep the radius if latitudes and "
            "components are geocentric, and the height if they are geodetic.",
            [{handle: "ignore"} for handle in handles],
        )
