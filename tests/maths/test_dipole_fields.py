"""The treecode against plain sums, and GMRES against a direct solution."""

import numpy as np
import pytest

from bayesgeo.maths.kernels.dipole_fields import Readers
from bayesgeo.maths.kernels.dipole_sums import DipoleSums, DipoleTree
from bayesgeo.maths.linalg.least_residual import least_residual
from tests import plain

RNG = np.random.default_rng(0)
PLACES = RNG.uniform([0, 0, -3], [100, 60, -2], (12_000, 3))
PROBES = RNG.uniform([-5, -5, 0], [105, 65, 4], (300, 3))
ALONG = np.array([0.6, 0.0, 0.8])


def directions(places):
    vectors = np.array([[0.3], [-0.5], [0.8]]) + places / 1000
    return vectors / np.linalg.norm(vectors, axis=0)


def potentials(probes):
    apart = probes[:, None] - PLACES
    return np.einsum("pdk,kd->pd", apart, directions(PLACES.T)) / np.sum(apart**2, axis=2) ** 1.5


@pytest.fixture(scope="module")
def design():
    return -plain.slope(potentials, PROBES, ALONG, 1e-2)


@pytest.fixture(scope="module")
def sums():
    parts = np.c_[PROBES, np.tile(ALONG, (len(PROBES), 1))].T[None]
    tree = DipoleTree(PLACES.T)
    readers = Readers(parts, np.ones((1, len(PROBES))))
    return DipoleSums(tree, tree.pointing(directions), np.ones(len(PLACES)), readers)


def test_a_design_is_the_slope_of_the_potential(design):
    parts = np.c_[PROBES, np.tile(ALONG, (len(PROBES), 1))].T[None]
    dipoles = np.vstack([PLACES.T, directions(PLACES.T)])
    found = Readers(parts, np.ones((1, len(PROBES)))).design(dipoles)
    np.testing.assert_allclose(found, design, atol=1e-6 * np.abs(design).max())


def test_the_treecode_against_the_plain_sum(design, sums):
    moments = np.array([RNG.standard_normal(len(PLACES)), np.ones(len(PLACES))])
    # Each dipole's field is interpolated to 3e-4, along each of three axes.
    bound = 1e-3 * np.abs(moments) @ np.abs(design).T
    assert (np.abs(sums.read(moments) - moments @ design.T) < bound).all()


def test_its_transpose_is_of_the_same_matrix(sums):
    moments, weights = RNG.standard_normal((1, len(PLACES))), RNG.standard_normal((1, len(PROBES)))
    read = sums.read(moments)
    single_precision = 1e-6 * np.abs(weights * read).sum()
    assert np.vdot(sums.transposed(weights), moments) == pytest.approx(
        np.vdot(weights, read), abs=single_precision
    )


def test_gmres_states_the_residual_that_it_leaves():
    root, rows = RNG.standard_normal((2, 80, 80))
    matrix, unit = root @ root.T + np.diag(np.arange(1, 81)), RNG.uniform(1, 3, 80)
    solved, error = least_residual(
        lambda x: x @ matrix, lambda x: x / np.diag(matrix), rows[:3], rows[3:6], unit, 1e-6
    )
    left = np.sqrt(np.mean(((rows[:3] - solved @ matrix) / unit) ** 2, axis=1))
    assert error == pytest.approx(left.max(), rel=1e-3)
    assert 1e-8 < error < 1e-6


@pytest.mark.parametrize("shift", [0.0, 1e-3], ids=["values", "slopes upward"])
def test_probes_so_many_that_they_read_through_stand_ins(shift):
    """They lie on one level, so nothing but a slope's own parts gives their boxes a height."""
    rng = np.random.default_rng(1)
    probes = np.c_[rng.uniform(0, 60, (8000, 2)), np.ones(8000), rng.standard_normal((8000, 3))].T
    lifts, weights = ([shift, -shift], [0.5 / shift, -0.5 / shift]) if shift else ([0.0], [1.0])
    parts = np.array([probes + lift * np.eye(6)[:, [2]] for lift in lifts])
    readers = Readers(parts, np.outer(weights, np.ones(8000)))
    tree, moments = DipoleTree(PLACES.T), rng.standard_normal((1, len(PLACES)))
    sums = DipoleSums(tree, tree.pointing(directions), np.ones(len(PLACES)), readers)
    assert (sums._batches.probes[:, 0] >= parts.shape[0] * 8000).any()
    design = readers.take(slice(300)).design(np.vstack([PLACES.T, directions(PLACES.T)]))
    read, pulls = sums.read(moments), rng.standard_normal((1, 8000))
    assert (
        np.abs(read[:, :300] - moments @ design.T) < 1e-3 * np.linalg.norm(design, axis=1)
    ).all()
    assert np.vdot(sums.transposed(pulls), moments) == pytest.approx(
        np.vdot(pulls, read), abs=1e-6 * np.abs(pulls * read).sum()
    )
