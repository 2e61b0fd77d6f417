"""From a table of records to a vector of independent data."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import permutations

import numpy as np
from scipy import sparse

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.anomalies import MainField
from bayesgeo.field.data import (
    COVARIANCES,
    MEASURED,
    READABLE,
    Data,
    datasets_of,
    sites_of,
    with_datasets,
)
from bayesgeo.field.elements import (
    ANGLES,
    ELEMENTS,
    F_ANOMALY,
    LINEAR,
    OBSERVABLE,
    WHOLE_VECTORS,
    element_gradient,
    element_of,
    split_name,
)
from bayesgeo.field.points import column_of, name_rows
from bayesgeo.field.probes import Probes
from bayesgeo.maths import Array

_ANY_FIELD = np.array([3.0, 1.0, 5.0])
_MOST_ANGLES = 0.95
_ELEMENT_OF_KIND = np.array([OBSERVABLE.index(split_name(name)[0]) for name in READABLE], np.int8)
_ORDER_OF_KIND = np.array([split_name(name)[1] for name in READABLE], np.int8)


@cache
def _independent(present: int, with_error: int) -> tuple[bool, ...]:
    """Which elements of a record to keep, from bit masks, so that none is counted twice."""
    for mask in (with_error, present):
        given = {element for k, element in enumerate(ELEMENTS) if mask >> k & 1}
        for whole in WHOLE_VECTORS:
            if set(whole) <= given:
                return tuple(element in whole for element in ELEMENTS)
    kept: list[str] = []
    for element in sorted("XYZDIFH", key=lambda e: not with_error >> ELEMENTS.index(e) & 1):
        gradients = [element_gradient(e, _ANY_FIELD) for e in (*kept, element)]
        if element in given and np.linalg.matrix_rank(gradients, tol=1e-9) > len(kept):
            kept.append(element)
    return tuple(element in kept for element in ELEMENTS)


def _nearest_order(axes: Array) -> Array:
    """The order of each record's axes (record, element, axis) that is nearest to its elements'."""
    size = axes.shape[1]
    orders = np.array(list(permutations(range(size))))
    return orders[np.sum(axes[:, np.arange(size), orders] ** 2, axis=2).argmax(axis=1)]


@dataclass(frozen=True, eq=False)
class Linearised:
    """The data as linear measurements of the sources, in nT (or nT/yr).

    ``scale`` is nT for one unit of each datum as it was given: 1, or nT per degree. Records that
    state a covariance are turned to the principal axes of their errors, by the orthogonal matrix
    ``turn``; each axis takes the row of the element nearest to it. Users see ``as_given``.
    """

    probes: Probes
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


class Observations:
    """One datum for each independent element of each record, in the order of the records.

    ``base`` is 1 if there are only rates, which the sources then describe directly, else 0.
    ``kind`` is each datum's place in ``READABLE``. Anomalies of F are counted from ``main_field``.
    """

    def __init__(self, data: Data, main_field: MainField | None = None) -> None:
        self.data, self.main_field = data, main_field
        names = [name for name in READABLE if name in data.table]
        kind = np.array([READABLE.index(name) for name in names])
        values = data.table[names].to_numpy()
        errors = np.column_stack([column_of(data, f"{name}_sd") for name in names])
        used = ~np.isnan(values)
        present = int(used.sum())
        of_vector = np.isin(names, MEASURED)
        for order in np.unique(_ORDER_OF_KIND[kind[of_vector]]):
            columns = np.flatnonzero(of_vector & (_ORDER_OF_KIND[kind] == order))
            element = _ELEMENT_OF_KIND[kind[columns]].astype(int)
            bits = 1 << element
            code = used[:, columns] @ bits + 128 * ((used & (errors > 0))[:, columns] @ bits)
            codes, which = np.unique(code, return_inverse=True)
            choices = np.array([_independent(int(c) % 128, int(c) // 128) for c in codes])
            used[:, columns] = choices[:, element][which]
        if F_ANOMALY in names:  # it repeats the record's F, or its whole vector
            values_used = used[:, of_vector & (_ORDER_OF_KIND[kind] == 0)].sum(axis=1)
            used[:, -1] &= (values_used < len(LINEAR)) & np.isnan(column_of(data, "F"))
        self.record, column = np.nonzero(used)
        self.kind = kind[column].astype(np.int8)
        self.values, self.stated = values[used], errors[used]
        self.redundant = present - len(self.record)
        self.base = int(self.order.min())
        self.mixed = bool(self.order.max() > self.base)
        self.nonlinear = bool(self.is_nonlinear.any())

    def __len__(self) -> int:
        return len(self.record)

    @property
    def order(self) -> Array:
        return _ORDER_OF_KIND[self.kind]

    @property
    def element(self) -> Array:
        """Each datum's place in ``OBSERVABLE``."""
        return _ELEMENT_OF_KIND[self.kind]

    @property
    def is_anomaly(self) -> Array:
        return self.kind == READABLE.index(F_ANOMALY)

    @property
    def is_nonlinear(self) -> Array:
        """Which data are H, D, I or F, or their rates."""
        return (self.element >= len(LINEAR)) & ~self.is_anomaly

    @property
    def lack_intensities(self) -> bool:
        """Whether nearly all the data are angles, which say nothing of the field's strength."""
        angles = [READABLE.index(name) for name in ANGLES]
        return bool(np.isin(self.kind, angles).mean() > _MOST_ANGLES)

    @cached_property
    def years(self) -> tuple[float, float]:
        """The first and last date that any datum sees; NaN if one is undated."""
        year, half = self.data.year[self.record], self.span / 2
        return float(np.min(year - half)), float(np.max(year + half))

    @property
    def middle_year(self) -> float | None:
        middle = float(np.mean(self.years))
        return None if np.isnan(middle) else middle

    @property
    def site_names(self) -> Array:
        return sites_of(self.data).names[self.site]

    @property
    def names(self) -> Array:
        """The column that each datum came from."""
        return np.array(READABLE, dtype=object)[self.kind]

    @property
    def site(self) -> Array:
        return sites_of(self.data).number[self.record]

    @property
    def span(self) -> Array:
        return np.nan_to_num(column_of(self.data, "span_years"))[self.record] * self.order

    @property
    def year_sd(self) -> Array:
        """The error of each datum's age; zero where none is stated."""
        return np.nan_to_num(column_of(self.data, "year_sd"))[self.record]

    def with_values(self, values: Array) -> Data:
        """The same records with other values; redundant elements are dropped."""
        columns = np.full((len(READABLE), len(self.data)), np.nan)
        columns[self.kind, self.record] = values
        if self.is_anomaly.any():
            columns[READABLE.index(F_ANOMALY)] -= self._main_at_records[1]
        table = self.data.table.assign(**dict(zip(READABLE, columns, strict=True)))
        return with_datasets(Data(table), datasets_of(self.data))

    @cached_property
    def _main_at_records(self) -> tuple[Array, Array]:
        assert self.main_field is not None
        return self.main_field.at(self.data)

    def probes(self, direction: Array) -> Probes:
        """The data's places and dates, read along these directions."""
        used, point = np.unique(self.record, return_inverse=True)
        return Probes(
            positions=self.data.positions[used],
            point=point,
            direction=direction,
            year=self.data.year[self.record],
            order=self.order - self.base,
            span=self.span,
            site=self.site.astype(np.int32),
            year_sd=self.year_sd if self.year_sd.any() else None,
        )

    def linearise(self, field: Array | None) -> Linearised:
        """Take H, D, I and F to first order about ``field``, the X, Y, Z of each record."""
        element = self.element
        local = np.eye(len(OBSERVABLE), 3)[element]
        values, scale = self.values.copy(), np.ones(len(self))
        for k in range(len(LINEAR), len(ELEMENTS)) if self.nonlinear else ():
            assert field is not None
            rows = np.flatnonzero(element == k)
            about = field[self.record[rows]].T
            gradient = element_gradient(ELEMENTS[k], about)
            scale[rows] = 1 / np.linalg.norm(gradient, axis=0)
            local[rows] = (gradient * scale[rows]).T
            misfit = values[rows] - element_of(ELEMENTS[k], about)
            misfit = geodesy.wrap(misfit) if ELEMENTS[k] == "D" else misfit
            tangent = misfit + np.sum(gradient * about, axis=0)
            values[rows] = scale[rows] * np.where(self.order[rows], values[rows], tangent)
        if not np.isfinite(local).all():
            bad = np.isin(np.arange(len(self.data)), self.record[~np.isfinite(local).all(axis=1)])
            raise InputError(
                f"The field is vertical at {name_rows(self.data, bad)}, so H, D and I have no "
                "slope there. Give X, Y, Z for those records, or leave them out."
            )
        direction = np.zeros((len(self), 3))
        for axis in range(3):
            direction += local[:, axis, None] * self.data.frames[self.record, axis]
        if (rows := self.is_anomaly).any():
            along, included = (part[self.record[rows]] for part in self._main_at_records)
            direction[rows], values[rows] = along, values[rows] + included
        linear = Linearised(self.probes(direction), values, self.stated * scale, scale)
        return self._decorrelate(linear) if self.correlated else linear

    @property
    def correlated(self) -> bool:
        return any(name in self.data.table for name in COVARIANCES)

    def _decorrelate(self, linear: Linearised) -> Linearised:
        """Turn each record that states a covariance to the principal axes of its error."""
        rows = np.full((len(self.data), 3), -1)
        values = np.flatnonzero(self.order == 0)
        record = self.record[values]
        rows[record, np.arange(len(values)) - np.searchsorted(record, record)] = values
        covariance = np.zeros((len(self.data), 3, 3))
        for name in self.data.table.columns.intersection(COVARIANCES):
            stated = np.nan_to_num(column_of(self.data, name))
            a, b = (
                (self.kind[rows] == ELEMENTS.index(e)) * (rows >= 0) * linear.scale[rows]
                for e in name[:2]
            )
            term = stated[:, None, None] * a[:, :, None] * b[:, None, :]
            covariance += term + term.swapaxes(1, 2)
        direction, turned, sd = (
            part.copy() for part in (linear.probes.direction, linear.values, linear.stated)
        )
        turn = sparse.eye_array(len(self), format="lil")
        for size in (2, 3):
            chosen = covariance.any(axis=(1, 2)) & ((rows >= 0).sum(axis=1) == size)
            own = rows[chosen, :size]
            block = covariance[chosen, :size, :size] + sd[own][:, None] ** 2 * np.eye(size)
            variances, axes = np.linalg.eigh(np.nan_to_num(block))
            if (bad := ~(variances[:, 0] > 0) | np.isnan(sd[own]).any(axis=1)).any():
                chosen[chosen] = bad
                raise InputError(
                    f"The error covariance is incomplete or not positive definite in "
                    f"{name_rows(self.data, chosen)}. Give every sd, and covariances smaller "
                    "than the product of their two sd."
                )
            order = _nearest_order(axes)
            variances = np.take_along_axis(variances, order, axis=1)
            axes = np.take_along_axis(axes, order[:, None], axis=2)
            # Fix each axis' sign, so that the turned data are the same on every machine.
            axes *= np.sign(np.take_along_axis(axes, abs(axes).argmax(axis=1)[:, None], axis=1))
            direction[own] = np.einsum("rik,rix->rkx", axes, direction[own])
            turned[own], sd[own] = np.einsum("rik,ri->rk", axes, turned[own]), np.sqrt(variances)
            if len(own):
                turn[np.tile(own, size).ravel(), np.repeat(own, size)] = axes.ravel()
        probes = replace(linear.probes, direction=direction)
        return Linearised(probes, turned, sd, linear.scale, turn.tocsr(), linear)
