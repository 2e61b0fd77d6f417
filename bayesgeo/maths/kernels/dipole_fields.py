"""The field of point dipoles: each alone, or summed over very many.

A dipole m, at a distance d, has the field (3 (m·d) d / d² − m) / d³ and the potential m·d / d³.

The sum is a treecode (Wang, Krasny & Tlupova 2020). A box of dipoles that is small beside its distance
is replaced by stand-ins at Chebyshev nodes, which is polynomial interpolation of the field in the dipole's
place. Its transpose uses the same boxes, so the two are exact transposes of one matrix.
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.extending import overload, register_jitable
from scipy.spatial import cKDTree

from bayesgeo.maths import Array
from bayesgeo.maths.runtime.compiling import cached_jit, use_wide_vectors
from bayesgeo.maths.runtime.threads import chunks, threaded_map

_summing = cached_jit(nogil=True, fastmath=True, error_model="numpy")

_OPENING = 0.5  # a box's radius over its distance, at the most
_ERROR = 3e-4  # of the interpolation along each axis, at that distance
_DIPOLES_IN_A_LEAF, _PROBES_IN_A_BATCH = 64, 160
_AT_A_TIME = 512  # dipoles, which stay in the fastest cache
_TRANSPOSED_PARTS = 4  # the same on every machine, so that sums round alike


def _inverse_root(square: float) -> float:
    raise NotImplementedError("compiled code alone calls this")


@overload(_inverse_root, inline="always")
def _in_its_precision(square: Any) -> Callable[..., Any]:
    """Double precision comes from single by a step of Newton's, which is far quicker than dividing."""

    def single(square: Any) -> Any:
        return np.float32(1) / np.sqrt(square)

    def double(square: Any) -> Any:
        root = np.float64(np.float32(1) / np.sqrt(np.float32(square)))
        return root * (1.5 - 0.5 * square * root * root)

    return single if square == types.float32 else double


@register_jitable(inline="always")
def _fill(
    rows: Array, x: float, y: float, z: float, mx: float, my: float, mz: float, out: Array
) -> None:
    """What each row, a place and a direction, reads of one dipole. The two may swap their roles."""
    for i in range(len(out)):
        dx, dy, dz = rows[0, i] - x, rows[1, i] - y, rows[2, i] - z
        fx, fy, fz = rows[3, i], rows[4, i], rows[5, i]
        root = _inverse_root(dx * dx + dy * dy + dz * dz)
        square = root * root
        along = (fx * dx + fy * dy + fz * dz) * (mx * dx + my * dy + mz * dz) * square
        out[i] = (np.float32(3) * along - (fx * mx + fy * my + fz * mz)) * square * root


@_summing
def _design(parts: Array, weights: Array, dipoles: Array) -> Array:
    use_wide_vectors()
    out, more = np.empty((parts.shape[2], dipoles.shape[1])), np.empty(dipoles.shape[1])
    for i in range(len(out)):
        for k in range(len(parts)):
            p, weight, row = parts[k, :, i], weights[k, i], out[i]
            _fill(
                dipoles,
                p[0],
                p[1],
                p[2],
                weight * p[3],
                weight * p[4],
                weight * p[5],
                more if k else row,
            )
            if k:
                for j in range(len(row)):
                    row[j] += more[j]
    return out


class Readers(NamedTuple):
    """Probes that are weighted sums: ``parts`` (part, 6, probe) with their ``weights`` (part, probe)."""

    parts: Array
    weights: Array
    of_potential: bool = False

    def take(self, rows: Array | slice) -> "Readers":
        return self._replace(parts=self.parts[:, :, rows], weights=self.weights[:, rows])

    def design(self, dipoles: Array) -> Array:
        """What each reads of each dipole (6, count), as (probe, dipole)."""
        if not self.of_potential:
            return _design(
                np.ascontiguousarray(self.parts), np.ascontiguousarray(self.weights), dipoles
            )
        apart = self.parts[0, :3, :, None] - dipoles[:3, None]
        potentials = np.einsum("kpd,kd->pd", apart, dipoles[3:]) / np.sum(apart**2, axis=0) ** 1.5
        return potentials * self.weights[0, :, None]


class _Boxes(NamedTuple):
    """Parents come before their children. Each is stood for by the dipoles from ``first`` to ``last``.

    Those are its own, or else stand-ins, of which it has ``orders`` along each axis.
    """

    children: Array
    middle: Array
    half: Array
    radius: Array
    orders: Array
    first: Array
    last: Array


def _split(places: Array, leaf: int) -> tuple[Array, Array, Array]:
    """A k-d tree: the order of the places, and each box's range in that and its children."""
    tree = cKDTree(places, leaf, balanced_tree=False)
    nodes, ranges, children = [tree.tree], [], []
    for node in nodes:
        ranges.append((node.start_idx, node.end_idx))
        children.append((-1, -1) if node.lesser is None else (len(nodes), len(nodes) + 1))
        nodes += [] if node.lesser is None else [node.lesser, node.greater]
    return tree.indices, np.array(ranges), np.array(children)


def _generations(children: Array) -> Iterator[Array]:
    boxes = np.zeros(1, dtype=int)
    while len(boxes):
        yield boxes
        boxes = children[boxes][children[boxes] >= 0]


@_summing
def _bounds(places: Array, ranges: Array) -> tuple[Array, Array]:
    middle, half = np.empty((len(ranges), 3)), np.empty((len(ranges), 3))
    for box in range(len(ranges)):
        for axis in range(3):
            own = places[axis, ranges[box, 0] : ranges[box, 1]]
            middle[box, axis], half[box, axis] = (
                (own.max() + own.min()) / 2,
                (own.max() - own.min()) / 2,
            )
    return middle, half


@register_jitable
def _node(k: int, order: int) -> float:
    return np.cos(np.pi * (k + 0.5) / order)


@_summing
def _stand_ins(boxes: _Boxes, places: Array) -> None:
    for box in np.flatnonzero(boxes.orders[:, 0]):
        orders, item = boxes.orders[box], boxes.first[box]
        for index in np.ndindex(orders[0], orders[1], orders[2]):
            for axis in range(3):
                node = _node(index[axis], orders[axis])
                places[axis, item] = boxes.middle[box, axis] + boxes.half[box, axis] * node
            item += 1


@_summing
def _pass_along(
    boxes: _Boxes, chosen: Array, ranges: Array, places: Array, values: Array, is_upward: bool
) -> None:
    """Share the ``values`` (column, dipole) out among these boxes' stand-ins; or the transpose of that."""
    most = boxes.orders.max()
    nodes, scales, shares = (
        np.zeros((most + 1, most)),
        np.ones((most + 1, most)),
        np.empty((3, most)),
    )
    for order in range(1, most + 1):
        for k in range(order):
            nodes[order, k] = _node(k, order)
            for other in range(order):
                scales[order, k] /= _node(k, order) - _node(other, order) if other != k else 1.0
    for box in chosen:
        orders, start = boxes.orders[box], boxes.first[box]
        weights = np.empty(boxes.last[box] - start)
        for side in range(2):
            child = boxes.children[box, side]
            own = (
                (ranges[box, 0], ranges[box, side])
                if child < 0
                else (boxes.first[child], boxes.last[child])
            )
            for item in range(own[0], own[1]):
                for axis in range(3):
                    order = orders[axis]
                    place = (places[axis, item] - boxes.middle[box, axis]) / max(
                        boxes.half[box, axis], 1e-300
                    )
                    for k in range(order):
                        share = scales[order, k]
                        for other in range(order):
                            share *= place - nodes[order, other] if other != k else 1.0
                        shares[axis, k] = share
                at = 0
                for a in range(orders[0]):
                    for b in range(orders[1]):
                        for c in range(orders[2]):
                            weights[at] = shares[0, a] * shares[1, b] * shares[2, c]
                            at += 1
                for column in values:
                    of_box, value, total = column[start : start + at], column[item], 0.0
                    if is_upward:
                        for k in range(at):
                            of_box[k] += value * weights[k]
                    else:
                        for k in range(at):
                            total += of_box[k] * weights[k]
                        column[item] += total


@_summing
def _felt_boxes(boxes: _Boxes, middle: Array, half: Array) -> Array:
    """The numbers of the dipoles and stand-ins that give the field in this box."""
    pending, felt = [0], []
    while pending:
        box, square = pending.pop(), 0.0
        for axis in range(3):
            square += max(abs(boxes.middle[box, axis] - middle[axis]) - half[axis], 0.0) ** 2
        if boxes.orders[box, 0] and boxes.radius[box] ** 2 > _OPENING**2 * square:
            pending.extend([boxes.children[box, 0], boxes.children[box, 1]])
        else:
            for number in range(boxes.first[box], boxes.last[box]):
                felt.append(number)
    return np.array(felt)


@_summing
def _interact(
    boxes: _Boxes,
    dipoles: Array,
    moments: Array,
    probes: Array,
    batches: Array,
    read: Array,
    is_forward: bool,
    precision: Any,
) -> None:
    """Add to what is ``read`` (column, probe) of the ``moments`` (column, dipole); or the transpose."""
    use_wide_vectors()
    middles, halves = _bounds(probes, batches)
    near, field = np.zeros((6, _AT_A_TIME), precision), np.empty(_AT_A_TIME, precision)
    own = np.zeros((len(read), _AT_A_TIME), precision)
    for batch, (start, stop) in enumerate(batches):
        origin = np.append(
            middles[batch], np.zeros(3)
        )  # single precision has its digits about there
        rows = (probes[:, start:stop].T - origin).astype(precision)
        felt = _felt_boxes(boxes, middles[batch], halves[batch])
        for first in range(0, len(felt), _AT_A_TIME):
            numbers = felt[first : first + _AT_A_TIME]
            for axis in range(6):
                for k in range(_AT_A_TIME):
                    near[axis, k] = dipoles[axis, numbers[min(k, len(numbers) - 1)]] - origin[axis]
            own[:] = 0.0
            for column in range(len(read) * is_forward):
                for k, number in enumerate(numbers):
                    own[column, k] = moments[column, number]
            for i, row in enumerate(rows):
                _fill(near, row[0], row[1], row[2], row[3], row[4], row[5], field)
                for column in range(len(read)):
                    weight, total = precision(read[column, start + i]), precision(0)
                    if is_forward:
                        for k in range(_AT_A_TIME):
                            total += own[column, k] * field[k]
                        read[column, start + i] += total
                    else:
                        for k in range(_AT_A_TIME):
                            own[column, k] += weight * field[k]
            for column in range(len(read) * (not is_forward)):
                for k, number in enumerate(numbers):
                    moments[column, number] += own[column, k]


class DipoleTree:
    """Dipoles at ``places`` (3, count). Their directions must be a smooth function of the place."""

    def __init__(self, places: Array) -> None:
        self._order, self._ranges, children = _split(places.T, _DIPOLES_IN_A_LEAF)
        places = np.ascontiguousarray(places[:, self._order])
        middle, half = _bounds(places, self._ranges)
        radius = np.linalg.norm(half, axis=1)
        # The error falls by this factor with each order.
        gain = 2 * radius[:, None] / _OPENING / np.maximum(half, 1e-9 * radius[:, None] + 1e-300)
        orders = np.ceil(np.log(1 / _ERROR) / np.log(gain + 1e-300)).astype(np.int64).clip(1)
        orders[(orders.prod(axis=1) >= np.ptp(self._ranges, axis=1)) | (children[:, 0] < 0)] = 0
        counts = orders.prod(axis=1)
        last = np.where(counts, places.shape[1] + np.cumsum(counts), self._ranges[:, 1])
        first = np.where(counts, last - counts, self._ranges[:, 0])
        self._boxes = _Boxes(children, middle, half, radius, orders, first, last)
        self._places = np.hstack([places, np.empty((3, counts.sum()))])
        _stand_ins(self._boxes, self._places)
        self._generations = [boxes[counts[boxes] > 0] for boxes in _generations(children)]
        self._latest: tuple[Array, Array] | None = None

    def pointing(self, directions: Callable[[Array], Array]) -> Array:
        """The dipoles and their stand-ins, as the sums take them."""
        return np.vstack([self._places, directions(self._places)])

    def _pass(self, every: Array, is_upward: bool) -> None:
        """The boxes of one generation hold different dipoles, so threads can share them."""

        def work(chosen: Array) -> None:
            _pass_along(self._boxes, chosen, self._ranges, self._places, every, is_upward)

        for boxes in self._generations[:: -1 if is_upward else 1]:
            list(threaded_map(work, [boxes[part] for part in chunks(len(boxes), 128)]))

    def _gathered(self, coefficients: Array, moments: Array) -> Array:
        """With those of the stand-ins. The latest are kept, since a map is read in many parts."""
        latest = self._latest
        if latest is not None and latest[0] is coefficients:
            return latest[1]
        every = np.zeros((len(coefficients), self._places.shape[1]))
        every[:, : len(self._order)] = (coefficients * moments)[:, self._order]
        self._pass(every, is_upward=True)
        self._latest = coefficients, every
        return every

    def _scattered(self, every: Array) -> Array:
        self._pass(every, is_upward=False)
        out = np.empty((len(every), len(self._order)))
        out[:, self._order] = every[:, : len(self._order)]
        return out


class DipoleSums:
    """What some readers read of a tree's dipoles, as ``pointing`` gave them, with these ``moments``."""

    def __init__(self, tree: DipoleTree, dipoles: Array, moments: Array, readers: Readers) -> None:
        self._tree, self._dipoles, self._moments, self._readers = tree, dipoles, moments, readers
        # A probe's parts stay in one batch, so that their difference is of one smooth function.
        order, ranges, children = _split(
            readers.parts[:, :3].mean(axis=0).T, _PROBES_IN_A_BATCH // len(readers.parts)
        )
        self._order, self._batches = order, ranges[children[:, 0] < 0] * len(readers.parts)
        self._probes = readers.parts[:, :, order].transpose(1, 2, 0).reshape(6, -1).copy()
        # Single precision is twice as quick, but leaves too few digits for a difference.
        self._precision = np.float32 if len(readers.parts) == 1 else np.float64
        self._weights = readers.weights[:, order].T

    def _potentials(self, coefficients: Array) -> Array:
        """Dipole by dipole."""
        order = self._tree._order
        moments, out = (
            (coefficients * self._moments)[:, order],
            np.zeros((len(coefficients), len(self._order))),
        )
        for part in chunks(len(order), 2**20 // len(self._order)):
            out += moments[:, part] @ self._readers.design(self._dipoles[:, part]).T
        return out

    def read(self, coefficients: Array) -> Array:
        """For each row of coefficients, what each probe reads."""
        if self._readers.of_potential:
            return self._potentials(coefficients)
        gathered = self._tree._gathered(coefficients, self._moments)
        read = np.zeros((len(gathered), self._probes.shape[1]))

        def work(part: slice) -> None:
            _interact(
                self._tree._boxes,
                self._dipoles,
                gathered,
                self._probes,
                self._batches[part],
                read,
                True,
                self._precision,
            )

        list(threaded_map(work, chunks(len(self._batches), 64)))
        out = np.empty((len(read), len(self._order)))
        out[:, self._order] = np.sum(
            read.reshape(len(read), *self._weights.shape) * self._weights, axis=2
        )
        return out

    def transposed(self, weights: Array) -> Array:
        """For each row of weights, their sum with what the probes read of each dipole."""
        of_parts = (weights[:, self._order, None] * self._weights).reshape(len(weights), -1).copy()

        def work(batches: Array) -> Array:
            part = np.zeros((len(weights), self._dipoles.shape[1]))
            _interact(
                self._tree._boxes,
                self._dipoles,
                part,
                self._probes,
                batches,
                of_parts,
                False,
                self._precision,
            )
            return part

        every = reduce(np.add, threaded_map(work, np.array_split(self._batches, _TRANSPOSED_PARTS)))
        return self._tree._scattered(every) * self._moments
