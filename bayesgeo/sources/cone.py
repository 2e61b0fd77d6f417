"""Cone harmonics (Thébault et al. 2004): one regional model from the ground to satellite height."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.cone import WIDEST, Cone, between_ends, functions_of
from bayesgeo.field.points import Points, name_rows
from bayesgeo.maths import Array
from bayesgeo.sources.base import Context
from bayesgeo.sources.damped import DampedSource, DampedTerm
from bayesgeo.sources.expansion import KernelPrior
from bayesgeo.sources.kernel import ExternalKernel, InternalKernel, kernel_term
from bayesgeo.sources.parameters import Setting, Values
from bayesgeo.sources.process import in_time
from bayesgeo.sources.region import RegionalBasis, choose_cap
from bayesgeo.sources.term import Term
from bayesgeo.sources.time import chosen_splines


@dataclass(frozen=True, eq=False)
class ConeHarmonics(DampedSource):
    """Any potential field in a cone, with one of two priors.

    Without ``spectrum``, the prior is exp(−λ E / 2), where E is the mean of B² in the cone. With
    it, the prior is that of a global kernel, carried to the cone's coefficients; two such sources,
    one of them ``external``, split the field between sources below and above.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    centre, half_angle
        As for ``CapHarmonics``.
    bottom, top
        Radii in km. By default they hold the data and, if those are near it, the ground.
    m_max, p_max, roots, flux
        As for ``Cone``.
    rms, damping
        The strength: the rms of B in the cone, or λ. With ``spectrum``, the rms at 6371.2 km.
    spectrum, radius, external
        As for ``InternalKernel`` and ``ExternalKernel``.
    time
        A ``Process``; ``Splines``; or ``"auto"``, for default splines if the data span over two years.
    remainder
        True, or a ``Remainder``, to count the small scales that the basis leaves out.
    """

    _: KW_ONLY
    centre: Sequence[float] | None = None
    half_angle: float | None = None
    bottom: float | None = None
    top: float | None = None
    m_max: int = 8
    p_max: int = 8
    roots: int = 6
    flux: bool = True
    spectrum: str | Sequence[float] | None = None
    radius: Setting = None
    external: bool = False

    kind: ClassVar[str] = "cone-harmonics"

    def _bind(self, context: Context) -> Term:
        if self.spectrum is not None:
            return in_time(_SpectralCone(self, context), self.time, context)
        if self.radius is not None or self.external:
            raise InputError(
                f"{self.name}: radius and external belong to a spectrum. Give one, or remove them."
            )
        return in_time(_EnergyCone(self, context), self.time, context)


class _ConeBasis(RegionalBasis):
    def _set_cone(self, source: ConeHarmonics, context: Context) -> None:
        points, radii = context.points, context.radii
        self.cap = choose_cap(source.name, source.centre, source.half_angle, points, WIDEST)
        bottom = radii.min()
        if geodesy.heights(points.positions).min() < 20:
            poleward = geodesy.unit_vectors(min(abs(self.cap[0]) + self.cap[2], 90), 0)
            bottom = min(bottom, 1 - float(geodesy.heights(poleward)))
        bottom = float(np.floor(bottom - 0.5)) if source.bottom is None else source.bottom
        top = (
            float(np.ceil(radii.max() + max(20, 0.1 * np.ptp(radii))))
            if source.top is None
            else source.top
        )
        sizes = {"m_max": source.m_max, "p_max": source.p_max, "roots": source.roots}
        self.cone = Cone(self.cap[:2], self.cap[2], bottom, top, flux=source.flux, **sizes)
        if (out := ~between_ends(self.cone, points.positions)).any():
            raise InputError(
                f"{out.sum():,} records lie outside the radii of {source.name}, {bottom:g} "
                f"to {top:g} km "
                f"({name_rows(points, out)}). Widen them, or leave out bottom and top."
            )
        self.set_functions(functions_of(self.cone).functions)
        self.radii = (bottom, top)
        self.title = (
            f"{len(self.labels)} cone harmonics, {self.cap_text()}, radii {bottom:g} to {top:g} km"
        )

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        reason = f"outside the radii of {self.name} ({self.cone.bottom:g} to {self.cone.top:g} km)"
        return [
            (~between_ends(self.cone, points.positions), reason),
            *super().outside(points, draws),
        ]


class _EnergyCone(_ConeBasis, DampedTerm):
    def __init__(self, source: ConeHarmonics, context: Context) -> None:
        self._set_cone(source, context)
        limits.check_memory(
            8 * len(self.labels) ** 2, f"The norm of {source.name}", "Use a smaller basis"
        )
        energy = functions_of(self.cone).energy()
        self.set_prior(source, context, "energy", ["energy"], lambda _: energy, energy)


def degree_bands(degree: int, half_angle: float) -> tuple[Array, Array]:
    """The middle and the width of bands of degrees that look alike within a cap."""
    middles, widths, start = [], [], 1
    while start <= degree:
        width = 2 * int(min(start / 16, 30 / half_angle)) + 1
        middles.append(start + width // 2)
        widths.append(width)
        start += width
    return np.array(middles), np.array(widths)


class _SpectralCone(_ConeBasis, KernelPrior):
    """The working coefficients are Gauss coefficients about the cone's axis, one for each band."""

    def __init__(self, source: ConeHarmonics, context: Context) -> None:
        if source.damping is not None:
            raise InputError(
                f"{source.name}: with a spectrum, give the strength as rms, not damping."
            )
        assert source.spectrum is not None
        self._set_cone(source, context)
        self.external, orders = source.external, self.labels["m"].to_numpy()
        kind = ExternalKernel if source.external else InternalKernel
        whole = kind(source.name, radius=source.radius, rms=source.rms, spectrum=source.spectrum)
        kernel = kernel_term(whole, context, is_cut=True)
        # Above the zonal functions' own degrees, a field cannot be represented.
        top = int(self.labels["n"][orders == 0].max() + 90 / self.cap[2])
        middles, widths = degree_bands(top, self.cap[2])
        mapped = functions_of(self.cone).from_global(int(middles[-1]), source.external)
        mapped = np.repeat(mapped, [len(function.orders) for function in self.functions], axis=0)
        columns = [(m, k) for m in np.unique(orders) for k in np.flatnonzero(middles >= abs(m))]
        self.transform = np.transpose(
            [mapped[:, middles[k]] * np.sqrt(widths[k]) * (orders == m) for m, k in columns]
        )
        if not np.isfinite(self.transform).all():
            raise InputError(
                f"{source.name}: degree {top} overflows between these radii. Use fewer roots."
            )
        self.title += f", prior of an {kernel.title} to degree {top}"
        time = chosen_splines(source.name, source.time, context)
        self.set_prior(kernel, middles[[k for _, k in columns]], time, context)
