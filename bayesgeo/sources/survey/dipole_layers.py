"""Layers of dipoles under a survey of any size, each stronger in some places than in others."""

from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points, take_points
from bayesgeo.maths import Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.kernels.dipole_fields import DipoleSums, DipoleTree, Readers
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.runtime.thinning import fair_sample
from bayesgeo.maths.runtime.threads import chunks, lazy
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Scales, Setting, Values, within_a_decade
from bayesgeo.sources.parts import KernelSpace, Marked, Pairing, Term, kernel_term
from bayesgeo.sources.parts.independent import Strengths
from bayesgeo.sources.source import Source
from bayesgeo.sources.survey.ground import UnderSurvey, check_survey_size
from bayesgeo.sources.survey.layer_grids import DEPTH, LayerGrids, Plan
from bayesgeo.sources.survey.outline import METRES
from bayesgeo.sources.survey.patches import pyramid, stacked_shares

# So many layers under the first share its patches: a compact body shows in them all.
_SAME_PATCHES = 2
_NEAREST = 0.5  # steps above the top layer; nearer than that, its grid would show
_NUMBERS = 2**23  # of a design, at a time


@dataclass(frozen=True, eq=False)
class DipoleLayers(Source):
    """Independent dipoles in layers that follow a survey's heights, each twice as deep as the one above.

    Each layer has a map of its strength, so the strength and the depth of the sources both vary with
    place. Time and memory are in proportion to the readings. Its anomaly can be reduced to the pole.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries: ``name.rms_1`` is the top layer's.
    rms
        Of each layer's anomaly at the readings, in nT, in a typical place. By default within a decade
        of 20 nT.
    variation
        The sd of the log of each factor on the maps. There are such factors for patches of every size,
        from about a dozen data up. Zero makes the layers alike everywhere.
    magnetisation
        Its inclination and declination, in degrees. By default it is induced, along the main field. The
        anomaly itself hardly rests on this, but ``F_pole`` does.
    depth
        Of the top layer, in metres below the readings. By default it has three dipoles for each datum.
    """

    _: KW_ONLY
    rms: Setting = None
    variation: float = 0.6
    magnetisation: Sequence[float] | None = None
    depth: float | None = None

    kind: ClassVar[str] = "dipole-layers"

    def _bind(self, context: Context) -> Term:
        Parameter(self.variation, upper=2.0, may_be_zero=True).check_number(
            f"{self.name}.variation"
        )
        if self.depth is not None:
            Parameter(self.depth, "m").check_number(f"{self.name}.depth")
        given = self.magnetisation
        if given is not None and not (
            np.shape(given) == (2,) and abs(given[0]) <= 90 >= abs(given[1]) / 4
        ):
            raise InputError(
                f"{self.name}.magnetisation is an inclination and a declination in degrees, as in "
                f"[-60, 10]; not {given!r}."
            )
        return kernel_term(self.name, _Kernel(self, context))


class _AboveLayers(UnderSurvey):
    def __init__(self, source: DipoleLayers, context: Context) -> None:
        super().__init__(source.name, context)
        step = None if source.depth is None else source.depth / METRES / DEPTH
        self.grids = LayerGrids(Plan(source.name, self.survey, context, step))

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        lowest = METRES * self.grids.depths[0] * (1 - _NEAREST / DEPTH)
        reason = (
            f"among the sources of {self.name}, over {lowest:,.3g} m below the nearest readings"
        )
        return [Marked(self.grids.cells(points.positions).above < _NEAREST - DEPTH, reason)]


def _directions(coefficients: Array, places: Array) -> Array:
    """Unit vectors (3, place) that change in a straight line with the place."""
    vectors = coefficients.T @ np.vstack([np.ones(places.shape[1]), places])
    return vectors / np.linalg.norm(vectors, axis=0)


class _Dipoles:
    """The ``Layers`` of one source. Places are in km from the survey's middle."""

    def __init__(
        self, source: DipoleLayers, grids: LayerGrids, strengths: Strengths, context: Context
    ) -> None:
        self._grids, self._origin, self.strengths = grids, grids.plan.survey.origin, strengths
        self.count, self.cells = grids.count, grids.cells
        self.window, self.nearest = grids.window, grids.nearest
        made = context.choices.chosen(
            f"{source.name}: directions", partial(self._fitted, source, context)
        )
        main, self._magnetised, self._down = map(np.array, made)
        # The mean square of what the directions leave of a wave, over its headings.
        axes, headings = grids.plan.survey.axes, np.linspace(0, np.pi, 8, endpoint=False)
        waves = axes[2] + 1j * np.c_[np.cos(headings), np.sin(headings)] @ axes[:2]
        gain = np.mean(np.abs((waves @ main[0]) * (waves @ self._magnetised[0])) ** 2)
        moments = grids.depths**3 / DEPTH / np.sqrt(0.75 * np.pi * gain)
        self._moments = np.repeat(moments, [len(grids.nodes(k)) for k in range(grids.count)])

    def _fitted(self, source: DipoleLayers, context: Context) -> list[Array]:
        """The main field, the magnetisation and the vertical, as ``_directions`` takes them."""
        points = take_points(context.points, fair_sample(len(context.points), 200))
        assert context.observations.main_field is not None
        main = magnetised = context.observations.main_field.directions(points)
        if source.magnetisation is not None:
            magnetised = geodesy.unit_vectors(*source.magnetisation) @ points.frames
        axes = self._grids.plan.survey.axes[:2]
        design = np.c_[np.ones(len(points)), (points.positions - self._origin) @ axes.T]
        # Across a lone line nothing is known, and the direction stays as it is.
        damped = design.T @ design + np.diag([0, 1, 1]) * len(points) * self._grids.plan.step**2
        fits = (
            np.linalg.solve(damped, design.T @ each)
            for each in (main, magnetised, points.frames[:, 2])
        )
        return [np.vstack([fit[0], axes.T @ fit[1:]]) for fit in fits]

    @lazy
    def _places(self) -> Array:
        return np.ascontiguousarray((self._grids.positions() - self._origin).T)

    @lazy
    def _as_magnetised(self) -> Array:
        return np.vstack(
            [self._places, _directions(self._magnetised, self._places) * self._moments]
        )

    @lazy
    def _as_at_pole(self) -> Array:
        return np.vstack([self._places, _directions(self._down, self._places) * self._moments])

    @lazy
    def _tree(self) -> DipoleTree:
        return DipoleTree(self._places)

    @lazy
    def _tree_as_magnetised(self) -> Array:
        return self._tree.pointing(partial(_directions, self._magnetised))

    @lazy
    def _tree_as_at_pole(self) -> Array:
        return self._tree.pointing(partial(_directions, self._down))

    def gains(self, layer: int, probes: Functional) -> Array:
        is_slope = (
            np.zeros(len(probes))
            if probes.stencil is None
            else probes.stencil.shifts.any(axis=(1, 2))
        )
        return np.where(is_slope, 5 / (METRES * self._grids.depths[layer]) ** 2, 1.0)

    def readers(self, probes: Functional) -> Readers:
        places = probes.positions[probes.point] - self._origin
        direction = _directions(self._down, places.T).T if probes.at_pole else probes.direction
        shifts, weights = probes.stencil or (
            np.zeros((len(probes), 1, 3)),
            np.ones((len(probes), 1)),
        )
        parts = [np.hstack([places + shift, direction]).T for shift in shifts.swapaxes(0, 1)]
        return Readers(np.array(parts), weights.T * (probes.derivative == 0), probes.potential)

    def dipoles(self, probes: Functional) -> Array:
        return self._as_at_pole if probes.at_pole else self._as_magnetised

    def sums(self, probes: Functional) -> DipoleSums:
        pointing = self._tree_as_at_pole if probes.at_pole else self._tree_as_magnetised
        return DipoleSums(self._tree, pointing, self._moments, self.readers(probes))


def _strengths(grids: LayerGrids, varies: bool) -> Strengths:
    """Some factors are shared by all the layers that are shallow beside them; others are one layer's own."""
    finest, layers = grids.plan.patches, range(grids.count)
    doublings = [max(layer - _SAME_PATCHES, 0) for layer in layers]
    patches = [finest.coarser(each) for each in doublings]
    layer_of_node = np.repeat(layers, [each.count for each in patches])
    exponents = {
        f"rms_{k + 1}": sparse.csr_array((layer_of_node == k)[:, None] * 1.0) for k in layers
    }
    if varies and not finest.is_whole:
        every, shared, own = pyramid(finest, layers), [], []
        for first, nodes in zip(doublings, patches, strict=True):
            finer = sparse.csr_array((nodes.count, sum(grid.count for grid in every[:first])))
            shared.append(sparse.hstack([finer, stacked_shares(every[first:], nodes.plan)]))
            own.append(stacked_shares(pyramid(nodes, (0, 2, 4)), nodes.plan))
        exponents["patches"] = sparse.hstack(
            [sparse.vstack(shared), sparse.block_diag(own)], format="csr"
        )
    blends = [each.shares(grids.nodes(layer)) for layer, each in zip(layers, patches, strict=True)]
    return Strengths(exponents, sparse.block_diag(blends, format="csr"))


def _rough_sizes(context: Context, depths: Array) -> Array:
    """For a climb to start from: by how much the data differ over each of these distances."""
    observations = context.observations
    rows = np.flatnonzero(observations.kind == np.bincount(observations.kind).argmax())
    places, values = context.points.positions[observations.record[rows]], observations.values[rows]
    if observations.is_slope[rows[0]]:
        values = values * METRES * depths[0]
    tree, first = KDTree(places, balanced_tree=False), fair_sample(len(rows), 2000)
    ways = np.random.default_rng(0).standard_normal((len(first), 3))
    ways /= np.linalg.norm(ways, axis=1, keepdims=True)
    sizes = []
    for depth in depths:
        ends = (
            tree.query(places[first] + sign * depth * ways, [2])[1][:, 0] % len(rows)
            for sign in (1, -1)
        )
        sizes.append(np.mean(np.abs(sum(values[end] for end in ends) - 2 * values[first])))
    return np.maximum(sizes, 1e-3) / 2


class _Kernel(KernelSpace):
    """As one matrix, for the dense solver."""

    domain: _AboveLayers
    layers: _Dipoles

    def __init__(self, source: DipoleLayers, context: Context) -> None:
        check_survey_size(context.observations)
        self.domain = _AboveLayers(source, context)
        grids = self.domain.grids
        self._count, self.operations = len(grids), 6.0 * len(grids)
        self.layers = _Dipoles(source, grids, _strengths(grids, source.variation > 0), context)
        depths = ", ".join(f"{float(f'{METRES * depth:.2g}'):,g}" for depth in grids.depths)
        self.title = f"layers of dipoles, {len(grids):,} at depths below the readings of {depths} m"
        if source.magnetisation is not None:
            self.title += ", magnetised at I = {:g}°, D = {:g}°".format(*source.magnetisation)
        rms = Parameter(within_a_decade(20) if source.rms is None else source.rms, context.unit)
        sizes = _rough_sizes(context, grids.depths)
        parameters = {f"rms_{k + 1}": replace(rms, start=size) for k, size in enumerate(sizes)}
        if (patches := self.layers.strengths.exponents.get("patches")) is not None:
            labels = np.arange(patches.shape[1])
            parameters["patches"] = Parameter(
                Scales(f"{source.name}.patch", labels, 1, spread=source.variation)
            )
        self.parameters = parameters

    def _designs(self, probes: Functional, rows: int) -> Iterator[tuple[slice, Array]]:
        readers, dipoles = self.layers.readers(probes), self.layers.dipoles(probes)
        for part in chunks(self._count, _NUMBERS // rows):
            yield part, readers.design(np.ascontiguousarray(dipoles[:, part]))

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        variances, rows = (
            self.layers.strengths.variances(values),
            max(len(pairing.a), len(pairing.b)),
        )

        def add(out: Array) -> None:
            sides = zip(self._designs(pairing.a, rows), self._designs(pairing.b, rows), strict=True)
            for (part, a), (_, b) in sides:
                lapack.add_product(out, a * variances[part], b)

        total.add_in_place(add)

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        designs = self._designs(pairing.a, len(pairing.a))
        by_variance = [np.einsum("ij,ij->j", slope.times(a), a) / 2 for _, a in designs]
        return self.layers.strengths.gradient(values, np.concatenate(by_variance))

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
        variances = self.layers.strengths.variances(values)
        blocks = np.zeros((len(probes) // group, group, group))
        for part, design in self._designs(probes, len(probes)):
            grouped = design.reshape(len(blocks), group, -1)
            blocks += (grouped * variances[part]) @ grouped.mT
        return blocks

    def draws(
        self, values: Values, probes: Functional, count: int, rng: np.random.Generator
    ) -> Array:
        sd, sums = np.sqrt(self.layers.strengths.variances(values)), self.layers.sums(probes)
        parts = chunks(count, _NUMBERS // self._count)
        return np.vstack(
            [sums.read(sd * rng.standard_normal((p.stop - p.start, len(sd)))) for p in parts]
        )
