"""Spherical cap harmonics, damped by a norm (Haines 1985; Korte & Holme 2003)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.harmonics.cap_functions import cap_harmonics
from bayesgeo.maths.harmonics.norms import CAP_NORMS, cap_norm
from bayesgeo.sources.context import Context
from bayesgeo.sources.harmonic.damped import DampedSource, Norm, NormMatrices, damped_term
from bayesgeo.sources.harmonic.regional_basis import Cap, RegionalBasis, choose_cap
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.parts import Marked, Term

_PARITIES = ("both", "even", "odd")
_HEIGHT_SLACK = 20.0  # km beyond the data's heights within which nothing needs saying


@dataclass(frozen=True, eq=False)
class CapHarmonics(DampedSource):
    r"""A regional field whose prior is exp(−λ N / 2), for a norm N over the cap.

    .. math:: V = a Σ_{k,m} (a/r)^{n_k+1} (g \cos mφ + h \sin mφ) P_{n_k}^m(\cos θ)

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    centre, half_angle
        Geocentric latitude and longitude, and the half-angle, in degrees. By default the smallest
        cap that holds the data, widened by a quarter.
    k_max
        The highest index; there are (k_max + 1)² functions.
    norm
        As for ``SphericalHarmonics``, without ``"ohmic"``. By default B² + 0.1 (dB/dr)².
    norm_radius
        Where the norm and rms are taken, in km. By default 6371.2, or the ground under a cap so
        small that the difference matters.
    rms, damping
        The strength, as the prior rms of B over the cap in nT, or as λ.
    parity
        Keep functions whose k − m is ``"even"`` (dP/dθ = 0 at the edge), ``"odd"``, or ``"both"``.
    external
        Use the functions that grow with radius. For both kinds, add two sources.
    ridge
        Added to the norm's diagonal, as the paper does. 10⁻¹⁰ of that diagonal is always added.
    time
        A ``Process``; ``Splines``; or ``"auto"``, for default splines if the data span over two years.
    remainder
        True, or a ``Remainder``, to count the small scales that the basis leaves out.
    """

    _: KW_ONLY
    centre: Sequence[float] | None = None
    half_angle: float | None = None
    k_max: int = 9
    norm: Norm | None = None
    norm_radius: float | None = None
    parity: str = "both"
    external: bool = False
    ridge: float = 0.0

    kind: ClassVar[str] = "cap-harmonics"

    def _bind(self, context: Context) -> Term:
        name = self.name
        limits.check_count(self.k_max, 100, f"k_max of {name}")
        if self.parity not in _PARITIES:
            raise unknown("parity", self.parity, _PARITIES)
        Parameter(self.ridge, may_be_zero=True).check(f"{name}.ridge")
        cap = choose_cap(name, self.centre, self.half_angle, context, 175.0)
        edge = float(np.radians(cap[2]))
        functions = cap_harmonics(edge, self.k_max, self.parity, self.external)
        domain = _CapAtDataHeights(name, cap, context.heights)
        basis = RegionalBasis(functions, domain, context.unit, self.external)
        radius = self._norm_radius(basis.labels["n"].max(), context)
        basis.title = (
            f"{'external' if self.external else 'internal'} cap harmonics, {domain}, "
            f"k_max {self.k_max} ({len(basis.labels)} functions), damped at {radius:g} km"
        )

        def matrix_of(norm: str) -> Array:
            return cap_norm(norm, functions, edge, radius)

        norm = {"B": 1.0, "dB_dr": 0.1} if self.norm is None else self.norm
        matrices = NormMatrices(CAP_NORMS, matrix_of, matrix_of("B"), self.ridge)
        return damped_term(self, basis, norm, matrices, context)

    def _norm_radius(self, top_degree: float, context: Context) -> float:
        def default() -> float:
            ground = round(float(np.median(context.radii - context.heights)), 1)
            matters = top_degree * abs(np.log(ground / REFERENCE_RADIUS)) > 0.25
            return ground if matters else REFERENCE_RADIUS

        radius = self.norm_radius
        if radius is None:
            radius = context.choices.chosen(f"{self.name}: norm radius", default)
        Parameter(radius, "km").check(f"{self.name}.norm_radius")
        logs = np.log(np.append(context.radii, radius) / REFERENCE_RADIUS)
        if top_degree * np.abs(logs).max() > 250:
            raise InputError(
                f"{self.name} reaches degree {top_degree:.0f}, whose field overflows or vanishes at "
                "these heights. Widen the cap, or lower k_max."
            )
        return radius


class _CapAtDataHeights(Cap):
    def __init__(self, name: str, cap: tuple[float, float, float], heights: Array) -> None:
        super().__init__(name, cap)
        self._low, self._high = float(heights.min()), float(heights.max())

    def doubts(self, points: Points) -> list[Marked]:
        height, low, high = geodesy.heights(points.positions), self._low, self._high
        beyond = (height < low - _HEIGHT_SLACK) | (height > high + _HEIGHT_SLACK)
        reason = (
            f"lie far from the data's heights ({low:.0f} to {high:.0f} km). The cap harmonics of "
            f"{self.name} do not continue a field reliably in height, and their errors do not say so"
        )
        return [Marked(beyond, reason)]
