"""Where the dipoles under a survey stand: on square grids that follow its heights."""

from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from bayesgeo.field import geodesy
from bayesgeo.field.flight_surface import filled
from bayesgeo.maths import Array
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.sources.context import Context
from bayesgeo.sources.parts.independent import Cells
from bayesgeo.sources.survey.outline import Survey
from bayesgeo.sources.survey.patches import Patches

DEPTH = 1.8  # steps; the grid then shows in a layer's field by about a thousandth
_MARGIN = 6  # steps past the survey, where a dipole's field has fallen to a fiftieth
_PATCH = 6  # of the finest steps; it holds about a dozen data
_FOR_EACH_DATUM = (
    3.3  # dipoles in the top layer; with fewer it lies too deep, and rings over sharp bodies
)
_NEIGHBOURS = 48  # enough to reach across several lines


def _finest_step(survey: Survey, span: Array) -> float:
    """As fine as a lone line needs, but no finer than a mostly empty box allows."""
    places = np.unique(survey.places.round(5), axis=0)
    count = min(_NEIGHBOURS, len(places) - 1)
    if count < 1:
        return survey.spacing
    radii = KDTree(places).query(places[fair_sample(len(places), 2000)], [count + 1])[0]
    step = min(np.median(radii) * np.sqrt(np.pi / count / _FOR_EACH_DATUM), 2.5 * survey.spacing)
    most = 8 * len(places) + 40_000
    return float(max(step, np.sqrt(span.prod() / most), span.max() * 2 * _MARGIN / most))


class Plan:
    """The survey's own axes, along and across it, in steps of the finest grid from its corner."""

    def __init__(
        self, name: str, survey: Survey, context: Context, step: float | None = None
    ) -> None:
        def rule() -> tuple[float, float]:
            angles = np.radians(np.arange(0, 90, 2))
            areas = [
                np.ptp(survey.places[:: len(survey.places) // 5000 + 1] @ _turn(a), axis=0).prod()
                for a in angles
            ]
            angle = angles[np.argmin(np.round(np.divide(areas, max(*areas, 1e-300)), 3))]
            return angle, step or _finest_step(survey, np.ptp(survey.places @ _turn(angle), axis=0))

        self.survey = survey
        angle, self.step = context.choices.chosen(f"{name}: grid", rule)
        self._axes = _turn(angle)
        self._corner = (survey.places @ self._axes).min(axis=0)
        self.span = self.of(survey.positions).max(axis=0)
        self.patches = Patches(self.span, _PATCH)

    def of(self, positions: Array) -> Array:
        return (self.survey.plan(positions) @ self._axes - self._corner) / self.step

    def positions(self, plan: Array, heights: Array) -> Array:
        return self.survey.at((self.step * plan + self._corner) @ self._axes.T, heights)


def _turn(angle: float) -> Array:
    return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])


class LayerGrids:
    """Layer k has a step of 2ᵏ in the ``plan``. The last is about half as deep as the survey is long."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.count = max(int(np.ceil(np.log2(max(plan.span.max(), 1) / 3))), 0) + 1
        self._shapes = [
            (plan.span // 2**k).astype(int) + 2 + 2 * _MARGIN for k in range(self.count)
        ]
        self._starts = np.cumsum([0, *(shape.prod() for shape in self._shapes)])
        self.depths = DEPTH * plan.step * 2.0 ** np.arange(self.count)

    def __len__(self) -> int:
        return int(self._starts[-1])

    def nodes(self, layer: int) -> Array:
        return 2.0**layer * (np.indices(self._shapes[layer]).reshape(2, -1).T - _MARGIN)

    def window(self, layer: int, low: Array, high: Array) -> Array:
        shape = self._shapes[layer]
        first = np.maximum(np.ceil(low / 2**layer).astype(int) + _MARGIN, 0)
        last = np.minimum(np.floor(high / 2**layer).astype(int) + _MARGIN + 1, shape)
        rows = self._starts[layer] + np.arange(first[0], last[0]) * shape[1]
        return (rows[:, None] + np.arange(first[1], last[1])).ravel().astype(np.int32)

    def nearest(self, layer: int, plan: Array) -> Array:
        index = np.clip(np.round(plan / 2**layer) + _MARGIN, 0, self._shapes[layer] - 1).astype(int)
        return self._starts[layer] + index @ [self._shapes[layer][1], 1]

    def _ground(self, layer: int) -> Array:
        """A smooth surface under the readings, as heights at a layer's nodes."""
        survey, shape = self.plan.survey, self._shapes[layer]
        lowest = np.full(shape.prod(), np.inf)
        np.minimum.at(
            lowest,
            self.nearest(layer, self.plan.of(survey.positions)) - self._starts[layer],
            survey.heights,
        )
        lowest = filled(lowest.reshape(shape), np.isfinite(lowest).reshape(shape))
        return ndimage.uniform_filter(ndimage.minimum_filter(lowest, 5), 5, mode="nearest")

    @cached_property
    def _top_ground(self) -> Array:
        return self._ground(0)

    def cells(self, positions: Array) -> Cells:
        plan = self.plan.of(positions)
        ground = ndimage.map_coordinates(
            self._top_ground, plan.T + _MARGIN, order=1, mode="nearest"
        )
        return Cells(plan, (geodesy.heights(positions) - ground) / self.plan.step)

    def positions(self) -> Array:
        """Of every dipole, layer after layer."""
        layers = range(self.count)
        heights = [self._ground(k).ravel() - self.depths[k] for k in layers]
        return self.plan.positions(
            np.vstack([self.nodes(k) for k in layers]), np.concatenate(heights)
        )
