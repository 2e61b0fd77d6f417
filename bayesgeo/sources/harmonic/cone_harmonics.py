"""Cone harmonics (Thébault et al. 2004): one regional model from the ground to satellite height."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.cone import WIDEST, Cone, between_ends, functions_of
from bayesgeo.field.layers import HIGHEST_FLIGHT_KM
from bayesgeo.field.points import Points, name_rows
from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.harmonic.damped import DampedSource, NormMatrices, damped_term
from bayesgeo.sources.harmonic.regional_basis import Cap, RegionalBasis, choose_cap
from bayesgeo.sources.kernel.correlation import ExternalKernel, InternalKernel, spectrum_of
from bayesgeo.sources.kernel.isotropic import Shell
from bayesgeo.sources.kernel.truncation import SpectralPrior
from bayesgeo.sources.parameters import Setting, Values
from bayesgeo.sources.parts import Domain, Marked, Term
from bayesgeo.sources.time.setting import in_time
from bayesgeo.sources.time.words import time_setting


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
        if self.spectrum is None and (self.radius is not None or self.external):
            raise InputError(
                f"{self.name}: radius and external belong to a spectrum. Give one, or remove them."
            )
        if self.spectrum is not None and self.damping is not None:
            raise InputError(
                f"{self.name}: with a spectrum, give the strength as rms, not damping."
            )
        cone = self._cone(context)
        shell = Domain() if self.spectrum is None else Shell(self.name, self.external)
        domain = _WithinCone(self.name, cone, shell)
        basis = RegionalBasis(functions_of(cone).functions, domain, context.unit, self.external)
        basis.title = f"{len(basis.labels)} cone harmonics, {domain}, "
        basis.title += f"radii {cone.bottom:g} to {cone.top:g} km"
        if self.spectrum is not None:
            prior = self._spectral_prior(self.spectrum, cone, basis, context)
            time = time_setting(self.name, self.time, context)
            return in_time(self.name, basis, prior, time, context)
        limits.check_memory(
            8 * len(basis.labels) ** 2, f"The norm of {self.name}", "Use a smaller basis"
        )
        energy = functions_of(cone).energy()
        matrices = NormMatrices(["energy"], lambda _: energy, energy)
        return damped_term(self, basis, "energy", matrices, context)

    def _cone(self, context: Context) -> Cone:
        points, cap = (
            context.points,
            choose_cap(self.name, self.centre, self.half_angle, context, WIDEST),
        )
        bottom, top = context.choices.chosen(
            f"{self.name}: radii", lambda: _radii_for(cap, context)
        )
        bottom = bottom if self.bottom is None else self.bottom
        top = top if self.top is None else self.top
        cone = Cone(
            cap[:2],
            cap[2],
            bottom,
            top,
            m_max=self.m_max,
            p_max=self.p_max,
            roots=self.roots,
            flux=self.flux,
        )
        if (out := ~between_ends(cone, points.positions)).any():
            raise InputError(
                f"{out.sum():,} records lie outside the radii of {self.name}, {bottom:g} to {top:g} km "
                f"({name_rows(points, out)}). Widen them, or leave out bottom and top."
            )
        return cone

    def _spectral_prior(
        self, shape: str | Sequence[float], cone: Cone, basis: RegionalBasis, context: Context
    ) -> SpectralPrior:
        """The working coefficients are Gauss coefficients about the cone's axis, one for each band."""
        kind = ExternalKernel if self.external else InternalKernel
        whole = kind(self.name, radius=self.radius, rms=self.rms, spectrum=shape)
        spectrum, orders = spectrum_of(whole, context, is_cut=True), basis.labels["m"].to_numpy()
        # Above the zonal functions' own degrees, a field cannot be represented.
        top = int(basis.labels["n"][orders == 0].max() + 90 / cone.half_angle)
        bands = context.choices.chosen(
            f"{self.name}: bands", lambda: degree_bands(top, cone.half_angle)
        )
        middles, widths = np.array(bands)
        mapped = functions_of(cone).from_global(int(middles[-1]), self.external)
        mapped = np.repeat(mapped, [len(function.orders) for function in basis.functions], axis=0)
        columns = [(m, k) for m in np.unique(orders) for k in np.flatnonzero(middles >= abs(m))]
        prior = SpectralPrior(self.name, spectrum, middles[[k for _, k in columns]])
        prior.transform = np.transpose(
            [mapped[:, middles[k]] * np.sqrt(widths[k]) * (orders == m) for m, k in columns]
        )
        if not np.isfinite(prior.transform).all():
            raise InputError(
                f"{self.name}: degree {top} overflows between these radii. Use fewer roots."
            )
        prior.title = f", prior of an {spectrum.title} to degree {top}"
        return prior


def _radii_for(cap: tuple[float, float, float], context: Context) -> tuple[float, float]:
    """A bottom and a top that hold the data and, if those are near it, the ground."""
    radii, bottom = context.radii, context.radii.min()
    if context.heights.min() < HIGHEST_FLIGHT_KM:
        poleward = geodesy.unit_vectors(min(abs(cap[0]) + cap[2], 90), 0)
        bottom = min(bottom, 1 - float(geodesy.heights(poleward)))
    return np.floor(bottom - 0.5), np.ceil(radii.max() + max(20, 0.1 * np.ptp(radii)))


def degree_bands(degree: int, half_angle: float) -> tuple[Array, Array]:
    """The middle and the width of bands of degrees that look alike within a cap."""
    middles, widths, start = [], [], 1
    while start <= degree:
        width = 2 * int(min(start / 16, 30 / half_angle)) + 1
        middles.append(start + width // 2)
        widths.append(width)
        start += width
    return np.array(middles), np.array(widths)


class _WithinCone(Cap):
    """And within the ``shell`` of any kernel that gives its prior."""

    def __init__(self, name: str, cone: Cone, shell: Domain) -> None:
        super().__init__(name, (cone.centre[0], cone.centre[1], cone.half_angle))
        self._cone, self._shell = cone, shell

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        cone = self._cone
        reason = f"outside the radii of {self.name} ({cone.bottom:g} to {cone.top:g} km)"
        beyond = Marked(~between_ends(cone, points.positions), reason)
        return [beyond, *super().outside(points, draws), *self._shell.outside(points, draws)]

    def height_range(self) -> tuple[float, float]:
        latitude, _, half_angle = self.cap
        reach = np.clip([abs(latitude) + half_angle, abs(latitude) - half_angle], 0, 90)
        radii = np.array([[self._cone.bottom], [self._cone.top]])
        low, high = geodesy.heights(radii * geodesy.unit_vectors(reach, np.zeros(2)))
        return float(max(np.ceil(low), 0)), float(max(np.floor(high), low, 0))
