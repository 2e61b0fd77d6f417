"""The domain of a survey's sources: the air above them, and what its edge leaves unknown."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from bayesgeo import limits
from bayesgeo.field import geodesy
from bayesgeo.field.blocks import block_facts, size_for
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.observed.observations import Observations
from bayesgeo.field.points import Points, box_around
from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Settings, Values
from bayesgeo.sources.parts import Box, Domain, Marked, Measured, Variance
from bayesgeo.sources.survey.outline import METRES, Survey

_OF_A_PROFILE = (
    "Trust only the measured element, among the readings: other components, other heights and places "
    "to the side depend on what it did not see"
)
_NEIGHBOURS = 8  # readings whose heights blend into the survey's own at a place


def check_dense_size(observations: Observations) -> None:
    """For a source that only the dense solver takes."""
    count = len(observations)
    if count <= limits.QUICK_SURVEY:
        return
    size = size_for(observations.data, limits.QUICK_SURVEY * len(observations.data) // count)
    limits.check_memory(
        limits.SURVEY_MATRICES * count**2,
        f"A survey of {count:,} data",
        f"Use the preset 'anomaly', or DipoleLayers; take block means with --block {size:g} (in Python, "
        f"data.block_means({size:g})), which leaves under {limits.QUICK_SURVEY:,}; select a part with "
        "--region",
    )


def check_survey_size(observations: Observations) -> None:
    """For a source that the tiled solver takes, before any grid is built."""
    limits.check_memory(
        limits.NUMBERS_FOR_A_DATUM_IN_TILES * len(observations),
        f"A survey of {len(observations):,} data",
        "If they lie along lines, filter them with data.along_lines(), as the preset 'anomaly' does; fit "
        "parts that overlap, with --region",
    )


class UnderSurvey(Domain):
    """Its sources lie a ``depth``, in metres, below the readings."""

    extent, has_stations = 0.0, False

    def __init__(self, name: str, context: Context) -> None:
        self.name, self._points = name, context.points
        self.survey = Survey(context.points, name)

    def shallowest(self, draws: Sequence[Values]) -> float:
        """The least of these depths, in km."""
        return min(values["depth"] for values in draws) / METRES

    def box(self, step: float | None) -> Box:
        return box_around(self._points, step)

    def beyond_the_data(self, residual: Callable[[], Array], context: Context) -> Variance:
        def change() -> float:
            """The level may change by its own size, but by no more than the field varies in the survey."""
            return min(abs((values := residual()).mean()), values.std())

        size = context.choices.chosen("edge", change)
        neighbours = context.choices.chosen("edge's neighbours", lambda: _NEIGHBOURS)
        return EdgeVariance(self.survey, size, neighbours, context.unit)

    def doubts(self, points: Points) -> list[Marked]:
        survey = self.survey
        if survey.is_profile:
            return [
                Marked(
                    np.ones(len(points), dtype=bool), f"rest on a narrow survey. {_OF_A_PROFILE}"
                )
            ]
        beyond = survey.beyond(survey.plan(points.positions))
        above = geodesy.heights(points.positions) - survey.heights.max()
        reason = (
            "lie farther from the survey than a quarter of its breadth. Sources that it did not see "
            "count there, and the error bars only guess at them"
        )
        return [Marked(np.maximum(beyond, above) > survey.breadth / 4, reason)]

    def caveats(self, points: Points, typical: Values) -> list[str]:
        caveats = []
        if self.survey.is_profile:
            caveats.append(f"This survey is a profile, or nearly. {_OF_A_PROFILE}.")
        if facts := block_facts(points):
            caveats.append(facts["comment"])
        return caveats


class EdgeVariance(Variance):
    """What the ground around a survey adds to the error of its continuation.

    A fit carries the survey's level on beyond its edges, where that may as well fall to nothing. No
    reading tells the two apart, and the field above the survey depends on which is true. So the level
    outside is one unknown vector of this ``size``, of which each point sees a share.
    """

    name = "edge"

    def __init__(self, survey: Survey, size: float, neighbours: int, unit: str) -> None:
        self._survey, self._size, self._neighbours = survey, size, neighbours
        self._tree = KDTree(survey.places)
        self.title = (
            f"the level outside the survey may differ by {size:.2g} {unit}; no reading sees that"
        )

    def _level(self, plan: Array) -> Array:
        """The survey's height, by Shepard's weights, which fall to zero before a neighbour drops out."""
        heights = self._survey.heights
        apart, near = self._tree.query(plan, range(1, self._neighbours + 2))
        inverse = 1 / np.maximum(apart, 1e-9)
        weights = (inverse[:, :-1] - inverse[:, -1:]) ** 2 + 1e-30
        return np.sum(weights * np.append(heights, 0)[near[:, :-1]], axis=1) / weights.sum(axis=1)

    def at(self, settings: Settings, probes: Functional) -> Array:
        survey, plan = self._survey, self._survey.plan(probes.positions)
        above = geodesy.heights(probes.positions) - self._level(plan)
        apart = np.hypot(np.maximum(above, 0), np.maximum(survey.beyond(plan), 0))
        # Over the middle of a disc, this share of Poisson's integral comes from outside it.
        share = apart / np.hypot(apart, max(survey.breadth / 2, survey.spacing))
        reads_it = (probes.derivative == 0) & (not probes.potential)
        return (self._size * share[probes.point]) ** 2 * reads_it

    def read(self, settings: Settings, probes: Functional) -> Array:
        """The share has a kink at the survey's height, so a slope there or below is read just above it."""
        if probes.stencil is None:
            return self.at(settings, probes)
        shifts, survey = probes.stencil.shifts, self._survey
        above = geodesy.heights(probes.positions) - self._level(survey.plan(probes.positions))
        lift = np.maximum(4 * np.linalg.norm(shifts, axis=2).max() - above, 0)
        lifted = replace(probes, positions=probes.positions - np.outer(lift, survey.axes[2]))
        return np.where(
            shifts.any(axis=(1, 2)), super().read(settings, lifted), super().read(settings, probes)
        )

    def at_data(self, data: Measured) -> None:
        return None

    def length(self, settings: Settings) -> float:
        return np.inf
