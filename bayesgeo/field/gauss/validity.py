"""The dates at which a set of Gauss coefficients holds: an epoch, or the span of its splines."""

from typing import Any, Protocol

import numpy as np

from bayesgeo.errors import InputError, warn
from bayesgeo.maths import Array
from bayesgeo.maths.priors.b_splines import SplineBasis

_MAIN_COEFFICIENT_NT = 10_000.0  # a model with a larger one changes by tens of nT a year


class GaussValues(Protocol):
    """What the files beside ``GaussCoefficients`` read of it, without importing it."""

    @property
    def values(self) -> Any: ...
    @property
    def breaks(self) -> Any: ...
    @property
    def order(self) -> int: ...
    @property
    def epoch(self) -> float | None: ...
    @property
    def external(self) -> bool: ...
    @property
    def rates(self) -> bool: ...
    @property
    def name(self) -> str: ...
    @property
    def valid_years(self) -> tuple[float, float] | None: ...


def splines_of(model: GaussValues) -> SplineBasis | None:
    return None if model.breaks is None else SplineBasis(model.breaks, model.order)


def covers(model: GaussValues, year: Array) -> Array:
    if model.breaks is None:
        return np.ones(len(year), dtype=bool)
    return (year >= model.breaks[0]) & (year <= model.breaks[-1])


def span_text(model: GaussValues) -> str:
    assert model.breaks is not None
    return f"{model.name} covers {model.breaks[0]:g} to {model.breaks[-1]:g}"


def snapshot(model: GaussValues) -> Array:
    """The values of a set at one epoch. One on splines is refused."""
    if model.breaks is not None:
        raise InputError(f"{span_text(model)}. Choose one date first, with .at(year).")
    return model.values


def is_main_snapshot(model: GaussValues) -> bool:
    return model.epoch is not None and bool(np.abs(model.values).max() > _MAIN_COEFFICIENT_NT)


def warn_outside_validity(model: GaussValues, year: Array) -> None:
    if model.valid_years is None:
        return
    if model.breaks is None and model.epoch is not None:
        year = np.where(np.isnan(year), model.epoch, year)
    first, last = model.valid_years
    if len(outside := year[(year < first) | (year > last)]):
        warn(
            f"{model.name} is valid from {first:g} to {last:g}, by its header, and is used outside "
            f"that span, as at {outside[0]:g}."
        )
