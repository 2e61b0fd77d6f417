"""The posterior's spread, put together from each tile's neighbourhood."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg import lapack
from bayesgeo.maths.runtime import cluster
from bayesgeo.maths.runtime.threads import chunks, lazy
from bayesgeo.solvers.tiled import nearby
from bayesgeo.solvers.tiled.neighbourhood import Local, Neighbourhood, Variances
from bayesgeo.solvers.tiled.parts import Parts
from bayesgeo.solvers.tiled.tiling import Tile, Tiling, tiles_of
from bayesgeo.solvers.tiled.vecchia import Vecchia
from bayesgeo.sources.parts import Term

_MARGIN = 5.0  # steps; it reaches past the next line, and the second ring past two more
_ALOFT, _MARGIN_ALOFT = 2.0, 10.0  # steps; a higher place sees more of the survey
_MARGIN_FOR_NOISE = 2.0  # a datum's noise is told by the next few along its line
_RINGS_FOR_DATA = 3
_HEIGHT_IN_STEPS = 8  # from so high, a level of the data is as good as all of them
_MOST_PROBES = 1500  # in one piece of work


class Spread:
    """``unresolved`` holds each datum's noise, and then its variance from each layer but the last."""

    def __init__(
        self,
        parts: Parts,
        tiling: Tiling,
        variances: Variances,
        unresolved: Array,
        vecchia: Vecchia,
    ) -> None:
        self._parts, self._tiling, self._variances = parts, tiling, variances
        self._unresolved, self._vecchia = unresolved, vecchia

    def _around(self, tile: Tile, margin: float = _MARGIN) -> Neighbourhood:
        rings = self._tiling.around(tile, margin, _RINGS_FOR_DATA)
        return Neighbourhood(self._parts, tile, rings, margin, _RINGS_FOR_DATA)

    @lazy
    def _out_to_the_edges(self) -> Tiling:
        """What lies beyond the survey rules the error aloft, so its outline must not shrink."""
        return Tiling(self._tiling.plan, self._tiling.top + 1, with_edges=True)

    @lazy
    def _of_means(self) -> Variances:
        """A datum in an outer ring stands for its cell's mean, in which noise and finer layers cancel."""
        every = self._out_to_the_edges.counts
        noise = [self._unresolved[0] / np.maximum(counts, 1) for counts in every]
        for level, counts in enumerate(every):
            for layer in range(level):
                noise[level] += self._unresolved[layer + 1] / np.clip(
                    counts, 1, 4.0 ** (level - layer)
                )
        return self._variances._replace(noise=np.array(noise))

    def _tiles_for(self, probes: Functional, group: int) -> list[tuple[Tile, float]]:
        """Their rows are the groups, each in a tile whose level and margin suit its height."""
        plan, above = self._parts.layers.cells(probes.positions[probes.point[::group]])
        levels = (
            np.log2(np.maximum(above / _HEIGHT_IN_STEPS, 1)).astype(int).clip(max=self._tiling.top)
        )
        margins, pieces = np.where(above > _ALOFT, _MARGIN_ALOFT, _MARGIN), []
        for level, margin in np.unique(np.c_[levels, margins], axis=0):
            rows = np.flatnonzero((levels == level) & (margins == margin))
            for tile in tiles_of(plan, int(level), rows):
                parts = chunks(len(tile.rows), _MOST_PROBES // group)
                pieces += [(tile._replace(rows=tile.rows[part]), margin) for part in parts]
        return pieces

    def covariances(
        self,
        probes: Functional,
        group: int,
        with_layers: bool,
        near: sparse.csr_array,
        far: sparse.csr_array,
    ) -> Array:
        """Within each group of probes, which stand at one place and have these designs."""
        known, layers = self._vecchia.covariance, self._parts.layers
        if not (with_layers or near.nnz):
            grouped = far.toarray().reshape(-1, group, len(known))
            return grouped @ known @ grouped.mT
        readers, dipoles, variances = layers.readers(probes), layers.dipoles(probes), self._of_means
        tiling = self._out_to_the_edges

        def prepare(piece: tuple[Tile, float]) -> tuple[Local, Array, Array, nearby.Wanted]:
            tile, margin = piece
            rings = tiling.around(tile, margin, tiling.top)
            around = Neighbourhood(self._parts, tile, rings, margin, tiling.top)
            rows = (group * tile.rows[:, None] + np.arange(group)).ravel()
            columns = np.union1d(around.far.columns, far[rows].indices)
            of_data = np.zeros((len(around.rows), len(columns)))
            of_data[:, np.searchsorted(columns, around.far.columns)] = around.far.matrix.toarray()
            seen = around.scaled(dipoles, variances.sd) if with_layers else []
            own = near[rows][:, around.near.columns].toarray(), far[rows][:, columns].toarray()
            wanted = nearby.Wanted(group, readers.take(rows), seen, *own)
            return around.given(variances), of_data, known[np.ix_(columns, columns)], wanted

        tiles, out = self._tiles_for(probes, group), np.empty((len(probes) // group, group, group))
        for (tile, _), blocks in zip(
            tiles, cluster.shared_out(prepare, nearby.covariances, tiles), strict=True
        ):
            out[tile.rows] = blocks
        return out

    @lazy
    def _tiles_of_data(self) -> list[Tile]:
        return tiles_of(self._tiling.plan, 0, np.arange(len(self._tiling.plan)))

    def _owners(self, group: Array) -> Array:
        """The one group that reads each far column, or −1."""
        entries = self._parts.far_design.tocoo()
        lowest, highest = np.full(entries.shape[1], len(group)), np.full(entries.shape[1], -1)
        np.minimum.at(lowest, entries.col, group[entries.row])
        np.maximum.at(highest, entries.col, group[entries.row])
        return np.where(lowest == highest, highest, -1)

    def left_out(
        self, stacks: Sequence[Array], residual: Array, prior: Array
    ) -> Iterator[tuple[Array, Array, Array]]:
        """Each group's piece in each tile, predicted without any of that group."""
        group = np.full(len(residual), -1)
        for number, rows in enumerate(rows for stack in stacks for rows in stack):
            group[rows] = number
        owners, vecchia, tiles = self._owners(group), self._vecchia, self._tiles_of_data

        def prepare(tile: Tile) -> tuple[Local, nearby.FarColumns, Array, Array, Array]:
            around = self._around(tile)
            columns = around.far.columns
            both = np.ix_(columns, columns)
            far = nearby.FarColumns(
                around.far.matrix.toarray(),
                vecchia.mean[columns],
                vecchia.covariance[both],
                prior[both],
                owners[columns],
            )
            own = around.places_of(tile.rows)
            return (
                around.given(self._variances),
                far,
                residual[around.rows],
                group[around.rows],
                own,
            )

        by_size = defaultdict(list)
        results = cluster.shared_out(prepare, nearby.left_out, tiles, "Leaving out")
        for tile, predicted in zip(tiles, results, strict=True):
            for places, error, covariance in predicted:
                by_size[len(places)].append((tile.rows[places], error, covariance))
        for pieces in by_size.values():
            rows, errors, covariances = map(np.array, zip(*pieces, strict=True))
            yield rows, errors, covariances

    def far_errors(self, count: int, rng: np.random.Generator) -> Array:
        root = lapack.covariance_root(self._vecchia.covariance)
        return rng.standard_normal((count, len(root))) @ root.T

    def noise_errors(self, count: int, rng: np.random.Generator) -> Array:
        """Draws of the noise about its posterior mean."""
        errors, tiles = rng.standard_normal((count, len(self._tiling.plan))), self._tiles_of_data

        def prepare(tile: Tile) -> tuple[Local, Array, Array]:
            around = self._around(tile, _MARGIN_FOR_NOISE)
            return around.given(self._variances), around.places_of(tile.rows), errors[:, tile.rows]

        drawn = cluster.shared_out(prepare, nearby.noise_errors, tiles)
        for tile, own in zip(tiles, drawn, strict=True):
            errors[:, tile.rows] = own
        return errors

    def term_errors(self, rows: Array, count: int, rng: np.random.Generator) -> dict[Term, Array]:
        """By Matheron's rule in each tile, about one draw of the far columns."""
        parts, far = self._parts, self.far_errors(count, rng)
        errors = {
            term: far[:, place] @ parts.far_design[rows][:, place].T
            for term, place in parts.far.places.items()
        }
        errors |= {
            term: np.empty((count, len(rows))) for term in (parts.layered, *parts.near.places)
        }
        for tile in tiles_of(self._tiling.plan[rows], 0, np.arange(len(rows))):
            around = self._around(tile)
            local = around.given(self._variances)
            designs, near = local.designs(), local.near.toarray() * np.sqrt(local.near_variances)
            padded = (
                np.pad(design, ((first, 0), (0, 0)))
                for first, design in zip(local.firsts, designs, strict=True)
            )
            roots = {parts.layered: np.hstack(list(padded))}
            for term, place in parts.near.places.items():
                roots[term] = near[
                    :, (around.near.columns >= place.start) & (around.near.columns < place.stop)
                ]
            normals = {
                term: rng.standard_normal((count, root.shape[1])) for term, root in roots.items()
            }
            made = np.sqrt(local.noise) * rng.standard_normal((count, len(local.noise)))
            made += sum(normals[term] @ root.T for term, root in roots.items())
            made += far[:, around.far.columns] @ around.far.matrix.T
            factor = local.factor(designs)
            alphas = lapack.solve_rows(factor, lapack.solve_rows(factor, made), transposed=True)
            own = around.places_of(rows[tile.rows])
            for term, root in roots.items():
                errors[term][:, tile.rows] = (normals[term] - alphas @ root) @ root[own].T
        return errors
