"""Sites that stand on the same anomaly. Each adds to the offset of the one before, as a walk's steps do.

The differences among them then say nothing of the field, so they count once as evidence for it.
"""

import numpy as np
from scipy.spatial import KDTree

from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.sites.clusters import cluster_centres


def _lined_up(places: Array) -> tuple[Array, Array]:
    distance, cluster = KDTree(cluster_centres(places)).query(places)
    _, first_member, cluster = np.unique(cluster, return_index=True, return_inverse=True)
    order = np.lexsort((distance, first_member[cluster]))
    follow = np.zeros(len(places), dtype=bool)
    follow[order[1:]] = np.diff(cluster[order]) == 0
    return order, follow


class Neighbours:
    """An ``order`` of these positions that takes each cluster from its centre outwards.

    ``follow`` marks the positions that are not the first of their cluster. Without a ``reach`` none does.
    """

    def __init__(self, name: str, positions: Array, reach: float | None, context: Context) -> None:
        self.order, self.follow = np.arange(len(positions)), np.zeros(len(positions), dtype=bool)
        if reach is not None:
            line = context.choices.chosen(
                f"{name}: neighbours", lambda: _lined_up(positions / reach)
            )
            self.order, self.follow = map(np.array, line)
        count = self.follow.sum()
        self.title = f"; {count} added to a neighbour's (nearby_km = {reach:g})" if count else ""
