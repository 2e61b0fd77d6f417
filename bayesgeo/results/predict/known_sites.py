"""Which of a fit's sites some points stand at, so that their own offsets can be read."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayesgeo.errors import InputError, listing, warn
from bayesgeo.field.data import sites_of
from bayesgeo.field.points import Points, name_rows
from bayesgeo.maths import Array
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parts import Term

_SAME_MARK_KM, _NEARBY_KM = 0.01, 1.0


def offset_terms(problem: Problem) -> list[Term]:
    if (offsets := problem.parts.offsets) is not None:
        return [term for term in problem.terms if term.source == offsets.name]
    if (levels := problem.parts.line_levels) is not None:
        return [levels]
    raise InputError(
        "This model gives its sites no offsets. Add SiteOffsets; the preset 'cap' does so once three "
        "sites have been revisited."
    )


def site_numbers(problem: Problem, points: Points) -> Array:
    """By name, or else by place; −1 for a point at none of them."""
    data = problem.observations.data
    (number, names), given = sites_of(data), points.table.get("site")
    given = pd.Series(None, points.table.index, dtype=object) if given is None else given
    sites = pd.Index(names).get_indexer(given.astype(str).where(given.notna()))
    if (unnamed := given.isna().to_numpy()).any():
        apart, nearest = KDTree(data.positions).query(points.positions[unnamed])
        sites[unnamed] = np.where(apart <= _SAME_MARK_KM, number[nearest], -1)
    return sites


def check_known(problem: Problem, points: Points) -> None:
    data, sites = problem.observations.data, site_numbers(problem, points)
    number, names = sites_of(data)
    if (sites < 0).any():
        raise InputError(
            f"No site of the fit has the name, or the place, in {name_rows(points, sites < 0)}, so no "
            f"offset is known there. Predict those points without offsets. Its sites are {listing(names)}."
        )
    far = [
        names[site]
        for site in np.unique(sites)
        if KDTree(data.positions[number == site]).query(points.positions[sites == site])[0].max()
        > _NEARBY_KM
    ]
    if far:
        warn(
            f"Points named {listing(far)} lie over {_NEARBY_KM:g} km from those sites. An offset holds "
            "only where it was measured."
        )
