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
from bayesgeo.maths.cap_functions import cap_harmonics
from bayesgeo.maths.norms import CAP_NORMS, cap_norm
from bayesgeo.sources.base import Context
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.damped import RELATIVE_RIDGE, DampedSource, DampedTerm, Norm
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.process import in_time
from bayesgeo.sources.region import RegionalBasis, choose_cap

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

    def _bind(self, context: Context) -> BasisTerm:
        return in_time(CapTerm(self, context), self.time, context)


class CapTerm(RegionalBasis, DampedTerm):
    def __init__(self, source: CapHarmonics, context: Context) -> None:
        name, self.external = source.name, source.external
        limits.check_degree(source.k_max, 100, f"k_max of {name}")
        if source.parity not in _PARITIES:
            raise unknown("parity", source.parity, _PARITIES)
        Parameter(source.ridge, may_be_zero=True).check(f"{name}.ridge")
        self.cap = choose_cap(name, source.centre, source.half_angle, context.points, 175.0)
        edge = float(np.radians(self.cap[2]))
        self.set_functions(cap_harmonics(edge, source.k_max, source.parity, self.external))
        heights = geodesy.heights(context.points.positions)
        self.heights = (float(heights.min()), float(heights.max()))
        top, radius = self.labels["n"].max(), source.norm_radius
        if radius is None:
            ground = round(float(np.median(context.radii - heights)), 1)
            radius = (
                ground if top * abs(np.log(ground / REFERENCE_RADIUS)) > 0.25 else REFERENCE_RADIUS
            )
        Parameter(radius, "km").check(f"{name}.norm_radius")
        if top * np.abs(np.log(np.append(context.radii, radius) / REFERENCE_RADIUS)).max() > 250:
            raise InputError(
                f"{name} reaches degree {top:.0f}, whose field overflows or vanishes at these "
                "heights. Widen the cap, or lower k_max."
            )
        self.title = (
            f"{'external' if self.external else 'internal'} cap harmonics, {self.cap_text()}, "
            f"k_max {source.k_max} ({len(self.labels)} functions), damped at {radius:g} km"
        )

        def matrix_of(norm: str) -> Array:
            return cap_norm(norm, self.functions, edge, radius)

        norm = {"B": 1.0, "dB_dr": 0.1} if source.norm is None else source.norm
        self.set_prior(source, context, norm, CAP_NORMS, matrix_of, matrix_of("B"), source.ridge)
        absolute = f"{source.ridge:g} + " if source.ridge else ""
        self.title += f", ridge {absolute}{RELATIVE_RIDGE:g} of the diagonal"

    def doubts(self, points: Points) -> list[tuple[Array, str]]:
        height, (low, high) = geodesy.heights(points.positions), self.heights
        beyond = (height < low - _HEIGHT_SLACK) | (height > high + _HEIGHT_SLACK)
        reason = (
            f"lie far from the data's heights ({low:.0f} to {high:.0f} km). The cap harmonics of "
            f"{self.name} do not continue a field reliably in height, and their errors do not say so"
        )
        return [(beyond, reason)]
