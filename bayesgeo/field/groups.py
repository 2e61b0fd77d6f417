"""Ways to split the data into the groups that are left out in turn."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.data import sites_of
from bayesgeo.field.observations import Observations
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
        order, sizes = np.argsort(self.number, kind="stable"), np.bincount(self.number)
        starts = np.cumsum(sizes) - sizes
        return [order[starts[sizes == size, None] + np.arange(size)] for size in np.unique(sizes)]


def _size(text: str, by: str) -> float:
    try:
        if float(text) > 0:
            return float(text)
    except ValueError:
        pass
    raise InputError(f"{by!r} needs a positive size, as in 'block:10' or 'years:5'.")


def _labels(observations: Observations, by: Any) -> tuple[str, Array]:
    data, record = observations.data, observations.record
    if not isinstance(by, str):
        if np.shape(by) != (len(data),) or pd.isna(np.asarray(by)).any():
            raise InputError(f"Groups are one of {', '.join(WAYS)}, or a label for each record.")
        return "group", np.asarray(by)[record]
    if by == "site" and observations.year_sd.any() and len(sites_of(data).names) < _FEW_SITES:
        # Ancient records of one locality are separate samples, and all that there is to leave out.
        return by, np.array(
            [f"{s} ({r + 1})" for s, r in zip(observations.site_names, record, strict=True)]
        )
    way, _, size = by.partition(":")
    if by in ("site", "record", "datum"):
        ways = {
            "site": sites_of(data).names[observations.site],
            "record": record,
            "datum": np.arange(len(record)),
        }
        return by, ways[by]
    if way == "years":
        if np.isnan(data.year).any():
            raise InputError("To leave out spans of years, every record needs a year.")
        return "years", (np.floor(data.year / _size(size, by)) * _size(size, by))[record]
    if way != "block":
        raise unknown("grouping", by, WAYS)
    # Bands of latitude, cut into cells of about equal area. A site stays whole in its first cell.
    step, first = _size(size, by), np.unique(sites_of(data).number, return_index=True)[1]
    latitude, longitude = geodesy.angles(data.positions[first])
    south = np.floor(np.minimum(latitude, 89.999) / step) * step
    width = 360 / np.maximum(1, np.round(360 * np.cos(np.radians(south + step / 2)) / step))
    names = [
        f"{s:g}°N {w:.0f}°E" for s, w in zip(south, longitude % 360 // width * width, strict=True)
    ]
    return "block", np.array(names, dtype=object)[observations.site]


def group(observations: Observations, by: Any) -> Groups:
    dim, labels = _labels(observations, by)
    if dim == "datum" and observations.correlated:
        raise InputError("A record's errors are correlated, so leave out whole records or sites.")
    number, unique = pd.factorize(labels)
    return Groups(dim, number, np.asarray(unique))
