"""The left-out data that users look at apart: of one element, data set, height, date, or kind of place.

A datum joins a subset by what the other groups say, never by its own value. So under a right model its
left-out error is as well held there as anywhere.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from bayesgeo.field import geodesy
from bayesgeo.field.layers import LAYERS, layers_of
from bayesgeo.field.observed.strata import are_named_sets, dataset_labels
from bayesgeo.maths import Array
from bayesgeo.solvers.problem import Problem

_END, _ROUGHEST = 0.2, 0.1  # shares of the data
_NEIGHBOURS, _FOLDS = 12, 6


class By(Enum):
    ELEMENT = auto()
    DATASET = auto()
    HEIGHT = auto()
    DATE = auto()
    ISOLATION = auto()
    ROUGHNESS = auto()


class Subset(NamedTuple):
    by: By
    name: str
    rows: Array  # a mask on the left-out data


def kinds_of(problem: Problem, left_out: xr.Dataset) -> Array:
    """Each left-out datum's element and, if the data have several, its layer."""
    layer = layers_of(problem.observations.data.positions)
    names = left_out["element"].to_numpy().astype(str)
    if not np.ptp(layer):
        return names
    suffixes = np.array([f" ({name})" for name in LAYERS])
    return names + suffixes[layer[left_out["record"]]]


def _top(values: Array, share: float, kinds: Array) -> Array:
    """Within each kind, so that no element or layer makes up the whole subset.

    All that tie for the top belong to it, as the data of the last of a few epochs do.
    """
    by_kind = pd.Series(values).groupby(kinds)
    is_top = (values == by_kind.transform("max")) & (values > by_kind.transform("min"))
    return (is_top | (by_kind.rank(pct=True, method="min") > 1 - share)).to_numpy()


def _surroundings(problem: Problem, left_out: xr.Dataset, kinds: Array) -> tuple[Array, Array]:
    """How far each datum's neighbours of other groups lie, and how widely their values scatter."""
    datum, probes = left_out["datum"].to_numpy(), problem.linear.probes
    places, member = probes.positions[probes.point[datum]], left_out["member_of"].to_numpy()
    linear = problem.linear.as_given.take(datum)
    values = linear.values - problem.parts.prior_mean(linear.probes)
    # A station counts once, however often it was visited.
    is_repeat = pd.DataFrame(places.round(2)).assign(kind=kinds).duplicated().to_numpy()
    distance, scatter = np.full((2, len(datum)), np.nan)
    for kind in np.unique(kinds):
        for fold in range(_FOLDS):
            rows = (kinds == kind) & (member % _FOLDS == fold)
            others = np.flatnonzero((kinds == kind) & ~rows & ~is_repeat)
            if rows.any() and len(others) >= 2 * _NEIGHBOURS:
                apart, near = KDTree(places[others]).query(places[rows], _NEIGHBOURS)
                distance[rows], scatter[rows] = (
                    apart[:, :3].mean(axis=1),
                    values[others][near].std(axis=1),
                )
    return distance, scatter


def _by_place_and_date(problem: Problem, left_out: xr.Dataset, kinds: Array) -> Iterator[Subset]:
    year = left_out["year"].to_numpy()
    height = geodesy.heights(problem.observations.data.positions[left_out["record"]]).round(3)
    distance, scatter = _surroundings(problem, left_out, kinds)
    for by, name, values, share in (
        (By.HEIGHT, "the lowest data", -height, _END),
        (By.HEIGHT, "the highest data", height, _END),
        (By.DATE, "the earliest data", -year, _END),
        (By.DATE, "the latest data", year, _END),
        (By.ISOLATION, "the most isolated fifth of the data", distance, _END),
        (By.ROUGHNESS, "the tenth of the data where the field is roughest", scatter, _ROUGHEST),
    ):
        yield Subset(by, name, _top(values, share, kinds))


def subsets_of(problem: Problem, left_out: xr.Dataset, kinds: Array) -> list[Subset]:
    data = problem.observations.data
    layers = None if are_named_sets(data) else layers_of(data.positions)
    datasets = dataset_labels(problem.observations, layers)[left_out["datum"]]
    subsets = [Subset(By.ELEMENT, kind, kinds == kind) for kind in np.unique(kinds)]
    if len(names := pd.unique(datasets)) > 1:
        subsets += [Subset(By.DATASET, f"the data set {name}", datasets == name) for name in names]
    return subsets + [
        each for each in _by_place_and_date(problem, left_out, kinds) if each.rows.any()
    ]
