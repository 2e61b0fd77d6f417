"""The field of a set of Gauss coefficients, at any places and dates."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayesgeo.errors import InputError, warn
from bayesgeo.field import geodesy
from bayesgeo.field.elements import ELEMENTS, LINEAR, SUFFIXES, element_derivative, unit_of
from bayesgeo.field.gauss.validity import (
    GaussValues,
    covers,
    is_main_snapshot,
    span_text,
    splines_of,
    warn_outside_validity,
)
from bayesgeo.field.points import (
    Points,
    as_dataset,
    column_of,
    name_rows,
)
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics.synthesis import synthesise
from bayesgeo.maths.runtime.threads import for_each_chunk

_DEEPEST_KM = -12.0  # below every mine, borehole and sea floor


def cartesian_field(
    model: GaussValues, positions: Array, year: Array, derivative: int = 0
) -> Array:
    """Columns B_x, B_y, B_z and V, or a time derivative of them."""
    splines = splines_of(model)
    if splines is None and derivative == 0:
        return synthesise(positions, model.values, model.external)
    if splines is None or derivative >= splines.order:
        return np.zeros((len(positions), 4))
    if (year == year[0]).all():
        values = splines.matrix(year[:1], derivative)[0] @ model.values
        return synthesise(positions, values, model.external)
    out = np.zeros((len(positions), 4))
    piece = splines.interval(year)
    weights = splines.local(year, derivative)
    for first in np.unique(piece):
        rows = np.flatnonzero(piece == first)
        for step in range(splines.order):
            part = synthesise(positions[rows], model.values[first + step], model.external)
            out[rows] += weights[rows, step, None] * part
    return out


def _checked_dates(model: GaussValues, points: Points) -> Array:
    """Which points the model covers. It warns of those that it does not, or covers badly."""
    year = points.year
    if model.breaks is not None and np.isnan(year).any():
        raise InputError(
            f"{model.name} varies in time, so every point needs a year; "
            f"{name_rows(points, np.isnan(year))} has none. Add it, or give --year."
        )
    inside = covers(model, year)
    if not inside.any():
        raise InputError(f"{span_text(model)}, and no point is dated within that span.")
    if not inside.all():
        warn(f"{span_text(model)}: {np.sum(~inside)} of {len(points)} points are left empty.")
    warn_outside_validity(model, year[inside])
    epoch = model.epoch
    if epoch is not None and is_main_snapshot(model) and (far := np.sum(np.abs(year - epoch) > 1)):
        warn(f"{model.name} is a snapshot of {epoch:g}; {far} points are over a year from it.")
    return inside


def _warn_if_deep(points: Points) -> None:
    height = column_of(points, "height_km")
    if (deep := height < _DEEPEST_KM).any():
        warn(
            f"A height of {height[deep][0]:g} km ({name_rows(points, deep)}) is deep inside the Earth. "
            "If metres were meant, title the column height_m; if not, give radius_km."
        )


def _elements_at(
    model: GaussValues,
    points: Points,
    inside: Array,
    elements: Sequence[str],
    derivatives: int,
) -> Array:
    """As (time derivative, element, point), with NaN at the points that are not ``inside``."""
    out = np.empty((derivatives, len(elements), len(points)))
    names = ("year", "latitude", "longitude", "height_km", "radius_km")
    columns = [column_of(points, name) for name in names]

    def fill(part: slice) -> None:  # a part's temporaries stay in cache
        rows = part if inside[part].all() else part.start + np.flatnonzero(inside[part])
        year, latitude, longitude, height, radius = (column[rows] for column in columns)
        if not len(year):
            return
        frames = geodesy.local_frames(latitude, longitude)
        positions = geodesy.positions(frames, height, radius)
        fields = []
        for derivative in range(derivatives):
            cartesian = cartesian_field(model, positions, year, derivative)[:, :3].T.copy()
            fields.append(np.einsum("pij,jp->ip", frames, cartesian))
            for k, element in enumerate(elements):
                out[derivative, k, rows] = element_derivative(element, derivative, fields)

    for_each_chunk(fill, len(points), 2**14)
    out[..., np.flatnonzero(~inside)] = np.nan
    return out


def field_at(model: GaussValues, points: Points, rates: bool) -> xr.Dataset:
    """``GaussCoefficients.evaluate``."""
    inside = _checked_dates(model, points)
    _warn_if_deep(points)
    if model.rates:
        (values,) = _elements_at(model, points, inside, LINEAR, derivatives=1)
        named = {f"{e}_rate": (row, unit_of(e, 1)) for e, row in zip(LINEAR, values, strict=True)}
        return as_dataset(points, named)
    field = _elements_at(model, points, inside, ELEMENTS, derivatives=2 if rates else 1)
    if is_main_snapshot(model):  # its rate is unknown, not zero
        field[1:] = np.nan
    named = {
        element + SUFFIXES[derivative]: (row, unit_of(element, derivative))
        for derivative, values in enumerate(field)
        for element, row in zip(ELEMENTS, values, strict=True)
    }
    return as_dataset(points, named)
