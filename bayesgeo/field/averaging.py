"""Grouping records, and averaging their columns within each group."""

import numpy as np
import pandas as pd

from bayesgeo.field import geodesy
from bayesgeo.field.points import columns_among
from bayesgeo.maths import Array

_CIRCULAR = ("longitude", "D")


def group_numbers(*keys: Array) -> Array:
    """One number for the records that agree in every key, counted in order of appearance."""
    table = pd.DataFrame(dict(enumerate(keys)))
    return table.groupby(list(table), sort=False).ngroup().to_numpy()


def first_records(group: Array) -> Array:
    return np.unique(group, return_index=True)[1]


def column_means(table: pd.DataFrame, group: Array) -> dict[str, Array]:
    """Each group's means, without its empty cells. Angles may lie on both sides of ±180°."""
    table = table.reset_index(drop=True)
    angles = columns_among(table, _CIRCULAR)
    for name in angles:
        first = table[name].groupby(group).transform("first").to_numpy()
        table[name] = first + geodesy.wrap(table[name].to_numpy() - first)
    means = {str(name): column.to_numpy() for name, column in table.groupby(group).mean().items()}
    return means | {name: geodesy.wrap(means[name]) for name in angles}
