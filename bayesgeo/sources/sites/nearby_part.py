"""The part of their offsets that sites on one anomaly have in common, such as two on one volcano."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bayesgeo.field import geodesy
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Spans
from bayesgeo.maths.priors.coefficient_prior import IndependentBlocks
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.parts import Basis, OneBlockEach, Sites, Term, basis_term
from bayesgeo.sources.sites.site_vectors import SHARES, BlockVariances, SiteAxes

# Stored models rest on these numbers. A few clusters could not show their own tails.
_REACH_KM, _NU = 30.0, 3.0


def _clusters(positions: Array) -> Array:
    """Whether each site is in each cluster: (cluster, site). Each member is within reach of another."""
    tree = KDTree(positions)
    number = connected_components(tree.sparse_distance_matrix(tree, _REACH_KM), directed=False)[1]
    return np.flatnonzero(np.bincount(number) > 1)[:, None] == number


class _ClusterAxes(Basis):
    labels = SiteAxes.labels

    def __init__(self, axes: SiteAxes, members: Array) -> None:
        self._axes, self.unit = axes, axes.unit
        self.domain = Sites(axes.domain.heights, "scale", np.zeros(3))
        self._frames = geodesy.local_frames(*geodesy.angles(members @ axes.positions))
        self._cluster, self._has_one = members.argmax(axis=0), members.sum(axis=0) > 0

    def clusters_read(self, probes: Functional) -> Spans:
        site, reads = self._axes.sites_read(probes)
        return Spans(self._cluster[site], reads * self._has_one[site])

    def design(self, probes: Functional) -> Array:
        cluster, reads = self.clusters_read(probes)
        along = np.einsum("nij,nj->ni", self._frames[cluster], probes.direction)
        return along * SHARES * reads[:, None]


class _EachCluster(OneBlockEach):
    def __init__(self, basis: _ClusterAxes, prior: BlockVariances, last_read: Array) -> None:
        super().__init__(prior, last_read)
        self._basis = basis

    def spans(self, probes: Functional) -> Spans:
        return self._basis.clusters_read(probes)


def nearby_part(
    source: str, axes: SiteAxes, scale: Parameter, factors: Array, has_tails: bool
) -> list[Term]:
    """No term if no two sites are that close. ``factors`` are those of each site's own offset."""
    members = _clusters(axes.positions)
    if not (count := len(members)):
        return []
    basis = _ClusterAxes(axes, members)
    basis.title = f"what sites within {_REACH_KM:g} km of each other share"
    if has_tails:
        basis.title += ", Student-t"
    if (factors > 1).any():
        basis.title += ", larger at lone sites"
    labels = pd.Index([" + ".join(axes.names[row].astype(str)) for row in members], name="cluster")
    multiples = {"scale": members @ factors**2 / members.sum(axis=1)}
    precision, nu = IndependentBlocks(count, 3), _NU if has_tails else None
    first = members.argmax(axis=1)
    prior = BlockVariances(precision, {"scale": scale}, multiples, nu, labels, axes, first)
    last_read = np.where(members, axes.last_visits, -np.inf).max(axis=1)
    term = basis_term(f"{source}_nearby", basis, _EachCluster(basis, prior, last_read))
    term.source = source
    return [term]
