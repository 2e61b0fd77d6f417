"""Ways to split the data into the groups that are left out in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.averaging import first_records
from bayesgeo.field.data import Data, sites_of
from bayesgeo.field.observed.observations import Observations
from bayesgeo.maths import Array

WAYS = ("site", "record", "datum", "block:DEGREES", "years:LENGTH")

_FEW_SITES = 20


@dataclass(frozen=True, eq=False)
class Groups:
    """``number`` gives each datum's place in ``labels``; ``dim`` says what the groups are."""

    dim: str
    number: Array
    labels: Array

    @cached_property
    def stacks(self) -> list[Array]:
        """The groups' rows, stacked by size."""
        rows = np.argsort(self.number, kind="stable")
        sizes = np.bincount(self.number)
        starts = np.cumsum(sizes) - sizes
        return [rows[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _size(text: str, by: str) -> float:
    try:
        if 0 < float(text) < np.inf:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{by!r} needs a positive size, as in 'block:10' or 'years:5'.")


def _block_of_each_site(data: Data, step: float) -> Array:
    """Bands of latitude, cut into cells of about equal area. A site stays whole in its first cell."""
    latitude, longitude = geodesy.angles(data.positions[first_records(sites_of(data).number)])
    south = np.floor(np.minimum(latitude, 89.999) / step) * step
    width = 360 / np.maximum(1, np.round(360 * np.cos(np.radians(south + step / 2)) / step))
    west = longitude % 360 // width * width
    # Cells are told apart by their names, so those of small ones need more digits.
    decimals = 0 if step >= 1 else 1 - int(np.floor(np.log10(step)))
    names = [f"{y:.12g}°N {x:.{decimals}f}°E" for y, x in zip(south, west, strict=True)]
    return np.array(names, dtype=object)


def _labels(observations: Observations, by: Any) -> tuple[str, Array]:
    """What the groups are, and the label of each datum's."""
    data, record = observations.data, observations.record
    if not isinstance(by, str):
        if np.shape(by) != (len(data),) or pd.isna(np.asarray(by)).any():
            raise InputError(f"Groups are one of {', '.join(WAYS)}, or a label for each record.")
        return "group", np.asarray(by)[record]
    if by == "site":
        names = observations.site_names
        if observations.year_sd.any() and len(sites_of(data).names) < _FEW_SITES:
            # Ancient records of one locality are separate samples, and all there is to leave out.
            names = np.array([f"{name} ({k + 1})" for name, k in zip(names, record, strict=True)])
        return by, names
    if by == "record":
        return by, record
    if by == "datum":
        return by, np.arange(len(record))
    way, _, size = by.partition(":")
    if way == "years":
        if np.isnan(data.year).any():
            raise InputError("To leave out spans of years, every record needs a year.")
        length = _size(size, by)
        return way, np.floor(data.year[record] / length) * length
    if way == "block":
        return way, _block_of_each_site(data, _size(size, by))[observations.site]
    raise unknown("grouping", by, WAYS)


def group(observations: Observations, by: Any) -> Groups:
    dim, labels = _labels(observations, by)
    if dim == "datum" and observations.correlated:
        raise InputError("A record's errors are correlated, so leave out whole records or sites.")
    number, unique = pd.factorize(labels)
    return Groups(dim, number, np.asarray(unique))
