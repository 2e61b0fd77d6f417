"""The part of their offsets that neighbouring sites have in common."""

import numpy as np

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.gauss_basis import gauss_labels
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.parts import Basis, Constant, OneStrength, Sites, Term, basis_term
from bayesgeo.sources.sites.site_vectors import SHARES, SiteAxes

# Finer scales are as good as independent among observatories. Stored models rest on this number.
_DEGREE = 20


class _SmoothAtSites(Basis):
    """Internal harmonics with the same power in each degree, read on a sphere."""

    title = f"what neighbouring sites' offsets share, to degree {_DEGREE}"

    def __init__(self, axes: SiteAxes) -> None:
        self._axes, self.unit, self.labels = axes, axes.unit, gauss_labels(_DEGREE)
        self.domain = Sites(axes.domain.heights, "rms", SHARES)
        n = self.labels["n"].to_numpy()
        self._sd = 1 / np.sqrt(_DEGREE * (n + 1) * (2 * n + 1))

    def design(self, probes: Functional) -> Array:
        positions = probes.positions[probes.point]
        on_sphere = REFERENCE_RADIUS * positions / np.linalg.norm(positions, axis=1, keepdims=True)
        direction = probes.direction * self._axes.sites_read(probes).reach[:, None]
        return harmonics.design_matrix(on_sphere, direction, _DEGREE, False) * self._sd


def shared_part(source: str, axes: SiteAxes, rms: Parameter) -> Term:
    basis = _SmoothAtSites(axes)
    prior = OneStrength(rms, Precision(np.ones((1, len(basis.labels)))))
    term = basis_term(f"{source}_shared", basis, Constant(prior))
    term.source = source
    return term
