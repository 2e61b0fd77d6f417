"""A problem's terms, sorted by how the tiled solver takes them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.linalg.design import Design
from bayesgeo.solvers.problem import Problem
from bayesgeo.sources.parameters import Settings, Values
from bayesgeo.sources.parts import Expansion, Term
from bayesgeo.sources.parts.independent import Columns

_MOST_COEFFICIENTS = 3000  # of all the plain bases


def _is_plain_basis(term: Term) -> bool:
    basis = term.expansion
    has_vectors = any(parameter.latent for parameter in term.parameters.values())
    return basis is not None and basis.time.is_finite and not has_vectors


def suits(problem: Problem) -> bool:
    """One term of layers; and beside it only sparse columns, or small bases with Gaussian priors."""
    others = [term for term in problem.terms if not term.space.layers]
    is_taken = all(term.space.columns or _is_plain_basis(term) for term in others)
    is_small = sum(basis.count for basis in problem.bases) <= _MOST_COEFFICIENTS
    is_alone = len(others) == len(problem.terms) - 1
    return is_alone and is_taken and is_small and not problem.noise.tails.are_heavy


def as_sparse(design: Design) -> sparse.csr_array:
    size, reach = design.space.shape[1], design.weights.shape[1]
    columns = size * design.first[:, None] + np.arange(size * reach)
    entries = (design.weights[:, :, None] * design.space[:, None]).ravel()
    rows = np.repeat(np.arange(len(design)), size * reach)
    is_read = entries != 0
    shape = len(design), design.columns
    return sparse.csr_array((entries[is_read], (rows[is_read], columns.ravel()[is_read])), shape)


def prior_covariance(basis: Expansion, values: Values) -> Array:
    return basis.precision.solve(basis.weights(values), np.eye(basis.count))


@dataclass(frozen=True)
class Stack:
    """Some terms' coefficients, end to end."""

    places: Mapping[Term, slice]
    size: int

    @classmethod
    def of(cls, terms: list[Term]) -> "Stack":
        sizes = [
            term.expansion.count if term.expansion else _columns(term).strengths.blend.shape[0]
            for term in terms
        ]
        ends = np.cumsum([0, *sizes]).tolist()
        return cls({term: slice(*ends[k : k + 2]) for k, term in enumerate(terms)}, ends[-1])

    def design(
        self, probes: Functional, terms: Sequence[Term], bases: Mapping[Expansion, Design]
    ) -> sparse.csr_array:
        """What the probes read of those that are among ``terms``; or, of a basis, what is given."""
        parts = [sparse.csr_array((len(probes), 0))]
        for term, place in self.places.items():
            if term.expansion and term.expansion in bases:
                parts.append(as_sparse(bases[term.expansion]))
            elif term in terms:
                parts.append(_columns(term).design(probes))
            else:
                parts.append(sparse.csr_array((len(probes), place.stop - place.start)))
        return sparse.hstack(parts, format="csr")

    def variances(self, settings: Settings) -> Array:
        """For independent coefficients."""
        parts = (_columns(term).strengths.variances(settings[term.name]) for term in self.places)
        return np.concatenate([np.empty(0), *parts])

    def covariance(self, settings: Settings) -> Array:
        parts = (
            prior_covariance(term.expansion, settings[term.name])
            if term.expansion
            else np.diag(_columns(term).strengths.variances(settings[term.name]))
            for term in self.places
        )
        return block_diag(np.empty((0, 0)), *parts)


def _columns(term: Term) -> Columns:
    assert term.space.columns is not None
    return term.space.columns


class Parts:
    """The one term of ``layers``; the ``near`` columns, which each tile takes; and the ``far`` ones."""

    def __init__(self, problem: Problem) -> None:
        ((self.layered, self.layers),) = [
            (t, t.space.layers) for t in problem.terms if t.space.layers
        ]
        others, probes = (
            [term for term in problem.terms if term is not self.layered],
            problem.linear.probes,
        )
        near = [term for term in others if term.space.columns and not term.space.columns.reach_far]
        self.near, self.far = (
            Stack.of(near),
            Stack.of([term for term in others if term not in near]),
        )
        bases = {basis: basis.design(probes) for basis in problem.bases}
        self.near_design, self.far_design = (
            each.design(probes, others, bases) for each in (self.near, self.far)
        )
        self.readers, self.dipoles = self.layers.readers(probes), self.layers.dipoles(probes)
