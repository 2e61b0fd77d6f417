"""IGRF at a file's records, to settle what the file itself leaves open."""

import numpy as np
import pandas as pd

from bayesgeo.field.gauss import cartesian_field
from bayesgeo.field.points import Points
from bayesgeo.formats import datasets
from bayesgeo.maths import Array


def igrf_at(places: pd.DataFrame, derivative: int = 0) -> Array:
    """Rows X, Y and Z, or their rates, at the nearest date that IGRF covers."""
    points, igrf = Points(places), datasets.igrf()
    year = np.clip(points.year, igrf.breaks[0], igrf.breaks[-1])
    field = cartesian_field(igrf, points.positions, year, derivative)[:, :3]
    return np.einsum("pij,pj->ip", points.frames, field)
