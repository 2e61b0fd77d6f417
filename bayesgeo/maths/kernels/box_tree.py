"""Places in nested boxes, with stand-ins at each box's Chebyshev nodes.

Seen from afar, what lies in a box is a polynomial of its place. So the stand-ins can take its part.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable
from scipy.spatial import cKDTree

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.dipole_fields import summing
from bayesgeo.maths.runtime.threads import chunks, threaded_map

OPENING = 0.5  # a box's radius over its distance, at the most
_ERROR = 3e-4  # of the interpolation along each axis, at that distance


class Boxes(NamedTuple):
    """Parents come before their children. Each is stood for by the places from ``first`` to ``last``.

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


@summing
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


@summing
def _stand_ins(boxes: Boxes, places: Array) -> None:
    for box in np.flatnonzero(boxes.orders[:, 0]):
        orders, item = boxes.orders[box], boxes.first[box]
        for index in np.ndindex(orders[0], orders[1], orders[2]):
            for axis in range(3):
                node = _node(index[axis], orders[axis])
                places[axis, item] = boxes.middle[box, axis] + boxes.half[box, axis] * node
            item += 1


@summing
def _shares(places: Array, middle: float, half: float, order: int) -> Array:
    """Lagrange's polynomial of each node along one axis, at each place."""
    shares, scale = np.ones((order, len(places))), 1 / max(half, 1e-300)
    for k in range(order):
        for other in range(order):
            if other != k:
                node = _node(other, order)
                gain = 1 / (_node(k, order) - node)
                for i, place in enumerate(places):
                    shares[k, i] *= ((place - middle) * scale - node) * gain
    return shares


@summing
def _share_out(x: Array, y: Array, z: Array, own: Array, of_box: Array, is_upward: bool) -> None:
    for at, (a, b, c) in enumerate(np.ndindex(len(x), len(y), len(z))):
        if is_upward:
            total = 0.0
            for i in range(len(own)):
                total += own[i] * x[a, i] * y[b, i] * z[c, i]
            of_box[at] += total
        else:
            value = of_box[at]
            for i in range(len(own)):
                own[i] += value * x[a, i] * y[b, i] * z[c, i]


@summing
def _pass_along(boxes: Boxes, chosen: Array, places: Array, values: Array, is_upward: bool) -> None:
    """Share the ``values`` (column, place) out among these boxes' stand-ins; or the transpose of that."""
    for box in chosen:
        middle, half, orders = boxes.middle[box], boxes.half[box], boxes.orders[box]
        for child in boxes.children[box]:
            first, last = boxes.first[child], boxes.last[child]
            x = _shares(places[0, first:last], middle[0], half[0], orders[0])
            y = _shares(places[1, first:last], middle[1], half[1], orders[1])
            z = _shares(places[2, first:last], middle[2], half[2], orders[2])
            for column in values:
                _share_out(x, y, z, column[first:last], column[boxes.first[box] :], is_upward)


class BoxTree:
    """``places`` (3, count) holds the given ones in their new ``order``, and then the stand-ins.

    They are given as (part, 3, place). A place's parts stay together, and the boxes then have one more order
    each way, since a difference of the parts is a slope. A stand-in does as much work as ``cost`` places.
    """

    def __init__(self, parts: Array, leaf: int, cost: int = 1) -> None:
        self.order, ranges, children = _split(parts.mean(axis=0).T, leaf // len(parts))
        places, ranges = (
            parts[:, :, self.order].transpose(1, 2, 0).reshape(3, -1),
            ranges * len(parts),
        )
        self.count = places.shape[1]
        middle, half = _bounds(np.ascontiguousarray(places), ranges)
        radius = np.linalg.norm(half, axis=1)
        # The error falls by this factor with each order.
        gain = 2 * radius[:, None] / OPENING / np.maximum(half, 1e-9 * radius[:, None] + 1e-300)
        orders = np.ceil(np.log(1 / _ERROR) / np.log(gain + 1e-300)).astype(np.int64).clip(1)
        orders += len(parts) > 1
        orders[(cost * orders.prod(axis=1) >= np.ptp(ranges, axis=1)) | (children[:, 0] < 0)] = 0
        counts = orders.prod(axis=1)
        last = np.where(counts, self.count + np.cumsum(counts), ranges[:, 1])
        first = np.where(counts, last - counts, ranges[:, 0])
        self.boxes = Boxes(children, middle, half, radius, orders, first, last)
        self.places = np.ascontiguousarray(np.hstack([places, np.empty((3, counts.sum()))]))
        _stand_ins(self.boxes, self.places)
        self._generations = [boxes[counts[boxes] > 0] for boxes in _generations(children)]

    def pass_along(self, values: Array, is_upward: bool) -> None:
        """Upward, add the ``values`` (column, place) to the stand-ins. Downward is the transpose."""

        def work(chosen: Array) -> None:
            _pass_along(self.boxes, chosen, self.places, values, is_upward)

        # The boxes of one generation hold different places, so threads can share them.
        for boxes in self._generations[:: -1 if is_upward else 1]:
            list(threaded_map(work, [boxes[part] for part in chunks(len(boxes), 256)]))
