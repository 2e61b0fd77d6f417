"""Internal and external correlation kernels (Holschneider et al. 2016)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError, unknown
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.kernels.kernels import SPECTRA, Kernel
from bayesgeo.sources.context import Context
from bayesgeo.sources.gauss_basis import GaussBasis
from bayesgeo.sources.kernel.isotropic import IsotropicKernel
from bayesgeo.sources.kernel.radius import external_radius, internal_radius
from bayesgeo.sources.kernel.remainder import HigherDegrees
from bayesgeo.sources.kernel.spectrum import KernelSpectrum
from bayesgeo.sources.kernel.truncation import BetweenHeights, InducingHarmonics, SpectralPrior
from bayesgeo.sources.parameters import Parameter, Setting, one_of
from bayesgeo.sources.parts import Term, kernel_term
from bayesgeo.sources.source import SmallScales, Source
from bayesgeo.sources.time.process import Process
from bayesgeo.sources.time.setting import in_time
from bayesgeo.sources.time.words import TimeArgument, time_field, time_setting

_INTERNAL_DEGREE_IN_TIME, _EXTERNAL_DEGREE_IN_TIME = 13, 2
_DEGREE_OF_A_PROCESS = 14  # satellites see the core's 6 nT in this degree
_TOLERANCE = (0.1, 0.01)  # nT, nT/yr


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
    limits.check_count(len(variances), 100_000, "length of a spectrum")
    return Kernel(tuple(variances), external, monopole)


@dataclass(frozen=True, eq=False)
class KernelSource(Source):
    _: KW_ONLY
    radius: Setting = None
    rms: Setting = None
    alpha: Setting = None
    spectrum: str | Sequence[float] = "legendre"
    monopole: bool = False
    dipole_rms: Setting = None
    dipole_alpha: Setting = None
    rms_radius: float = REFERENCE_RADIUS
    degree: int | None = None
    tolerance: float | None = None
    time: TimeArgument = time_field()
    remainder: bool = False

    _external: ClassVar[bool]

    def _bind(self, context: Context) -> Term:
        name, time = self.name, time_setting(self.name, self.time, context)
        is_cut = time is not None or self.degree is not None
        spectrum = spectrum_of(self, context, is_cut)
        if not is_cut:
            self._check_whole()
            return kernel_term(name, IsotropicKernel(name, spectrum))
        if self.tolerance is not None:
            raise InputError(f"{name}: degree or time already cuts it off. Remove tolerance.")
        degree = usual = self.degree
        if degree is None or usual is None:
            usual = _EXTERNAL_DEGREE_IN_TIME if self._external else _INTERNAL_DEGREE_IN_TIME
            is_core = isinstance(time, Process) and not self._external
            degree, usual = context.choices.chosen(
                f"{name}: degree", lambda: (_DEGREE_OF_A_PROCESS if is_core else usual, usual)
            )
        limits.check_degree(degree)
        basis = self._harmonics(degree, context)
        basis.title = f"{spectrum.title}, to degree {degree}{basis.title}{basis.domain}"
        basis.usual_degree = usual
        prior = SpectralPrior(name, spectrum, basis.labels["n"].to_numpy(), self._factors(basis))
        return in_time(name, basis, prior, time, context)

    def _factors(self, basis: GaussBasis) -> Array | float:
        """On the sd that the spectrum gives each coefficient."""
        return 1.0

    def _check_whole(self) -> None:
        """Refuse the arguments that need a kernel which is cut off."""
        raise NotImplementedError

    def _harmonics(self, degree: int, context: Context) -> GaussBasis:
        """With its domain, and in its title what sets it apart."""
        raise NotImplementedError

    def _bind_remainder(self, term: Term, context: Context, others: SmallScales) -> list[Term]:
        if not isinstance(self.remainder, bool):
            raise InputError(
                f"{self.name}: a kernel's remainder is its own higher degrees. Give True or False."
            )
        if self.remainder and self.degree is None and self.time is None:
            raise InputError(f"{self.name} has no degree or time to cut it off. Remove remainder.")
        if self.remainder and term.expansion:
            is_process = isinstance(time_setting(self.name, self.time, context), Process)
            is_held_elsewhere = context.choices.chosen(
                f"{self.name}: remainder held elsewhere",
                lambda: (
                    is_process and not self._external and others.constant_degree > term.space.degree
                ),
            )
            spectrum = spectrum_of(self, context, is_cut=True)
            term.variances.append(HigherDegrees(term, spectrum, others.offsets, is_held_elsewhere))
        return []


def tolerance_of(source: KernelSource, context: Context) -> float:
    """The rms that may be left out of a kernel which the data outnumber."""
    tolerance = source.tolerance
    if tolerance is None:
        tolerance = _TOLERANCE[context.observations.lowest_derivative]
    Parameter(tolerance, context.unit, may_be_zero=True).check_number(f"{source.name}.tolerance")
    return tolerance


def spectrum_of(source: KernelSource, context: Context, is_cut: bool) -> KernelSpectrum:
    """That of the whole kernel, even if it is to be cut off."""
    Parameter(source.rms_radius, "km").check_number(f"{source.name}.rms_radius")
    default = context.default_rms("external" if source._external else "internal")
    strength, strength_setting = one_of(source.name, default, rms=source.rms, alpha=source.alpha)
    is_auto = isinstance(source.dipole_rms, str) and source.dipole_rms == "auto"
    dipole_rms = default if is_auto else source.dipole_rms
    dipole, dipole_setting = one_of(
        source.name, None, dipole_rms=dipole_rms, dipole_alpha=source.dipole_alpha
    )
    if source._external:
        radius, rms_radius = external_radius(source.radius, source.rms_radius, context)
    else:
        radius, rms_radius = internal_radius(source.radius, source.rms_radius, context, is_cut)
    parameters = {"radius": radius, strength: Parameter(strength_setting, context.unit)}
    kernels = {"": checked_kernel(source.spectrum, source._external, source.monopole)}
    if dipole_setting is not None:
        parameters[dipole] = Parameter(dipole_setting, context.unit)
        kernels["dipole_"] = Kernel("dipole", source._external)
    tolerance_of(source, context)  # to check it
    rms_radius = context.choices.chosen(f"{source.name}: rms radius", lambda: rms_radius)
    return KernelSpectrum(kernels, rms_radius, context.unit, parameters)


@dataclass(frozen=True, eq=False)
class InternalKernel(KernelSource):
    r"""A field from below the data, whose Gauss coefficients are uncorrelated at ``radius``.

    .. math:: K(x, y) = α² R² Σ_l λ_l² (R² / |x||y|)^{l+1} P_l(\hat x · \hat y)

    Each hyperparameter is a number, a ``Prior``, or a variable of your own PyMC model.

    Parameters
    ----------
    name
        Prefix of this source's parameters, as in ``core.radius``.
    radius
        R, in km. By default from the inner core to 2 m below the lowest datum: uniform for the
        main field, and with a log-normal depth for anomalies. Your own prior stops 1 km short.
    rms, alpha
        The strength, as the rms of B at ``rms_radius`` or as the paper's α; both in nT. By
        default rms is within a decade of 30,000 nT, or of 200 nT for anomalies or beside a mean.
    spectrum
        λ_l²: ``"legendre"`` (1), ``"energy"`` (1/(l+1)), ``"white"`` (1/((l+1)(2l+1)), the same
        power in every degree at R), ``"dipole"``, or a list of values for l = 1, 2, ….
    monopole
        Keep degree 0 of the Legendre kernel.
    dipole_rms, dipole_alpha
        Add an independent dipole at the same radius. ``dipole_rms="auto"`` is rms's default prior.
    rms_radius
        Where rms is stated, in km. With the default radius, 6371.2 moves to the lowest datum of a
        survey that lies above that sphere or is under 1,000 km wide; printing the model shows it.
    degree
        Cut the kernel off at this degree, which makes it a basis. ``rms`` stays that of the whole
        kernel, which near its sphere is far more than these degrees hold.
    tolerance
        Where the data far outnumber what the kernels can resolve, each is cut off at the degree
        that leaves out less than this rms at any datum: 0.1 nT or 0.01 nT/yr. With 0 none is.
    time
        A ``Process``; ``Splines``; or ``"auto"``, for default splines if the data span over two
        years. The kernel is then cut off at ``degree``: by default 13 on splines, 14 as a process
        (whose coefficients are still given to 13), and 2 for an external one.
    remainder
        Count the degrees above such a cut as error, in the likelihood and in predictions.
    axial_dipole
        The prior mean of g(1,0) in nT, for a kernel that is cut off: about −32,000 over millennia.
    min_height_km
        It is present only above this, as the ionosphere's field is internal only from orbit. For a
        kernel that is cut off.
    order_ratio
        The coefficients of order m have this to the power m times the sd that the other arguments give
        them. Below 1 the field is nearly zonal. For a kernel that is cut off.
    """

    _: KW_ONLY
    axial_dipole: float = 0.0
    min_height_km: float | None = None
    order_ratio: float = 1.0

    kind: ClassVar[str] = "internal-kernel"
    _external: ClassVar[bool] = False

    def _bind(self, context: Context) -> Term:
        Parameter(self.axial_dipole, "nT", -np.inf).check_number(f"{self.name}.axial_dipole")
        term = super()._bind(context)
        if self.axial_dipole and (context.observations.are_rates or not term.expansion):
            raise InputError(
                f"{self.name}: axial_dipole needs field values, and a kernel that is cut off by a "
                "degree or a time. Otherwise give the model a mean."
            )
        return term

    def _check_whole(self) -> None:
        if self.min_height_km is not None or self.order_ratio != 1:
            key = "order_ratio" if self.min_height_km is None else "min_height_km"
            raise InputError(
                f"{self.name}: {key} needs a kernel that is cut off. Give it a degree."
            )

    def _factors(self, basis: GaussBasis) -> Array:
        Parameter(self.order_ratio).check_number(f"{self.name}.order_ratio")
        return self.order_ratio ** np.abs(basis.labels["m"].to_numpy())

    def _harmonics(self, degree: int, context: Context) -> GaussBasis:
        basis = GaussBasis(self.name, context.unit, degree)
        basis.domain = BetweenHeights(self.name, False, (self.min_height_km, None), 0.0, context)
        basis.title = ""
        if self.axial_dipole:
            basis.centre = self.axial_dipole * np.eye(len(basis.labels))[0]
            basis.title = f", about an axial dipole of {self.axial_dipole:,.0f} nT"
        if self.order_ratio != 1:
            basis.title += f", each order {self.order_ratio:g} times the one below"
        return basis


@dataclass(frozen=True, eq=False)
class ExternalKernel(KernelSource):
    r"""A field from above the data, whose Gauss coefficients are uncorrelated at ``radius``.

    .. math:: K(x, y) = α² R² Σ_l λ_l² (|x||y| / R²)^l P_l(\hat x · \hat y)

    ``induced``, ``min_height_km`` and ``max_height_km`` need a ``degree`` or a ``time``.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    radius
        R, in km. By default uniform from 1 km above the highest datum to ten Earth radii.
    rms, alpha
        The strength, as for ``InternalKernel``, in nT. By default rms is within a decade of 30 nT.
    spectrum
        As for ``InternalKernel``, but ``"energy"`` is 1/l and ``"white"`` is 1/(l(2l+1)).
    monopole, dipole_rms, dipole_alpha, rms_radius
        As for ``InternalKernel``.
    degree, tolerance, time, remainder
        As for ``InternalKernel``. In time, the default degree is 2.
    induced
        The internal dipole that it induces in the Earth, over its own: about 0.27 for changes over
        days, and 0.2 over months. Other degrees follow as for a perfectly conducting sphere.
    min_height_km, max_height_km
        It is present only above the first, and up to the second. Use them where the external field
        has been removed from some of the data, as from most virtual observatories.
    """

    _: KW_ONLY
    induced: float = 0.0
    min_height_km: float | None = None
    max_height_km: float | None = None

    kind: ClassVar[str] = "external-kernel"
    _external: ClassVar[bool] = True

    def _check_whole(self) -> None:
        if self.induced or self.min_height_km is not None or self.max_height_km is not None:
            raise InputError(
                f"{self.name}: induced, min_height_km and max_height_km need a kernel that is cut "
                "off. Give it a degree."
            )

    def _harmonics(self, degree: int, context: Context) -> GaussBasis:
        basis = InducingHarmonics(self.name, context.unit, degree, self.induced)
        heights = self.min_height_km, self.max_height_km
        basis.domain = BetweenHeights(self.name, True, heights, basis.conductor, context)
        basis.title = f", inducing {self.induced:g} of its dipole" if self.induced else ""
        return basis
