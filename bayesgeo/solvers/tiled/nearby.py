"""What the data about a tile leave unknown in it: of a reading, or of a group of data that is left out.

Distant data count through a sample of them, and through the far columns' posterior.
"""

from typing import NamedTuple

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.kernels.dipole_fields import Readers
from bayesgeo.maths.linalg import lapack
from bayesgeo.solvers.tiled.neighbourhood import Local


class Wanted(NamedTuple):
    """Probes in groups; the windows' dipoles as they see them, if they do; and their near and far designs."""

    group: int
    readers: Readers
    dipoles: list[Array]
    near: Array
    far: Array


def covariances(work: tuple[Local, Array, Array, Wanted]) -> Array:
    """Within each group, given the data's far design and the covariance of those columns."""
    local, far, far_covariance, wanted = work
    designs, roots = local.designs(), [wanted.near * np.sqrt(local.near_variances)]
    with_data = (wanted.near * local.near_variances) @ local.near.T
    for first, design, dipoles in zip(local.firsts, designs, wanted.dipoles, strict=False):
        roots.append(wanted.readers.design(dipoles))
        with_data[:, first:] += roots[-1] @ design.T
    solved = lapack.solve_rows(local.factor(designs), np.vstack([with_data, far.T]))
    learnt, white_far = solved[: len(with_data)], solved[len(with_data) :]
    unexplained = wanted.far - learnt @ white_far.T

    def squares(a: Array, b: Array) -> Array:
        shape = len(a) // wanted.group, wanted.group, a.shape[1]
        return np.einsum("gik,gjk->gij", a.reshape(shape), b.reshape(shape))

    prior = sum(squares(root, root) for root in roots)
    return prior - squares(learnt, learnt) + squares(unexplained @ far_covariance, unexplained)


class FarColumns(NamedTuple):
    """A neighbourhood's: their design, and their posterior.

    ``owner`` is the one group that reads each, or −1, and ``prior`` their prior covariance.
    """

    design: Array
    mean: Array
    covariance: Array
    prior: Array
    owner: Array


def left_out(
    work: tuple[Local, FarColumns, Array, Array, Array],
) -> list[tuple[Array, Array, Array]]:
    """For each group in a tile: its places among the tile's rows, their errors, and the errors' covariance.

    It is given each row's residual and its group, or −1, and the places of the tile's own rows.
    """
    local, far, residual, group, own = work
    precision = lapack.symmetric(lapack.inverse_from_factor(local.factor(local.designs())))
    pulls = precision @ np.c_[residual - far.design @ far.mean, far.design]
    groups = []
    for number in np.unique(group[own][group[own] >= 0]):
        rows, places = np.flatnonzero(group == number), np.flatnonzero(group[own] == number)
        kept = np.searchsorted(rows, own[places])
        inverse = np.linalg.inv(precision[np.ix_(rows, rows)])[kept]
        error, gain = np.split(inverse @ pulls[rows], [1], axis=1)
        # What only this group has told of a far column is forgotten.
        is_own = far.owner == number
        known = np.where(
            is_own[:, None] | is_own, far.prior * np.outer(is_own, is_own), far.covariance
        )
        groups.append(
            (
                places,
                error[:, 0] + gain @ (far.mean * is_own),
                inverse[:, kept] + gain @ known @ gain.T,
            )
        )
    return groups


def noise_errors(work: tuple[Local, Array, Array]) -> Array:
    """At these places, from rows of standard normals. Their covariance is N − N K⁻¹ N."""
    local, own, normals = work
    noise = np.eye(len(local.noise))[own] * local.noise
    learnt = lapack.solve_rows(local.factor(local.designs()), noise)
    return normals @ lapack.covariance_root(np.diag(local.noise[own]) - learnt @ learnt.T).T
