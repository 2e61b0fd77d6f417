"""Vectors of the user's own, with one value for each record or site: numbers, or a PyMC expression."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Drawn, OwnVector, Parameter, Setting, is_variable

_RMS = "(the vector's rms)"  # as a model's description names it


def is_vector(setting: Setting) -> bool:
    return isinstance(setting, list | tuple) or getattr(setting, "ndim", 0) > 0


def checked(name: str, setting: Setting) -> Any:
    """As an array, unless it is a variable."""
    if isinstance(setting, pd.Series) and not setting.index.equals(pd.RangeIndex(len(setting))):
        raise InputError(
            f"{name} is taken by position, and this Series has an index of its own. Put it in the order of "
            "the data, and give its to_numpy()."
        )
    if not is_variable(setting):
        try:
            setting = np.array(setting, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be numbers or a PyMC expression, not {setting!r}."
            ) from None
    if setting.ndim > 1:
        raise InputError(f"{name} has {setting.ndim} dimensions. Give one value for each record.")
    return setting


def length_of(name: str, vector: Any, context: Context) -> int:
    """A fit file keeps it, since it keeps no expression."""

    def rule() -> int:
        return (
            int(vector.shape.eval(mode="FAST_COMPILE")[0]) if is_variable(vector) else len(vector)
        )

    return context.choices.chosen(f"{name}: length", rule)


def entries(vector: Any, chosen: Array) -> Any:
    """A scalar is the same for each."""
    if isinstance(vector, Drawn):
        return vector
    return vector[chosen] if vector.ndim else vector + np.zeros(len(chosen))


def as_parameter(
    vector: Any, dim: str, labels: Array, unit: str = "", lower: float = 0.0
) -> Parameter:
    return Parameter(OwnVector(vector, dim, labels) if is_variable(vector) else vector, unit, lower)


class Sizes(NamedTuple):
    """Sizes as their ``rms``, which a new record or site takes, and the ``factors`` on that."""

    rms: Setting
    factors: Parameter

    @classmethod
    def of(cls, name: str, vector: Any, dim: str, labels: Array) -> "Sizes":
        if isinstance(vector, Drawn):
            return cls(Drawn(_RMS), as_parameter(vector, dim, labels))
        if not (is_variable(vector) or (np.isfinite(vector) & (vector > 0)).all()):
            raise InputError(f"Every value of {name} must be a number above 0.")
        rms = (vector**2).mean() ** 0.5
        factors = as_parameter(vector / rms, dim, labels)
        if is_variable(rms):
            rms.name = _RMS
        return cls(rms, factors)


def owners_of_entries(name: str, vector: Any, context: Context) -> Array:
    """For each datum, the entry that it takes: its record's, or its site's."""
    observations, length = context.observations, length_of(name, vector, context)
    records, sites = len(context.points), int(observations.site.max()) + 1
    if length not in (records, sites):
        raise InputError(
            f"{name} has {length:,} values. Give one for each of the {records:,} records, or for each of "
            f"the {sites:,} sites in the order in which they first appear."
        )
    return observations.record if length == records else observations.site
