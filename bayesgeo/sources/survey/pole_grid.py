"""Where the poles of a draped layer stand: on a square grid, in patches of 4 × 4."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from bayesgeo.field.observed.observations import Observations
from bayesgeo.maths import Array
from bayesgeo.sources.survey.outline import Survey

# In steps: how far the grid reaches past the survey, and how far apart its patches lie. Poles further
# out would stand in for half-seen bodies, and spoil the continuation above the edge.
MARGIN, PATCH = 1, 4
_FINE_STEP = 1.5  # times the readings' spacing
_NEIGHBOURS = 6
_SPIKY_SHARE = 2 / 3
_AROUND = np.stack(np.meshgrid([-1, 0, 1], [-1, 0, 1]), axis=-1).reshape(-1, 2)
_IN_A_PATCH = np.stack(np.meshgrid(range(PATCH), range(PATCH)), axis=-1).reshape(-1, 2)


class PoleGrid(NamedTuple):
    """``nodes`` are north and east of the survey's middle, in whole steps of ``step`` km."""

    step: float
    nodes: Array

    @property
    def plan(self) -> Array:
        return self.step * self.nodes

    def ground(self, survey: Survey) -> Array:
        """The height of the lowest reading that is near each node."""
        tree = KDTree(survey.places)
        near = tree.query_ball_point(self.plan, tree.query(self.plan)[0] + self.step)
        return np.array([survey.heights[rows].min() for rows in near])

    def blends(self, survey: Survey) -> sparse.csr_array:
        """Each pole's share of each patch, which falls off in a straight line to the next patch.

        One outside the survey goes with the nearest reading. A patch of its own could grow where no
        reading objects.
        """
        nearest = survey.places[KDTree(survey.places).query(self.plan)[1]] / self.step
        places = np.where(survey.beyond(self.plan)[:, None] > 0, nearest.round(3), self.nodes)
        corner, rest = np.divmod(places / PATCH, 1)
        offsets = np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
        shares = np.prod(1 - np.abs(rest[:, None] - offsets), axis=2)
        pole, vertex = np.nonzero(shares)
        patch = np.unique(corner[pole] + offsets[vertex], axis=0, return_inverse=True)[1].ravel()
        return sparse.csr_array((shares[pole, vertex], (pole, patch)))


def covering_grid(survey: Survey, count: int) -> PoleGrid:
    """The finest one under the whole survey that has at most so many nodes."""
    spans = np.ptp(survey.places, axis=0)
    step = max(survey.spacing, np.sqrt(spans.prod() / count) / 4, spans.max() / count)
    while True:
        low = np.floor(survey.places.min(axis=0) / step)
        high = survey.places.max(axis=0) / step
        north, east = (np.arange(a - MARGIN, b + MARGIN) for a, b in zip(low, high, strict=True))
        nodes = np.stack(np.meshgrid(north, east), axis=-1).reshape(-1, 2)
        nodes = nodes[survey.beyond(step * nodes) <= MARGIN * step]
        if len(nodes) <= count or step > survey.width:
            return PoleGrid(step, nodes)
        step *= max(1.02, (len(nodes) / count) ** 0.4)


def _from_a_plane(plan: Array, values: Array) -> Array:
    """The rms by which each reading and its nearest neighbours depart from a plane."""
    near = KDTree(plan).query(plan, range(1, min(_NEIGHBOURS, len(plan)) + 1))[1]
    design = np.dstack([np.ones(near.shape), plan[near] - plan[:, None]])
    fitted = design @ (np.linalg.pinv(design, rtol=1e-6) @ values[near, None])
    return np.sqrt(np.mean((values[near] - fitted[..., 0]) ** 2, axis=1))


def is_uneven(survey: Survey) -> bool:
    """Whether a level sheet would lie much deeper under some readings than under others."""
    return bool(np.ptp(np.quantile(survey.heights, [0.05, 0.95])) > survey.spacing)


def is_spiky(survey: Survey, observations: Observations) -> bool:
    """Whether a hundredth of the readings would set the strength of a sheet that is alike everywhere."""
    power = np.sort(_roughness(survey, observations) ** 2)[::-1]
    return bool(power[: len(power) // 100].sum() > _SPIKY_SHARE * power.sum())


def _roughness(survey: Survey, observations: Observations) -> Array:
    """Of each datum, among those of its kind."""
    plan = survey.plan(observations.data.positions)[observations.record]
    rough = np.zeros(len(observations))
    for kind in np.unique(observations.kind):
        rows = observations.kind == kind
        rough[rows] = _from_a_plane(plan[rows], observations.values[rows])
    return rough


def rough_grid(survey: Survey, observations: Observations, count: int) -> PoleGrid:
    """One nearly as fine as the readings, in the patches around the roughest of them."""
    plan = survey.plan(observations.data.positions)[observations.record]
    rough = _roughness(survey, observations)
    step = _FINE_STEP * survey.spacing
    # Rounded, so that the order is the same on every machine.
    roughest_first = np.argsort(-rough.round(4), kind="stable")
    wanted = np.floor(plan[roughest_first] / (PATCH * step))[:, None] + _AROUND
    patches, first = np.unique(wanted.reshape(-1, 2), axis=0, return_index=True)
    patches = patches[np.argsort(first)[: max(1, count // PATCH**2)]]
    nodes = (PATCH * patches[:, None] + _IN_A_PATCH).reshape(-1, 2)
    return PoleGrid(step, nodes[survey.beyond(step * nodes) <= MARGIN * step])
