"""Data as the solvers take them: linear in the field, and with independent errors."""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from scipy import sparse

from bayesgeo.errors import InputError
from bayesgeo.field.data import COVARIANCES, READABLE, Data
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import column_of, columns_among, name_rows
from bayesgeo.maths import Array

_NO_ROW = -1


@dataclass(frozen=True, eq=False)
class Linearised:
    """The data as linear measurements of the sources, in nT (or nT/yr).

    ``scale`` is nT for one unit of each datum as it was given: 1, or nT per degree. Records that
    state a covariance are turned to the principal axes of their errors, by the orthogonal matrix
    ``turn``; each axis takes the row of the element nearest to it. Users see ``as_given``.
    """

    probes: Functional
    values: Array
    stated: Array
    scale: Array
    turn: sparse.csr_array | None = None
    unturned: "Linearised | None" = None

    @property
    def as_given(self) -> "Linearised":
        """The same data, with each row the element that it is named for."""
        return self if self.unturned is None else self.unturned

    def turned(self, given: Array) -> Array:
        """Values of the elements, along the last axis, as the solvers' rows."""
        return given if self.turn is None else given @ self.turn.T

    def turned_back(self, rows: Array) -> Array:
        return rows if self.turn is None else rows @ self.turn

    def take(self, rows: Array) -> "Linearised":
        return Linearised(
            self.probes.take(rows), self.values[rows], self.stated[rows], self.scale[rows]
        )


def _rows_by_record(record: Array, is_value: Array, count: int) -> Array:
    """The rows (record, 3) of each record's values, which are three at most."""
    rows = np.full((count, 3), _NO_ROW)
    values = np.flatnonzero(is_value)
    owner = record[values]
    place_in_record = np.arange(len(values)) - np.searchsorted(owner, owner)
    rows[owner, place_in_record] = values
    return rows


def _stated_covariances(data: Data, rows: Array, kind: Array, scale: Array) -> Array:
    """Between those rows, in nT², as (record, 3, 3) with a diagonal of zero."""

    def scale_of(element: str) -> Array:
        is_element = (rows != _NO_ROW) & (kind[rows] == READABLE.index(element))
        return np.where(is_element, scale[rows], 0.0)

    covariance = np.zeros((len(data), 3, 3))
    for name in columns_among(data.table, COVARIANCES):
        stated = np.nan_to_num(column_of(data, name))
        term = stated[:, None, None] * scale_of(name[0])[:, :, None] * scale_of(name[1])[:, None, :]
        covariance += term + term.swapaxes(1, 2)
    return covariance


def _arranged(variances: Array, axes: Array) -> tuple[Array, Array]:
    """Principal axes (record, element, axis), each in the place of the element nearest to it."""
    size = axes.shape[1]
    arrangements = np.array(list(permutations(range(size))))
    nearness = np.sum(axes[:, np.arange(size), arrangements] ** 2, axis=2)
    best = arrangements[nearness.argmax(axis=1)]
    axes = np.take_along_axis(axes, best[:, None], axis=2)
    # Fix each axis' sign, so that the turned data are the same on every machine.
    axes *= np.sign(np.take_along_axis(axes, abs(axes).argmax(axis=1)[:, None], axis=1))
    return np.take_along_axis(variances, best, axis=1), axes


def decorrelated(
    linear: Linearised, data: Data, record: Array, kind: Array, is_value: Array
) -> Linearised:
    """With each record that states a covariance turned to the principal axes of its error.

    For each row, ``record`` is its place in the data and ``kind`` in ``READABLE``. Rates are not
    ``is_value``, and have no covariances.
    """
    rows = _rows_by_record(record, is_value, len(data))
    covariance = _stated_covariances(data, rows, kind, linear.scale)
    direction = linear.probes.direction.copy()
    values = linear.values.copy()
    sd = linear.stated.copy()
    turn = sparse.eye_array(len(values), format="lil")
    for size in (2, 3):
        has_size = (rows != _NO_ROW).sum(axis=1) == size
        chosen = np.flatnonzero(covariance.any(axis=(1, 2)) & has_size)
        if not len(chosen):
            continue
        group = rows[chosen, :size]
        block = covariance[chosen, :size, :size] + sd[group][:, None] ** 2 * np.eye(size)
        variances, axes = np.linalg.eigh(np.nan_to_num(block))
        if (bad := ~(variances[:, 0] > 0) | np.isnan(sd[group]).any(axis=1)).any():
            raise InputError(
                f"The error covariance is incomplete or not positive definite in "
                f"{name_rows(data, chosen[bad])}. Give every sd, and covariances smaller "
                "than the product of their two sd."
            )
        variances, axes = _arranged(variances, axes)
        direction[group] = np.einsum("rik,rix->rkx", axes, direction[group])
        values[group] = np.einsum("rik,ri->rk", axes, values[group])
        sd[group] = np.sqrt(variances)
        turn[np.tile(group, size).ravel(), np.repeat(group, size)] = axes.ravel()
    probes = replace(linear.probes, direction=direction)
    return Linearised(probes, values, sd, linear.scale, turn=turn.tocsr(), unturned=linear)
