"""A functional may be a weighted sum over places, and every source then gives its slopes."""

from dataclasses import replace

import numpy as np
import pytest

import bayesgeo as bg
from bayesgeo.field.observed.functional import Functional, read_model
from bayesgeo.fit import posterior_of
from bayesgeo.results.predict.field_draws import FieldSampler
from tests import plain
from tests.families import AT_SITES, FAMILIES, places

pytestmark = pytest.mark.filterwarnings("ignore::bayesgeo.BayesgeoWarning")
FIELDS = [name for name in FAMILIES if name not in AT_SITES]


def test_the_slopes_of_a_dipole_are_those_of_its_formula():
    points = plain.scattered(5)
    probes = Functional.vectors(points)
    places = probes.positions[probes.point]
    radii = np.linalg.norm(places, axis=1)
    dipole = bg.GaussCoefficients([-30_000.0, -2000.0, 5000.0])
    found = read_model(dipole, probes.slopes(places / radii[:, None]), 0)
    # Each component falls as r⁻³. A step of 1 km errs by (1/r)² of that.
    np.testing.assert_allclose(found, -3e-3 * read_model(dipole, probes, 0) / radii, rtol=1e-7)


@pytest.mark.parametrize("family", FIELDS)
def test_a_slope_has_the_posterior_of_a_difference(family):
    make, rms = FAMILIES[family]
    source = make("it", rms=rms)
    data = plain.simulated(places(family, 8), [source], 1)
    posterior = posterior_of(bg.Model(data, [source], noise=1).fit(seed=0, progress=False))
    probes = Functional.vectors(places(family, 3, 1))
    step = np.tile([3.0, 0.0, 4.0], (len(probes), 1))

    def read(functional, joint=None):
        return FieldSampler(posterior, posterior.problem.terms, functional, joint).read(functional)

    found, count = read(probes.slopes(step)), 4000
    ends = np.concatenate([probes.positions + step[:3] / 2, probes.positions - step[:3] / 2])
    both = Functional.vectors(places(family, 6))
    both = replace(both, positions=ends, direction=np.tile(probes.direction, (2, 1)))
    np.testing.assert_allclose(
        found.mean, np.subtract(*np.split(read(both).mean, 2)) / 5000, atol=1e-11
    )
    if family not in ("LocalKernel", "DrapedLayer"):  # whose edge is drawn with its own variance
        drawn = np.subtract(*np.split(read(both, (count, 0)).draws, 2)) / 5000
        np.testing.assert_allclose(
            found.variance**0.5, drawn.std(axis=1), rtol=4 / (2 * count) ** 0.5
        )
