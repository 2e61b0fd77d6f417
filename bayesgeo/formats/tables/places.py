"""Which of a table's columns give the position and the height."""

from typing import Any

import numpy as np

from bayesgeo.formats.tables import projected
from bayesgeo.formats.tables.columns import preferred
from bayesgeo.formats.tables.remedies import flag, origins
from bayesgeo.formats.tables.values import Values


def _refuse_radians(values: Values) -> None:
    """Programs that write theta and phi often mean radians, which would all lie by the pole."""
    pair = [c for name in ("colatitude", "longitude") for c in values.named(name)]
    if len(pair) != 2 or any(c.meaning.factor or c.chosen for c in pair):
        return
    theta, phi = pair
    if theta.meaning.key in ("theta", "θ") and theta.holds(0, 3.142) and phi.holds(-6.284, 6.284):
        radians, degrees = (
            " ".join(flag(f"{c.meaning.name} ({unit})", c.handle) for c in pair)
            for unit in ("rad", "deg")
        )
        raise values.document.error(
            f"{theta.label} and {phi.label} could be in radians. Give {radians}, or {degrees}."
        )


def read_place(values: Values, out: dict[str, Any]) -> None:
    _refuse_radians(values)
    document = values.document
    has_axes = values.has("easting") and values.has("northing")
    latitudes = values.named("latitude") + values.named("colatitude")
    latitudes = preferred([column for column in latitudes if not column.meaning.hemisphere])
    kinds = {column.meaning.name for column in latitudes}
    if has_axes and values.options.crs is not None:
        out["latitude"], out["longitude"] = projected.positions(values)
    elif has_axes and not kinds and values.options.location is None:
        axes = [values.named(name)[0].label for name in ("easting", "northing")]
        raise document.error(
            f"{axes[0]} and {axes[1]} are a map's coordinates. Name their system with --crs, as in "
            "--crs EPSG:32723 for UTM zone 23 south on WGS84."
        )
    else:
        if kinds:
            values.read_into(out, "latitude" if "latitude" in kinds else "colatitude")
        if values.has("longitude"):
            values.read_into(out, "longitude")
    levels = values.named("height") + values.named("radius")
    kinds = {c.meaning.name for c in levels if c.chosen} or {c.meaning.name for c in levels}
    for name in sorted(kinds):
        values.read_into(out, name)
    if len(kinds) == 2 and (both := ~np.isnan(out["height_km"] + out["radius_km"])).any():
        handles = [origins(document)[name].handle for name in ("height_km", "radius_km")]
        raise document.error(
            f"{both.sum():,} rows have both a height and a radius. If latitudes and components are "
            f"geocentric, give {flag('ignore', handles[0])}; if geodetic, {flag('ignore', handles[1])}."
        )
