"""Which of a table's columns give the position, and in which order."""

from typing import Any

import numpy as np

from bayesgeo.field import map_systems
from bayesgeo.formats.tables.column_reader import ColumnReader
from bayesgeo.formats.tables.columns import Column, preferred
from bayesgeo.formats.tables.remedies import ask, flags
from bayesgeo.formats.tables.roles import projected, rivals
from bayesgeo.formats.tables.titles.meaning import EITHER_AXIS, LONGITUDE_FIRST, Meaning
from bayesgeo.maths import Array


def _refuse_radians(reader: ColumnReader) -> None:
    """Programs that write theta and phi often mean radians, which would all lie by the pole."""
    pair = [c for name in ("colatitude", "longitude") for c in reader.named(name)]
    if len(pair) != 2 or any(c.meaning.factor or c.chosen for c in pair):
        return
    theta, phi = pair
    if theta.meaning.key in ("theta", "θ") and theta.holds(0, 3.142) and phi.holds(-6.284, 6.284):
        answers = [{c.handle: f"{c.meaning.name} ({u})" for c in pair} for u in ("rad", "deg")]
        raise ask(reader.document, f"{theta.label} and {phi.label} could be in radians.", answers)


def _loose_pair(reader: ColumnReader) -> list[Column]:
    """The columns that would be east and north in the usual order, if that order is not stated."""
    names = ("easting", "longitude", "northing", "latitude")
    pair = [c for name in names for c in reader.named(name) if c.meaning.key == EITHER_AXIS]
    return pair if len(pair) == 2 and not any(column.chosen for column in pair) else []


def _both_orders(reader: ColumnReader, pair: list[Column]) -> list[dict[str, Array]] | None:
    """The positions in the usual order and in the other; None if only the usual one is in use."""
    x, y = map(reader.alone, pair)
    if reader.options.crs is None:
        return [{"longitude": x, "latitude": y}, {"longitude": y, "latitude": x}]
    system = map_systems.map_system(reader.options.crs)
    if system.axis_info[0].direction != "north" or not system.is_projected:
        return None
    to_degrees = map_systems.to_degrees(system).transform
    orders = [
        dict(zip(("longitude", "latitude"), to_degrees(*o), strict=True)) for o in ((x, y), (y, x))
    ]
    for order in orders:
        order["latitude"][map_systems.outside(system, **order) & ~np.isnan(x + y)] = 999
    return orders


def _settle_order(reader: ColumnReader, canonical: dict[str, Any], pair: list[Column]) -> None:
    """X is east to a GIS, but north to many surveyors and to some instruments."""
    is_map = pair[0].meaning.quantity == "easting"
    may_be_degrees = is_map and reader.options.crs is None
    if may_be_degrees and (reader.options.location or not all(c.holds(-360, 360) for c in pair)):
        return
    if (orders := _both_orders(reader, pair)) is None:
        return
    possible = [not (np.abs(order["latitude"]) > 90).any() for order in orders]
    left = [rivals.misfit_of(reader, canonical, **order) for order in orders]
    margin = rivals.margin_of_crust(reader, canonical | orders[0])
    best = possible.index(True) if sum(possible) == 1 else rivals.clearly_best(left, margin)
    if may_be_degrees:
        if not left[best or 0] < rivals.FITS:
            return  # they may as well be local metres
        pair[0].meaning, pair[1].meaning = Meaning("longitude"), Meaning("latitude")
    if best == 1:
        pair[0].meaning, pair[1].meaning = pair[1].meaning, pair[0].meaning
        reader.document.notes.append("The coordinates fit only in the less usual order.")
    elif best is None and all(possible) and not (left[0] < margin and not is_map):
        other = {pair[0].handle: pair[1].meaning.name, pair[1].handle: pair[0].meaning.name}
        reader.document.alert(
            "The order of the coordinates is not stated, and the data do not show it. If it is the "
            f"other, give {flags(other if len(other) == 2 else {pair[0].handle: LONGITUDE_FIRST})}."
        )
    if pair[0].whole is not None and best == 1:
        pair[0].whole.meaning = Meaning("position", LONGITUDE_FIRST)


def needs_the_field(reader: ColumnReader) -> bool:
    """Whether the position must wait until the elements and the dates are read."""
    return bool(_loose_pair(reader))


def is_local(reader: ColumnReader) -> bool:
    """Whether the position is in metres from the user's location."""
    has_axes = reader.has("easting") and reader.has("northing")
    has_degrees = reader.has("latitude") or reader.has("colatitude")
    return has_axes and not has_degrees and reader.options.crs is None


def read(reader: ColumnReader, canonical: dict[str, Any]) -> None:
    _refuse_radians(reader)
    if pair := _loose_pair(reader):
        _settle_order(reader, canonical, pair)
    has_axes = reader.has("easting") and reader.has("northing")
    if has_axes and (reader.options.crs is not None or is_local(reader)):
        rivals.settle(reader, canonical, "easting")
        rivals.settle(reader, canonical, "northing")
        place = projected.about_the_location if is_local(reader) else projected.positions
        canonical["latitude"], canonical["longitude"] = place(reader)
        return
    latitudes = reader.named("latitude") + reader.named("colatitude")
    kinds = {c.meaning.name for c in preferred([c for c in latitudes if not c.meaning.hemisphere])}
    rivals.read(reader, canonical, "latitude" if "latitude" in kinds else "colatitude")
    rivals.read(reader, canonical, "longitude")
    degrees = [c for name in ("latitude", "longitude") for c in reader.named(name) if c.use]
    axes = reader.named("easting") + reader.named("northing")
    is_still = degrees and all(len(set(c.sample)) == 1 and not c.chosen for c in degrees)
    if has_axes and is_still and any(len(set(column.sample)) > 2 for column in axes):
        reader.document.alert(
            f"All records are at one point, though {axes[0].label} and {axes[-1].label} vary. If "
            f"those are metres from it, give {flags({c.handle: 'ignore' for c in degrees})} and "
            "that point as --location; or name their system with --crs."
        )
