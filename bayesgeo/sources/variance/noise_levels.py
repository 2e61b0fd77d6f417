"""The noise, bound to data: which data share an sd or a factor, and which a new measurement takes."""

import re
from copy import copy
from dataclasses import replace
from itertools import product
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, warn
from bayesgeo.field.elements import OBSERVABLE, unit_of
from bayesgeo.field.layers import LAYERS
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.observed.linearised import Linearised
from bayesgeo.field.observed.observations import Observations
from bayesgeo.maths import Array
from bayesgeo.sources import own_vectors
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import (
    Parameter,
    Scales,
    Setting,
    Settings,
    Values,
    within_a_decade,
)
from bayesgeo.sources.parts import Measured, Variance
from bayesgeo.sources.tails import Tails
from bayesgeo.sources.variance.noise import Noise

# Without a floor, data that are exact would drive the sd down into rounding error.
_LEAST_DEFAULT_SD = 0.05
SD_FACTORS = "sd_factors"  # on an sd that is a vector
SLOPE = 2  # stands beside the time derivatives 0 and 1, for data that are derivatives in space
# Magnetic latitudes at which the auroral currents begin to be felt, and those under which they flow.
_ZONES, _ZONE_EDGES = ("low", "subauroral", "polar"), (50.0, 62.0)


def _rms_of_nearest(apart: Array, draws: list[Array]) -> Array:
    """Over the parameters that are least ``apart`` (point, parameter), as (point, draw)."""
    nearest = apart == apart.min(axis=1, keepdims=True)
    return np.sqrt(nearest @ np.square(draws) / nearest.sum(axis=1, keepdims=True))


def _is_zero(setting: Setting) -> bool:
    return isinstance(setting, Real) and setting == 0


def _orders(observations: Observations) -> Array:
    """Each datum's time derivative, from the quantity that the sources describe; or ``SLOPE``."""
    in_time = observations.derivative - observations.lowest_derivative
    return np.where(observations.is_slope, SLOPE, in_time)


def _default_sd(context: Context, order: int) -> Parameter:
    observations = context.observations
    if order == SLOPE:
        typical = 1e-5 / observations.slope_step
        return Parameter(within_a_decade(typical), "nT/m", lower=typical / 1000)
    unit = unit_of("X", observations.lowest_derivative + order)
    return Parameter(context.default_rms("noise", order), unit, lower=_LEAST_DEFAULT_SD)


class _Level(NamedTuple):
    """The data that share one sd. ``element`` is None if they all do."""

    derivative: int
    element: str | None
    layer: int
    zone: int


class _Dataset(NamedTuple):
    """What the data that share one factor are, and where. ``element`` is None if they are of any."""

    derivative: int
    element: str | None
    layer: int


class NoiseVariance(Variance):
    """``level`` gives each datum's place in ``levels``, the sd parameters by name, or −1.

    ``dataset`` gives its place in ``factors`` likewise, and ``entry`` its place in an sd that is a vector.
    """

    name = "noise"
    parameters: dict[str, Parameter]

    def __init__(self, noise: Noise, context: Context, least_factor: float = 0.0) -> None:
        self.stated, observations = noise, context.observations
        derivative = observations.derivative - observations.lowest_derivative
        if noise.rate_sd is not None and not derivative.any():
            raise InputError("noise: rate_sd is for data that mix values and rates. Use sd.")
        if (noise.by_element or noise.factor_by_element) and observations.correlated:
            raise InputError("noise: by_element cannot go with error covariances. Remove one.")
        factor = Parameter(noise.factor, may_be_zero=True)
        factor = factor if factor.fixed else replace(factor, lower=least_factor)
        unused = factor.fixed and noise.factor == 0
        self.has_stated = ~np.isnan(observations.stated) & (not unused)
        if not self.has_stated.any() and not factor.fixed:
            raise InputError("noise: factor scales X_sd and the like, and the data have none.")
        self._add_factors(noise, context)
        self.parameters = dict.fromkeys(self.factors, factor)
        self.level = np.full(len(observations), -1, dtype=np.int8)
        self.levels: dict[str, _Level] = {}
        self.entry: Array | None = None
        sd = self._rms_of_vector(noise.sd, context) if own_vectors.is_vector(noise.sd) else noise.sd
        slope_sd = sd if noise.slope_sd is None and observations.is_slope.all() else noise.slope_sd
        if slope_sd is not None and not observations.is_slope.any():
            raise InputError("noise: slope_sd is for data such as Z_d_up. Use sd.")
        self.always_added = tuple(sd is not None for sd in (noise.sd, noise.rate_sd, slope_sd))
        self._by_height, self._layers = noise.by_height, context.layer_bounds
        self._axis = context.dipole_axis if noise.by_latitude else None
        self._add_levels(noise, context, 0, "sd", sd)
        self._add_levels(noise, context, 1, "rate_sd", noise.rate_sd)
        self._add_levels(noise, context, SLOPE, "slope_sd", slope_sd)
        self.tails = Tails(noise.nu, Scales("datum", np.arange(len(derivative)), 1))
        self.parameters |= self.tails.parameters
        self._check_exact(context)
        self._warn_of_unused(noise)
        self.title = "none" if exact_data(self).all() else self.tails.title
        if self.has_stated.any():
            self.title += f", with the stated errors of {self.has_stated.sum():,} data"
        elif not np.isnan(observations.stated).all():
            self.title += ", in place of the stated errors"

    def _check_exact(self, context: Context) -> None:
        if not (exact := exact_data(self)).any():
            return
        if self.tails.are_heavy:
            raise InputError("noise: an sd of 0 has no tails. Remove nu, or give an sd above 0.")
        if context.observations.is_nonlinear[exact].any():
            raise InputError(
                "noise: H, D, I and F are taken to first order, so no fit can pass through them "
                "exactly. Give X, Y and Z, or an sd above 0."
            )

    def _rms_of_vector(self, setting: Setting, context: Context) -> Setting:
        vector = own_vectors.checked("noise.sd", setting)
        entry, orders = (
            own_vectors.owners_of_entries("noise.sd", vector, context),
            _orders(context.observations),
        )
        rows = orders == orders.min()
        used, index = np.unique(entry[rows], return_inverse=True)
        self.entry = np.full(len(entry), -1)
        self.entry[rows] = index
        sizes = own_vectors.Sizes.of(
            "noise.sd", own_vectors.entries(vector, used), "noise.entry", used
        )
        self.parameters[SD_FACTORS] = sizes.factors
        return sizes.rms

    def _add_factors(self, noise: Noise, context: Context) -> None:
        observations, rows = context.observations, np.flatnonzero(self.has_stated)
        self.dataset = np.where(self.has_stated, 0, -1)
        self.factors: dict[str, _Dataset | None] = {"factor": None} if len(rows) else {}
        if not (noise.by_dataset or noise.factor_by_element):
            return
        labels = context.datasets[rows] if noise.by_dataset else np.full(len(rows), "", object)
        if noise.factor_by_element:
            labels = labels + " " + np.array(OBSERVABLE, object)[observations.element[rows]]
        number, names = pd.factorize(labels)
        if len(names) < 2:
            return
        self.dataset[rows], self.factors = number, {}
        for k, label in enumerate(names):
            name = "factor_" + re.sub(r"\W+", "_", label).strip("_")
            while name in self.factors:
                name += "_"
            first = rows[np.argmax(number == k)]
            self.factors[name] = _Dataset(
                int(_orders(observations)[first]),
                OBSERVABLE[observations.element[first]] if noise.factor_by_element else None,
                int(context.layers[observations.record[first]]),
            )

    def _warn_of_unused(self, noise: Noise) -> None:
        is_shared = len(self.factors) < 2 or isinstance(noise.factor, Real)
        if noise.by_dataset and is_shared:
            warn(
                "noise: by_dataset does nothing. It needs a Prior for factor, and two or more data "
                "sets that state their errors."
            )
        if noise.factor_by_element and is_shared:
            warn(
                "noise: factor_by_element does nothing. It needs a Prior for factor, and two or more "
                "elements that state their errors."
            )
        if not self.has_stated.any() and noise.factor not in (0, 1):
            warn(
                f"noise: factor = {noise.factor:g} does nothing. It scales X_sd and the like, and the "
                "data have none. Scale sd instead."
            )
        for name in ("by_element", "by_height", "by_latitude"):
            if getattr(noise, name) and not self.levels:
                warn(
                    f"noise: {name} does nothing, since every datum states its error and no sd is "
                    "inferred. Give sd a prior to add one, or factor=0 to replace those errors."
                )
        if noise.by_height and len({level.layer for level in self.levels.values()}) == 1:
            warn(
                "noise: by_height does nothing, since the data that need an sd lie in one layer: the "
                "ground, the air, or orbit above 150 km."
            )

    def _zones(self, positions: Array) -> Array:
        if self._axis is None:
            return np.zeros(len(positions), dtype=int)
        sine = np.abs(positions @ self._axis) / np.linalg.norm(positions, axis=1)
        return np.searchsorted(np.sin(np.radians(_ZONE_EDGES)), sine)

    def _add_levels(
        self, noise: Noise, context: Context, derivative: int, stem: str, setting: Setting
    ) -> None:
        observations = context.observations
        layer = context.layers[observations.record] * noise.by_height
        element = observations.element * noise.by_element
        needs = _orders(observations) == derivative
        if setting is None:
            needs &= ~self.has_stated
        zone = self._zones(context.points.positions)[observations.record]
        for its_element, its_layer, its_zone in product(*map(np.unique, (element, layer, zone))):
            rows = needs & (element == its_element) & (layer == its_layer) & (zone == its_zone)
            if not rows.any():
                continue
            letter = OBSERVABLE[its_element] if noise.by_element else None
            name = stem if letter is None else f"{stem}_{letter}"
            if np.ptp(layer):
                name += f"_{LAYERS[its_layer]}"
            if np.ptp(zone):
                name += f"_{_ZONES[its_zone]}"
            self.level[rows] = len(self.levels)
            self.levels[name] = _Level(derivative, letter, int(its_layer), int(its_zone))
            default = _default_sd(context, derivative)
            self.parameters[name] = replace(
                default if setting is None else Parameter(setting, default.unit),
                may_be_zero=bool(self.has_stated[rows].all()) or _is_zero(setting),
            )

    def lowest_inferred(self) -> list[str]:
        """The sd of the lowest values, if no datum's noise is known; otherwise none."""
        if self.has_stated.any() or any(self.parameters[name].fixed for name in self.levels):
            return []
        lowest = min((level.derivative, level.layer) for level in self.levels.values())
        names = [name for name, key in self.levels.items() if (key.derivative, key.layer) == lowest]
        return [] if lowest[0] == SLOPE else names

    def take(self, rows: Array) -> "NoiseVariance":
        """The same noise, on some of the data."""
        part = copy(self)
        part.has_stated, part.level = self.has_stated[rows], self.level[rows]
        part.dataset = self.dataset[rows]
        part.entry = None if self.entry is None else self.entry[rows]
        part.tails = self.tails.only(rows)
        part.parameters = self.parameters | {
            name: parameter for name, parameter in part.tails.parameters.items() if parameter.latent
        }
        return part

    def measured(self, linear: Linearised) -> Measured:
        """These data, as the variances that are added to the noise need them."""
        stated = np.where(self.has_stated & (linear.stated > 0), linear.stated, 1.0) ** 2
        # A stated error plus an sd is in proportion to neither.
        is_mixed = (self.has_stated & (self.level >= 0)) | self.tails.are_heavy
        is_mixed |= self.entry is not None
        return Measured(linear.probes, stated, np.where(is_mixed, -1, self.level.astype(int) + 1))

    def at(self, settings: Settings, probes: Functional) -> Array:
        """Nothing: it is no part of the field. For new measurements, see ``sd_of_new``."""
        return np.zeros(len(probes))

    def sd_of_new(
        self,
        values: Values,
        element: str,
        derivative: int,
        positions: Array,
        stated: Array,
        typical: float,
    ) -> Array:
        """The sd (point, draw) of new measurements, whose ``stated`` errors are NaN if they have none.

        An element, a layer or a zone that the data lack takes the nearest that they have.
        """
        names = {name: key for name, key in self.levels.items() if key.derivative == derivative}
        names = {name: key for name, key in names.items() if key.element == element} or names
        level: Array | float = 0.0
        if names:
            layers, zones = np.transpose([(key.layer, key.zone) for key in names.values()])
            layer = self._layers.of(positions) * self._by_height
            apart = len(_ZONES) * np.abs(layer[:, None] - layers)
            apart += np.abs(self._zones(positions)[:, None] - zones)
            level = _rms_of_nearest(apart, [values[name] for name in names])
        factor = self._factor_of_new(values, element, derivative, positions)
        if names and not self.always_added[derivative]:
            return np.where(np.isnan(stated) | (factor == 0), level, factor * stated)
        return np.hypot(level, factor * np.where(np.isnan(stated), typical, stated))

    def _factor_of_new(
        self, values: Values, element: str, derivative: int, positions: Array
    ) -> Array | float:
        """That of the data sets of this kind in the nearest layer; their rms if there are several."""
        sets = {name: key for name, key in self.factors.items() if key is not None}
        if not sets:
            return values.get("factor", 0.0)
        sets = {name: key for name, key in sets.items() if key.derivative == derivative} or sets
        sets = {name: key for name, key in sets.items() if key.element == element} or sets
        apart = np.abs(self._layers.of(positions)[:, None] - [key.layer for key in sets.values()])
        return _rms_of_nearest(apart, [values[name] for name in sets])


def exact_data(noise: NoiseVariance) -> Array:
    """Which data have no error of measurement at all."""
    is_zero = [_is_zero(noise.parameters[name].setting) for name in noise.levels]
    return np.array([*is_zero, False])[noise.level] & ~noise.has_stated
