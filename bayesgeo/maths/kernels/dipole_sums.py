"""The field of very many dipoles at very many probes, in linear time (Wilson, Vaughn & Krasny 2021).

Far apart, a box of dipoles acts through its stand-ins, and a box of probes reads through its own. The
transposed sum uses the same boxes, so the two are transposes of one matrix.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.box_tree import OPENING, Boxes, BoxTree
from bayesgeo.maths.kernels.dipole_fields import Readers, fill, summing
from bayesgeo.maths.runtime.compiling import use_wide_vectors
from bayesgeo.maths.runtime.threads import chunks, threaded_map

_DIPOLES_IN_A_LEAF, _PROBES_IN_A_LEAF = 64, 160
_AT_A_TIME = 256  # dipoles, which stay in the fastest cache
_TRANSPOSED_PARTS = 4  # the same on every machine, so that sums round alike


@register_jitable
def _is_far(boxes: Boxes, box: int, others: Boxes, other: int) -> bool:
    """Whether the box is small, as seen from anywhere in the other."""
    square = 0.0
    for axis in range(3):
        apart = abs(boxes.middle[box, axis] - others.middle[other, axis])
        square += max(apart - others.half[other, axis], 0.0) ** 2
    return boxes.radius[box] ** 2 <= OPENING**2 * square


@summing
def _pairs(dipoles: Boxes, probes: Boxes) -> Array:
    """Boxes of probes and of dipoles, which between them join every probe to every dipole once."""
    pending, pairs = [(0, 0)], []
    while pending:
        reader, source = pending.pop()
        can_open = dipoles.orders[source, 0] > 0
        can_read = probes.children[reader, 0] < 0 or (
            probes.orders[reader, 0] > 0 and _is_far(probes, reader, dipoles, source)
        )
        if can_read and (not can_open or _is_far(dipoles, source, probes, reader)):
            pairs.append((reader, source))
        elif can_open and (can_read or dipoles.radius[source] > probes.radius[reader]):
            pending.extend([(reader, child) for child in dipoles.children[source]])
        else:
            pending.extend([(child, source) for child in probes.children[reader]])
    return np.array(pairs)


class _Batches(NamedTuple):
    """Each is a range of ``probes`` about a ``middle``, and a range of the ranges of ``dipoles``."""

    probes: Array
    middle: Array
    felt: Array
    dipoles: Array


@register_jitable
def _numbers(ranges: Array) -> Array:
    numbers, count = np.empty(np.sum(ranges[:, 1] - ranges[:, 0]), np.int64), 0
    for first, last in ranges:
        for number in range(first, last):
            numbers[count] = number
            count += 1
    return numbers


@summing
def _interact(
    batches: _Batches,
    chosen: Array,
    dipoles: Array,
    moments: Array,
    probes: Array,
    read: Array,
    is_forward: bool,
    precision: Any,
) -> None:
    """Add to what is ``read`` (column, probe) of the ``moments`` (column, dipole); or the transpose."""
    use_wide_vectors()
    near, field = np.zeros((6, _AT_A_TIME), precision), np.empty(_AT_A_TIME, precision)
    own = np.zeros((len(read), _AT_A_TIME), precision)
    for batch in chosen:
        start, stop = batches.probes[batch]
        # Single precision has its digits about there.
        origin = np.append(batches.middle[batch], np.zeros(3))
        rows = (probes[:, start:stop].T - origin).astype(precision)
        felt = _numbers(batches.dipoles[batches.felt[batch, 0] : batches.felt[batch, 1]])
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
                fill(near, row[0], row[1], row[2], row[3], row[4], row[5], field)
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
    """Dipoles at ``places`` (3, count). Their directions must be a smooth function of the place.

    The sums are quickest if the dipoles and the probes spread along two of the axes.
    """

    def __init__(self, places: Array) -> None:
        self.tree = BoxTree(places[None], _DIPOLES_IN_A_LEAF)
        self._latest: tuple[Array, Array] | None = None

    def pointing(self, directions: Callable[[Array], Array]) -> Array:
        """The dipoles and their stand-ins, as the sums take them."""
        return np.vstack([self.tree.places, directions(self.tree.places)])

    def gathered(self, coefficients: Array, moments: Array) -> Array:
        """With those of the stand-ins. The latest are kept, since a map is read in many parts."""
        latest, tree = self._latest, self.tree
        if latest is not None and latest[0] is coefficients:
            return latest[1]
        every = np.zeros((len(coefficients), tree.places.shape[1]))
        every[:, : tree.count] = (coefficients * moments)[:, tree.order]
        tree.pass_along(every, is_upward=True)
        self._latest = coefficients, every
        return every

    def scattered(self, every: Array) -> Array:
        self.tree.pass_along(every, is_upward=False)
        out = np.empty((len(every), self.tree.count))
        out[:, self.tree.order] = every[:, : self.tree.count]
        return out


def _batches(dipoles: Boxes, probes: BoxTree) -> _Batches:
    """Past the probes themselves, each stand-in is three of them."""
    pairs = _pairs(dipoles, probes.boxes)
    reader, source = pairs[np.argsort(pairs[:, 0], kind="stable")].T
    readers, starts, counts = np.unique(reader, return_index=True, return_counts=True)
    rows = np.c_[probes.boxes.first, probes.boxes.last][readers]
    return _Batches(
        rows + 2 * np.maximum(rows - probes.count, 0),
        probes.boxes.middle[readers],
        np.c_[starts, starts + counts],
        np.c_[dipoles.first, dipoles.last][source],
    )


class DipoleSums:
    """What some readers read of a tree's dipoles, as ``pointing`` gave them, with these ``moments``."""

    def __init__(self, tree: DipoleTree, dipoles: Array, moments: Array, readers: Readers) -> None:
        self._sources, self._dipoles, self._moments, self._readers = tree, dipoles, moments, readers
        self._tree = own = BoxTree(readers.parts[:, :3], _PROBES_IN_A_LEAF, cost=3)
        self._batches = _batches(tree.tree.boxes, own)
        self._directions = readers.parts[:, 3:, own.order].transpose(1, 2, 0).reshape(3, -1)
        stand_ins = own.places[:, own.count :]
        self._probes = np.block(
            [
                [own.places[:, : own.count], np.repeat(stand_ins, 3, axis=1)],
                [self._directions, np.tile(np.eye(3), stand_ins.shape[1])],
            ]
        ).copy(order="C")
        self._weights = readers.weights[:, own.order].T

    def _interact(self, chosen: Array, moments: Array, read: Array, is_forward: bool) -> None:
        _interact(
            self._batches,
            chosen,
            self._dipoles,
            moments,
            self._probes,
            read,
            is_forward,
            self._readers.precision,
        )

    def _potentials(self, coefficients: Array) -> Array:
        """Dipole by dipole."""
        order, count = self._sources.tree.order, len(self._weights)
        moments, out = (
            (coefficients * self._moments)[:, order],
            np.zeros((len(coefficients), count)),
        )
        for part in chunks(len(order), 2**20 // count):
            out += moments[:, part] @ self._readers.design(self._dipoles[:, part]).T
        return out

    def read(self, coefficients: Array) -> Array:
        """For each row of coefficients, what each probe reads."""
        if self._readers.of_potential:
            return self._potentials(coefficients)
        tree, columns = self._tree, len(coefficients)
        gathered = self._sources.gathered(coefficients, self._moments)
        read, every = np.zeros((columns, self._probes.shape[1])), np.arange(len(self._batches.felt))
        list(
            threaded_map(
                lambda part: self._interact(every[part], gathered, read, True),
                chunks(len(every), 32),
            )
        )
        vectors = np.zeros((columns, 3, tree.places.shape[1]))
        vectors[:, :, tree.count :] = read[:, tree.count :].reshape(columns, -1, 3).mT
        tree.pass_along(vectors.reshape(3 * columns, -1), is_upward=False)
        of_parts = read[:, : tree.count] + np.sum(
            vectors[:, :, : tree.count] * self._directions, axis=1
        )
        out = np.empty((columns, len(self._weights)))
        out[:, tree.order] = np.sum(
            of_parts.reshape(columns, *self._weights.shape) * self._weights, axis=2
        )
        return out

    def transposed(self, weights: Array) -> Array:
        """For each row of weights, their sum with what the probes read of each dipole."""
        tree, columns = self._tree, len(weights)
        of_parts = (weights[:, tree.order, None] * self._weights).reshape(columns, -1)
        vectors = np.zeros((columns, 3, tree.places.shape[1]))
        vectors[:, :, : tree.count] = of_parts[:, None] * self._directions
        tree.pass_along(vectors.reshape(3 * columns, -1), is_upward=True)
        every = np.hstack([of_parts, vectors[:, :, tree.count :].mT.reshape(columns, -1)]).copy(
            order="C"
        )

        def work(first: int) -> Array:
            part = np.zeros((columns, self._dipoles.shape[1]))
            chosen = np.arange(first, len(self._batches.felt), _TRANSPOSED_PARTS)
            self._interact(chosen, part, every, False)
            return part

        total = reduce(np.add, threaded_map(work, range(_TRANSPOSED_PARTS)))
        return self._sources.scattered(total) * self._moments
