"""A kernel as spherical harmonics up to a degree. Its radius and strength are still inferred."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.points import Points
from bayesgeo.maths import Array
from bayesgeo.maths.precision import Precision
from bayesgeo.sources.base import Context
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.harmonics import GaussBasis
from bayesgeo.sources.kernel_term import KernelTerm
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.term import Term
from bayesgeo.sources.time import Splines, describe, spline_basis, time_parameter

# Degrees weaker than this beside the strongest are held there, so that their precision is finite.
_FLOOR = 1e-100
_MANY_DATA = 1000  # with fewer, the kernel itself is quick enough
_MOST_DEGREE = 120


class KernelPrior(BasisTerm):
    """A basis in which each function's variance is that of a degree of a kernel.

    On splines, each keeps that variance on average, and degree l has the timescale T/√l.
    """

    precision: Precision

    def set_prior(
        self, kernel: KernelTerm, degrees: Array, time: Splines | None, context: Context
    ) -> None:
        if any(part.monopole for part in kernel.kernels.values()):
            raise InputError(
                f"{kernel.name}: a monopole has no Gauss coefficient. Remove monopole."
            )
        self.kernel, self.name, self.unit = kernel, kernel.name, kernel.unit
        self.parameters = dict(kernel.parameters)
        self.degrees = np.arange(1, degrees.max() + 1)
        if len(kernel.kernels) == 1:  # beside a dipole of its own, no one parameter scales it all
            self.strength = "rms" if "rms" in self.parameters else "alpha"
        space = (self.degrees[:, None] == degrees).astype(float)
        self.working_degrees = degrees
        if time is None:
            self.precision = Precision(space)
            return
        if time.damping is not None or time.norm is not None:
            raise InputError(
                f"{self.name}: a kernel's splines take a timescale, not damping or norm."
            )
        self.splines = spline_basis(time, self.name, context)
        self.derivative = time.derivative
        self.parameters |= time_parameter(time, self.name, self.splines)
        self.title += describe(self.splines)
        temporal = np.repeat([0, 1], len(space))
        self.precision = Precision(
            np.vstack([space, space]), temporal, self.splines, self.derivative
        )

    def diagonal_precision(self) -> Array:
        return self.precision.space

    def _variances(self, values: Values) -> tuple[list[Array], Array]:
        """Each kernel's variances for α = 1, and the source's."""
        scaled, top = self.kernel.scaled(values), len(self.degrees)
        shapes = [kernel.variances(values["radius"], top) for kernel, _ in scaled]
        total = np.array([scale for _, scale in scaled]) @ shapes
        return shapes, np.maximum(total, _FLOOR * total.max())

    def _in_modes(self, values: Values) -> tuple[Array, Array]:
        """τ/λ for each degree, and each time mode's share of its variance."""
        ratio = (values["timescale"] ** 2 / self.degrees) ** self.derivative
        return ratio, 1 / (1 + ratio[:, None] * self.precision.stiffness[-1])

    def weights(self, values: Values) -> Array:
        weights = 1 / self._variances(values)[1]
        if self.splines is None:
            return weights
        ratio, shares = self._in_modes(values)
        weights = weights * shares.sum(axis=1) / self.precision.duration
        return np.concatenate([weights, weights * ratio])

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        by_degree = by_log_weight.reshape(-1, len(self.degrees))
        shapes, total = self._variances(values)
        by_variance = -by_degree.sum(axis=0) / total
        powers = self.kernel.kernels[""].radius_powers(len(self.degrees)) / values["radius"]
        gradient = self.kernel.chain(
            values, [(s @ by_variance, s * powers @ by_variance) for s in shapes]
        )
        if values.get("timescale"):
            shares = self._in_modes(values)[1]
            drift = -np.sum(shares * (1 - shares), axis=1) / shares.sum(axis=1)
            by_ratio = by_degree[1].sum() + drift @ by_degree.sum(axis=0)
            gradient["timescale"] = 2 * self.derivative * by_ratio / values["timescale"]
        return gradient

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        return self.kernel.derived(values)

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        return self.kernel.outside(points, draws) + super().outside(points, draws)


class ExpandedKernel(GaussBasis, KernelPrior):
    def __init__(
        self, kernel: KernelTerm, degree: int, time: Splines | None, context: Context
    ) -> None:
        limits.check_degree(degree)
        self.external, self.title = kernel.external, f"{kernel.title}, to degree {degree}"
        self.set_degrees(kernel.name, degree)
        self.set_prior(kernel, self.labels["n"].to_numpy(), time, context)


class BoundedKernel(ExpandedKernel):
    """A kernel that stands for itself, cut off where the rest is within its tolerance."""

    def __init__(self, kernel: KernelTerm, degree: int, roughest: Values, context: Context) -> None:
        super().__init__(kernel, degree, None, context)
        self.roughest = roughest
        self.title += f", which leaves out under {kernel.tolerance:g} {kernel.unit}"

    def doubts(self, points: Points) -> list[tuple[Array, str]]:
        radii, place = np.unique(
            np.linalg.norm(points.positions, axis=1).round(-1), return_inverse=True
        )
        limit = 10 * self.kernel.tolerance
        large = self.kernel.left_out(self.roughest, self.top_degree, radii) > limit
        return [
            (
                large[place],
                f"lie where the degrees of {self.name} above {self.top_degree}, which the error bars "
                f"leave out, may pass {limit:g} {self.unit}",
            )
        ]

    def caveats(self, points: Points, typical: Values) -> list[str]:
        radii = np.linalg.norm(points.positions, axis=1)
        left_out = self.kernel.left_out(
            typical, self.top_degree, np.array([radii.min(), radii.max()])
        ).max()
        if left_out <= self.kernel.tolerance:
            return []
        return [
            f"{self.name} is stronger or rougher than its prior expected: cut off at degree "
            f"{self.top_degree}, it leaves out {left_out:.2g} {self.unit}. If that matters, "
            "lower its tolerance."
        ]


def expand_outnumbered(terms: Sequence[Term], context: Context) -> tuple[Term, ...]:
    """All the kernels as harmonics, if the data are many and twice the coefficients; else none.

    Fit files hold the model and not this choice, so the rule is part of their format.
    """
    count, degrees = len(context.observations), {}
    kernels = [term for term in terms if not term.has_basis]
    if count <= _MANY_DATA or not all(term.has_spectrum for term in kernels):
        return tuple(terms)
    for term in cast(list[KernelTerm], kernels):
        values = term.roughest() if term.tolerance else None
        # Each of a source's kernels has an equal share of the variance left out.
        share = term.tolerance / np.sqrt(len(term.kernels))
        degree = values and term.degree_for([values], context.radii, share, _MOST_DEGREE)
        if not values or not degree:
            return tuple(terms)
        degrees[term] = degree, values
    if 2 * sum(degree * (degree + 2) for degree, _ in degrees.values()) > count:
        return tuple(terms)
    bounded: dict[Term, Term] = {
        term: BoundedKernel(term, *cut, context) for term, cut in degrees.items()
    }
    return tuple(bounded.get(term, term) for term in terms)
