"""Places that lie close together."""

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.maths import Array


def cluster_centres(places: Array) -> Array:
    """Some of the places, such that each lies within 1 of one. The most crowded come first."""
    places, counts = np.unique(places.round(2), axis=0, return_counts=True)
    tree, is_free, centres = KDTree(places), np.ones(len(places), dtype=bool), []
    crowd = counts + tree.query_ball_point(places, 0.5, return_length=True)
    for place in np.argsort(-crowd, kind="stable"):
        if is_free[place]:
            centres.append(places[place])
            is_free[tree.query_ball_point(places[place], 1.0)] = False
    return np.array(centres)
