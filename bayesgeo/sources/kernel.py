"""Internal and external correlation kernels (Holschneider et al. 2016)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.maths.kernels import SPECTRA, Kernel
from bayesgeo.maths.pairs import Pairs
from bayesgeo.sources.base import Context, Source, Term
from bayesgeo.sources.parameters import Parameter, Prior, Setting, Values, one_of

_INNER_CORE_RADIUS = 1221.5
_MAGNETOPAUSE = 10 * REFERENCE_RADIUS


def checked_kernel(spectrum: str | Sequence[float], external: bool, monopole: bool) -> Kernel:
    if isinstance(spectrum, str):
        if spectrum not in SPECTRA:
            raise unknown("spectrum", spectrum, SPECTRA)
        if monopole and spectrum != "legendre":
            raise InputError("Only the 'legendre' spectrum has a monopole. Remove monopole=True.")
        return Kernel(spectrum, external, monopole)
    try:
        variances = np.array(spectrum, dtype=float)
    except (TypeError, ValueError):
        variances = np.array(np.nan)
    if variances.ndim != 1 or not (variances >= 0).all() or not 0 < variances.sum() < np.inf:
        raise InputError(
            f"A spectrum is one of {', '.join(SPECTRA)}, or a list of variances for degrees "
            "1, 2, … that are not negative and not all zero."
        )
    limits.check_degree(len(variances), 100_000, "length of a spectrum")
    return Kernel(tuple(variances), external, monopole)


@dataclass(frozen=True, eq=False)
class _KernelSource(Source):
    _: KW_ONLY
    radius: Setting = None
    rms: Setting = None
    alpha: Setting = None
    spectrum: str | Sequence[float] = "legendre"
    monopole: bool = False
    dipole_rms: Setting = None
    dipole_alpha: Setting = None
    rms_radius: float = REFERENCE_RADIUS

    _external: ClassVar[bool]

    def _radius(self, context: Context) -> Parameter:
        radii = np.append(context.radii, self.rms_radius)
        side = "above" if self._external else "below"
        why = f", which is {side} every datum and {side} rms_radius"
        if self._external:
            low = float(radii.max())
            default = Prior("Uniform", lower=low + 1, upper=max(_MAGNETOPAUSE, 2 * low))
            setting = default if self.radius is None else self.radius
            return Parameter(setting, "km", lower=low, margin=1.0, why=why)
        high = float(radii.min())
        default = Prior("Uniform", lower=_INNER_CORE_RADIUS, upper=high - 1)
        setting = default if self.radius is None else self.radius
        return Parameter(setting, "km", upper=high, margin=1.0, why=why)

    def _bind(self, context: Context) -> "KernelTerm":
        Parameter(self.rms_radius, "km").check(f"{self.name}.rms_radius")
        default = context.default_rms("external" if self._external else "internal")
        strength = one_of(self.name, default, rms=self.rms, alpha=self.alpha)
        is_auto = isinstance(self.dipole_rms, str) and self.dipole_rms == "auto"
        dipole_rms = default if is_auto else self.dipole_rms
        dipole = one_of(self.name, None, dipole_rms=dipole_rms, dipole_alpha=self.dipole_alpha)
        parameters = {
            "radius": self._radius(context),
            strength[0]: Parameter(strength[1], context.unit),
        }
        kernels = {"": checked_kernel(self.spectrum, self._external, self.monopole)}
        if dipole[1] is not None:
            parameters[dipole[0]] = Parameter(dipole[1], context.unit)
            kernels["dipole_"] = Kernel("dipole", self._external)
        return KernelTerm(self.name, parameters, kernels, self.rms_radius, context.unit)


@dataclass(frozen=True, eq=False)
class InternalKernel(_KernelSource):
    r"""A field from below the data, whose Gauss coefficients are uncorrelated at ``radius``.

    .. math:: K(x, y) = α² R² Σ_l λ_l² (R² / |x||y|)^{l+1} P_l(\hat x · \hat y)

    Each hyperparameter is a number, a ``Prior``, or a variable of your own PyMC model.

    Parameters
    ----------
    name
        Prefix of this source's parameters, as in ``core.radius``.
    radius
        R, in km. By default uniform from the inner core to 1 km below the lowest datum.
    rms, alpha
        The strength, as the rms of B at ``rms_radius`` or as the paper's α; both in nT. By
        default rms is within a decade of 30,000 nT, or of 200 nT if the model has a mean.
    spectrum
        λ_l²: ``"legendre"`` (1), ``"energy"`` (1/(l+1)), ``"white"`` (1/((l+1)(2l+1)), the same
        power in every degree at R), ``"dipole"``, or a list of values for l = 1, 2, ….
    monopole
        Keep degree 0 of the Legendre kernel.
    dipole_rms, dipole_alpha
        Add an independent dipole at the same radius. ``dipole_rms="auto"`` is rms's default prior.
    rms_radius
        Where rms is stated, in km.
    """

    kind: ClassVar[str] = "internal-kernel"
    _external: ClassVar[bool] = False


@dataclass(frozen=True, eq=False)
class ExternalKernel(_KernelSource):
    r"""A field from above the data. The arguments are those of ``InternalKernel``.

    .. math:: K(x, y) = α² R² Σ_l λ_l² (|x||y| / R²)^l P_l(\hat x · \hat y)

    Here ``"energy"`` is 1/l and ``"white"`` is 1/(l(2l+1)). By default the radius is uniform from
    1 km above the highest datum to ten Earth radii, and rms is within a decade of 30 nT.
    """

    kind: ClassVar[str] = "external-kernel"
    _external: ClassVar[bool] = True


class KernelTerm(Term):
    """Isotropic kernels that share a radius; each one's parameters start with its key."""

    top_degree = 20

    def __init__(
        self,
        name: str,
        parameters: dict[str, Parameter],
        kernels: dict[str, Kernel],
        rms_radius: float,
        unit: str,
    ) -> None:
        self.name, self.parameters, self.kernels = name, parameters, kernels
        self.rms_radius, self.unit = rms_radius, unit
        main = kernels[""]
        self.external = main.external
        spectrum = main.spectrum if isinstance(main.spectrum, str) else "listed"
        self.title = f"{'external' if self.external else 'internal'} kernel, {spectrum} spectrum"

    def _scale(self, key: str, values: Values) -> tuple[float, str, float]:
        """α², the parameter that sets it, and d log α² / d radius."""
        if key + "alpha" in values:
            return values[key + "alpha"] ** 2, key + "alpha", 0.0
        power, slope = self.kernels[key].mean_square(values["radius"], self.rms_radius)
        return values[key + "rms"] ** 2 / power, key + "rms", -slope / power

    def scaled(self, values: Values) -> list[tuple[Kernel, float]]:
        return [(kernel, self._scale(key, values)[0]) for key, kernel in self.kernels.items()]

    def add(self, values: Values, pairs: Pairs, table: Array) -> None:
        for kernel, scale in self.scaled(values):
            kernel.add(values["radius"], scale, pairs.product, pairs.gap, table)

    def chain(self, values: Values, unit_slopes: Sequence[tuple[float, float]]) -> Values:
        """The gradient, from each kernel's derivative by α² and that derivative's by the radius."""
        gradient = {"radius": 0.0}
        for key, (by_scale, by_radius) in zip(self.kernels, unit_slopes, strict=True):
            scale, strength, drift = self._scale(key, values)
            gradient[strength] = 2 * scale * by_scale / values[strength]
            gradient["radius"] += scale * (by_radius + by_scale * drift)
        return gradient

    def gradient(self, values: Values, pairs: Pairs, by_table: Array) -> Values:
        slopes = [
            kernel.contract(values["radius"], pairs.product, pairs.gap, by_table)
            for kernel in self.kernels.values()
        ]
        return self.chain(values, slopes)

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        stated: dict[str, float] = {}
        for key, kernel in self.kernels.items():
            alpha = self._scale(key, values)[0] ** 0.5
            power = kernel.mean_square(values["radius"], self.rms_radius)[0]
            stated |= {key + "alpha": alpha, key + "rms": alpha * power**0.5}
        return {name: (value, self.unit) for name, value in stated.items() if name not in values}

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        radius, own = np.linalg.norm(points.positions, axis=1), [v["radius"] for v in draws]
        if self.external:
            return [(radius >= min(own), f"above the radius of {self.name} ({min(own):.1f} km)")]
        return [(radius <= max(own), f"below the radius of {self.name} ({max(own):.1f} km)")]

    def variances(self, values: Values, degree: int) -> Array:
        """Prior variance of each Gauss coefficient at the reference radius."""
        by_degree = sum(s * k.variances(values["radius"], degree) for k, s in self.scaled(values))
        return np.repeat(by_degree, 2 * np.arange(1, degree + 1) + 1)

    def harmonics(self, probes: Probes, degree: int) -> Array:
        """What each probe reads of each unit Gauss coefficient."""
        direction = None if probes.potential else probes.direction
        design = harmonics.design_matrix(
            probes.positions[probes.point], direction, degree, self.external
        )
        design[probes.order > 0] = 0.0
        return design

    def degree_for(
        self, draws: Sequence[Values], radii: Array, error: float, most: int
    ) -> int | None:
        """The lowest degree, if any up to ``most``, that leaves an rms below ``error`` unseen."""
        at = float(radii.max() if self.external else radii.min())
        needed = 1
        for values in draws:
            for kernel, scale in self.scaled(values):
                degree = kernel.degree_within(values["radius"], at, error**2 / scale, most)
                if degree is None:
                    return None
                needed = max(needed, degree)
        return needed

    def caveats(self, points: Points, typical: Values) -> list[str]:
        """A sphere just under the ellipsoid is far nearer to polar stations than to others."""
        ground = geodesy.heights(points.positions) < 20
        if not ground.any():
            return []
        gaps = np.abs(np.linalg.norm(points.positions[ground], axis=1) - typical["radius"])
        if gaps.max() <= 1.1 * gaps.min():
            return []
        return [
            f"The sphere of {self.name} lies {gaps.min():.0f} km from some stations and "
            f"{gaps.max():.0f} km from others, because the Earth is flattened. It cannot "
            "explain both alike, and shallow kernels on either side then share out what is "
            "really the local crust. Use SiteOffsets for that, as the preset 'global' does."
        ]
