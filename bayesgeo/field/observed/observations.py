"""From a table of records to a vector of independent data."""

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.data import (
    COVARIANCES,
    RATES,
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
    SLOPES,
    element_gradient,
    element_of,
    measured_element,
    split_name,
)
from bayesgeo.field.observed.anomalies import MainField
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.observed.linearised import Linearised, decorrelated
from bayesgeo.field.observed.redundancy import independent_cells
from bayesgeo.field.points import column_of, name_rows, north_east_up
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import thinned

_MOST_ANGLES = 0.95  # as a share of the data
_ELEMENT_OF_KIND = np.array(
    [OBSERVABLE.index(measured_element(name)) for name in READABLE], np.int8
)
_AXIS_OF_KIND = np.array([SLOPES.get(name, (name, -1))[1] for name in READABLE], np.int8)
_DERIVATIVE_OF_KIND = np.array([split_name(name)[1] for name in READABLE], np.int8)


def _cells_used(data: Data, names: list[str], given: Array, has_error: Array) -> Array:
    """Which cells (record, name) say something that the record's other cells do not."""
    used = given.copy()
    for of_one_vector in (ELEMENTS, RATES):
        if columns := [k for k, name in enumerate(names) if name in of_one_vector]:
            elements = [split_name(names[k])[0] for k in columns]
            used[:, columns] = independent_cells(elements, given[:, columns], has_error[:, columns])
    if F_ANOMALY in names:  # it repeats the record's F, or its whole vector
        is_whole = used[:, np.isin(names, ELEMENTS)].sum(axis=1) == len(LINEAR)
        used[:, names.index(F_ANOMALY)] &= ~is_whole & np.isnan(column_of(data, "F"))
    return used


class Observations:
    """One datum for each independent element of each record, in the order of the records.

    Attributes
    ----------
    record, kind
        Each datum's row in the data's table, and its place in ``READABLE``.
    values, stated
        Each datum, and its stated sd or NaN, in the table's units.
    redundant
        How many of the table's values were left out, since others repeat them.
    base
        The time derivative that the sources describe: 1 if there are only rates, else 0.
    mixed
        Whether there are both values and rates.
    main_field
        What anomalies of F are counted from.
    """

    def __init__(self, data: Data, main_field: MainField | None = None) -> None:
        self.data = data
        self.main_field = main_field
        names = [name for name in READABLE if name in data.table]
        kind = np.array([READABLE.index(name) for name in names])
        values = data.table[names].to_numpy()
        errors = np.column_stack([column_of(data, f"{name}_sd") for name in names])
        given = ~np.isnan(values)
        used = _cells_used(data, names, given, errors > 0)
        self.record, column = np.nonzero(used)
        self.kind = kind[column].astype(np.int8)
        self.values, self.stated = values[used], errors[used]
        self.redundant = int(given.sum()) - len(self.record)
        self.lowest_derivative = int(self.derivative.min())
        self.are_rates = self.lowest_derivative > 0  # so the sources describe the rate
        self.mixed = bool(self.derivative.max() > self.lowest_derivative)
        self.nonlinear = bool(self.is_nonlinear.any())

    def __len__(self) -> int:
        return len(self.record)

    @property
    def derivative(self) -> Array:
        """Which time derivative each datum is: 0 for a value, 1 for a rate."""
        return _DERIVATIVE_OF_KIND[self.kind]

    @property
    def element(self) -> Array:
        """Each datum's place in ``OBSERVABLE``."""
        return _ELEMENT_OF_KIND[self.kind]

    @property
    def is_anomaly(self) -> Array:
        """Which data are anomalies of F, or their slopes."""
        return self.element == OBSERVABLE.index(F_ANOMALY)

    @property
    def is_slope(self) -> Array:
        return _AXIS_OF_KIND[self.kind] >= 0

    @cached_property
    def slope_step(self) -> float:
        """The km over which slopes are differenced: a hundredth of the data's spacing, and 1 at most.

        The field that such data resolve then has its slope to 10⁻⁴, and rounding stays below that.
        """
        places = np.unique(self.data.positions[self.record].round(5), axis=0)
        apart = KDTree(places, balanced_tree=False).query(thinned(places, 1000), [2])[0]
        return float(min(np.median(apart) / 100, 1.0))

    @property
    def is_nonlinear(self) -> Array:
        """Which data are H, D, I or F, or their rates or slopes."""
        return (self.element >= len(LINEAR)) & ~self.is_anomaly

    @property
    def lack_intensities(self) -> bool:
        """Whether nearly all the data are angles, which say nothing of the field's strength."""
        angles = [READABLE.index(name) for name in ANGLES]
        return bool(np.isin(self.kind, angles).mean() > _MOST_ANGLES)

    @cached_property
    def years(self) -> tuple[float, float]:
        """The first and last date that any datum sees; NaN if one is undated."""
        year = self.data.year[self.record]
        half = self.span / 2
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
        """The years over which each rate is a difference; zero for every other datum."""
        stated = np.nan_to_num(column_of(self.data, "span_years"))[self.record]
        return np.where(self.derivative > 0, stated, 0.0)

    @property
    def year_sd(self) -> Array:
        """The error of each datum's age; zero where none is stated."""
        return np.nan_to_num(column_of(self.data, "year_sd"))[self.record]

    def with_values(self, values: Array) -> Data:
        """The same records with other values; redundant elements are dropped."""
        columns = np.full((len(READABLE), len(self.data)), np.nan)
        columns[self.kind, self.record] = values - self._main_at_data[1]
        table = self.data.table.assign(**dict(zip(READABLE, columns, strict=True)))
        return with_datasets(Data(table), datasets_of(self.data))

    @cached_property
    def _main_at_data(self) -> tuple[Array, Array | float]:
        """The direction of each anomaly, and what the model's own main field adds to each datum."""
        if not (rows := self.is_anomaly).any():
            return np.zeros((0, 3)), 0.0
        assert self.main_field is not None
        along = self.main_field.directions(self.data)[self.record]
        return along[rows], self.main_field.included(self.probes(along)) * rows

    def probes(self, direction: Array) -> Functional:
        """The data's places and dates, read along these directions."""
        used, point = np.unique(self.record, return_inverse=True)
        probes = Functional(
            positions=self.data.positions[used],
            point=point,
            direction=direction,
            year=self.data.year[self.record],
            derivative=self.derivative - self.lowest_derivative,
            span=self.span,
            site=self.site.astype(np.int32),
            year_sd=self.year_sd if self.year_sd.any() else None,
        )
        if not self.is_slope.any():
            return probes
        axes = north_east_up(self.data)[self.record, _AXIS_OF_KIND[self.kind]]
        return probes.slopes(self.slope_step * axes * self.is_slope[:, None])

    def linearise(self, field: Array | None) -> Linearised:
        """Take H, D, I and F to first order about ``field``, the X, Y, Z of each record."""
        element = self.element
        # Each datum's direction in X, Y, Z. Those of the other elements start as zero.
        local = np.eye(len(OBSERVABLE), len(LINEAR))[element]
        values = self.values.copy()
        scale = np.ones(len(self))
        for k in np.unique(element[self.is_nonlinear]):
            assert field is not None
            rows = np.flatnonzero(element == k)
            vector = field[self.record[rows]].T
            gradient = element_gradient(ELEMENTS[k], vector)
            scale[rows] = 1 / np.linalg.norm(gradient, axis=0)
            local[rows] = (gradient * scale[rows]).T
            misfit = values[rows] - element_of(ELEMENTS[k], vector)
            if ELEMENTS[k] == "D":
                misfit = geodesy.wrap(misfit)
            tangent = misfit + np.sum(gradient * vector, axis=0)
            # A rate or a slope is linear in the vector's own as it stands.
            is_change = (self.derivative[rows] > 0) | self.is_slope[rows]
            values[rows] = scale[rows] * np.where(is_change, values[rows], tangent)
        if not np.isfinite(local).all():
            bad = np.unique(self.record[~np.isfinite(local).all(axis=1)])
            raise InputError(
                f"The field is vertical at {name_rows(self.data, bad)}, so H, D and I have no "
                "slope there. Give X, Y, Z for those records, or leave them out."
            )
        direction = np.zeros((len(self), 3))
        for axis in range(3):
            direction += local[:, axis, None] * self.data.frames[self.record, axis]
        direction[self.is_anomaly], included = self._main_at_data
        values += included
        linear = Linearised(self.probes(direction), values, self.stated * scale, scale)
        if not self.correlated:
            return linear
        is_value = (self.derivative == 0) & ~self.is_slope
        return decorrelated(linear, self.data, self.record, self.kind, is_value)

    @property
    def correlated(self) -> bool:
        return any(name in self.data.table for name in COVARIANCES)
