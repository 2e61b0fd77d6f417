"""What a truncated source leaves out: the small scales, which are error and not zero.

A basis' remainder is a shallow kernel, whose strength and depth are inferred. That of a kernel
which is cut off at a degree is its own higher degrees.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import cast

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.layers import HIGHEST_FLIGHT_KM
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.points import Points
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.kernels.covariance_sum import CovarianceSlope, CovarianceSum
from bayesgeo.maths.kernels.kernels import Kernel
from bayesgeo.sources.context import Context
from bayesgeo.sources.kernel.isotropic import IsotropicKernel
from bayesgeo.sources.kernel.spectrum import KernelSpectrum
from bayesgeo.sources.parameters import Parameter, Prior, Setting, Settings, Values
from bayesgeo.sources.parts import (
    Basis,
    DataVariance,
    Domain,
    KernelSpace,
    Marked,
    Measured,
    Pairing,
    Term,
    Variance,
    kernel_term,
)
from bayesgeo.sources.source import SmallScales, Source
from bayesgeo.sources.variance.scatter import scatter_at_data
from bayesgeo.sources.variance.stand_in import StandInVariance

# The depth's median and range, over the basis' finest scale: the Earth's radius over its degree.
# A deep one also stands for what the basis represents badly, as a cap does the change with height.
_TYPICAL_DEPTH, _LEAST_DEPTH, _MOST_DEPTH = 1 / 2, 1 / 30, 5.0
_OVERLAPPING_DEPTH = 2.0
_SERIES_DEGREES, _SERIES_RATIO = 250, 0.85  # that ratio to this power is below rounding error


@dataclass(frozen=True, eq=False, kw_only=True)
class Remainder:
    """The small scales that a basis leaves out, as a Legendre kernel just below the data.

    Give it as a source's ``remainder``; ``remainder=True`` takes the defaults. It then counts in
    the likelihood, and in that source's predictions and their errors.

    Parameters
    ----------
    rms
        Its strength at the lowest datum, in nT or nT/yr. By default within a decade of 20 nT, or
        of 1 nT/yr.
    depth
        Of its sphere, in km below the lowest datum, or below the ground if every datum is over
        20 km up. By default near half of the basis' finest scale.
    correlated
        Use its whole covariance, whose cost is the cube of the number of data; or only its
        variance in each datum, for which site offsets or an inferred noise stand unless ``rms`` or
        ``depth`` is given. By default the first, for data that lie closer together than the basis' finest
        scale, or at heights further apart.
    most_correlated
        For more data than this the default is the second. A fit to 5,000 takes some minutes.
    """

    rms: Setting = None
    depth: Setting = None
    correlated: bool | None = None
    most_correlated: int = 1000

    def __post_init__(self) -> None:
        if not (self.correlated is None or isinstance(self.correlated, bool)):
            raise InputError(f"correlated must be true or false, not {self.correlated!r}.")
        limits.check_count(self.most_correlated, 10**9, "most_correlated of a remainder")


class _AboveSmallScales(Domain):
    """Their sphere lies below the radius ``ground``. The basis' finest ``scale`` is in km."""

    def __init__(self, source: str, ground: float, scale: float) -> None:
        self._source, self.ground, self.scale = source, ground, scale

    def outside(self, points: Points, draws: Sequence[Values]) -> list[Marked]:
        top = self.ground - min(values["depth"] for values in draws)
        reason = (
            f"below the sources of the small scales that {self._source} leaves out ({top:.1f} km)"
        )
        return [Marked(np.linalg.norm(points.positions, axis=1) <= top, reason)]

    def caveats(self, points: Points, typical: Values) -> list[str]:
        if typical["depth"] < _OVERLAPPING_DEPTH * self.scale:
            return []
        return [
            f"The remainder of {self._source} lies {typical['depth']:.3g} km deep, so it also holds "
            "scales that the basis has. Predictions include it; the basis' coefficients alone may "
            "not describe the field. To prevent that, give it a depth under "
            f"{self.scale:.2g} km."
        ]


class _ShallowKernel(KernelSpace):
    """A basis' remainder, with its whole covariance."""

    domain: _AboveSmallScales
    operations = IsotropicKernel.operations

    def __init__(
        self, given: Remainder, source: str, scale: float, least_depth: float, context: Context
    ) -> None:
        self.title = f"the small scales that {source} leaves out, as a shallow kernel"
        ground = context.choices.chosen(f"{source}: ground", lambda: _ground_radius(context))
        self.domain = _AboveSmallScales(source, ground, scale)
        rms = context.default_rms("remainder") if given.rms is None else given.rms
        depth = Parameter(given.depth, "km", upper=ground)
        if given.depth is None:
            prior = Prior(
                "LogNormal", mu=round(float(np.log(_TYPICAL_DEPTH * scale)), 2), sigma=1.2
            )
            deepest = min(_MOST_DEPTH * scale, ground / 2)
            depth = Parameter(prior, "km", max(_LEAST_DEPTH * scale, least_depth), deepest)
        self.parameters = {"rms": Parameter(rms, context.unit), "depth": depth}
        lowest = float(context.radii.min())
        spectrum = KernelSpectrum({"": Kernel("legendre")}, lowest, context.unit)
        self._kernel = IsotropicKernel(source, spectrum)

    def _at_radius(self, values: Values) -> Values:
        return {"rms": values["rms"], "radius": self.domain.ground - values["depth"]}

    def add(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        self._kernel.add(self._at_radius(values), pairing, total)

    def gradient(self, values: Values, pairing: Pairing, slope: CovarianceSlope) -> Values:
        gradient = self._kernel.gradient(self._at_radius(values), pairing, slope)
        return {"rms": gradient["rms"], "depth": -gradient["radius"]}

    def blocks(self, values: Values, probes: Functional, group: int) -> Array:
        return self._kernel.blocks(self._at_radius(values), probes, group)


class _ShallowVariance(Variance):
    """The same remainder, of which only the variances count, ``above`` some height."""

    def __init__(self, source: str, kernel: _ShallowKernel, above: float) -> None:
        self.name, self.sources = f"{source}_remainder", (source,)
        self._kernel, self._above, self.parameters = kernel, above, kernel.parameters
        self.title = f"the small scales that {source} leaves out, independent between data"
        if above > -np.inf:
            self.title += f", above {above:g} km"

    def at(self, settings: Settings, probes: Functional) -> Array:
        variances = self._kernel.variances(settings[self.name], probes)
        return np.where(probes.between(self._above, np.inf), variances, 0.0)

    def _log_decay(self, radii: Array) -> Array:
        domain = self._kernel.domain
        return 3 * np.log(radii - domain.ground + _LEAST_DEPTH * domain.scale)

    def at_data(self, data: Measured) -> DataVariance:
        return scatter_at_data(self, self._log_decay, data, np.ones(len(data.probes), dtype=bool))

    def length(self, settings: Settings) -> float:
        return settings[self.name]["depth"]

    def outside(self, points: Points, draws: Sequence[Settings]) -> list[Marked]:
        is_high = geodesy.heights(points.positions) > self._above
        marked = self._kernel.domain.outside(points, [settings[self.name] for settings in draws])
        return [Marked(mask & is_high, reason) for mask, reason in marked]


class HigherDegrees(Variance):
    """A cut-off kernel's own degrees above the cut. It has that kernel's hyperparameters.

    A site's offset holds them where there is one. If another source holds them in the fit
    (``is_held_elsewhere``), only predictions count them.
    """

    def __init__(
        self, cut: Term, spectrum: KernelSpectrum, offsets: Term | None, is_held_elsewhere: bool
    ) -> None:
        self.name, self.sources, self._spectrum = cut.name, (cut.name,), spectrum
        self._degree, self._time, self._heights = cut.space.degree, cut.time, cut.domain.heights
        self._offsets_below = -np.inf if offsets is None else offsets.domain.heights[1]
        self._is_held_elsewhere = is_held_elsewhere
        role = "in predictions" if is_held_elsewhere else "as error, independent between data"
        self.title = f"its degrees above {self._degree} count {role}"
        whole = spectrum.kernels[""]
        variances = whole.own_variances(self._degree + _SERIES_DEGREES)
        is_low = np.arange(len(variances)) < self._degree
        self._whole, self._low, self._high = (
            IsotropicKernel(
                self.name, KernelSpectrum({"": shape}, spectrum.rms_radius, spectrum.unit)
            )
            for shape in (
                whole,
                replace(whole, spectrum=tuple(variances[is_low])),
                replace(whole, spectrum=tuple(variances * ~is_low)),
            )
        )

    def at(self, settings: Settings, probes: Functional) -> Array:
        values = settings[self.name]
        shape = {"radius": values["radius"], "alpha": self._spectrum.scaled(values)[0][1] ** 0.5}
        timeless = replace(probes, derivative=np.zeros_like(probes.derivative))
        ratios = (values["radius"] / np.linalg.norm(probes.positions, axis=1)) ** 2
        if np.max(1 / ratios if self._spectrum.external else ratios) < _SERIES_RATIO:
            variances = self._high.variances(shape, timeless)
        else:  # the series would be long, and here the difference keeps its digits
            variances = self._whole.variances(shape, timeless) - self._low.variances(
                shape, timeless
            )
        counts = probes.between(*self._heights) & ((probes.derivative > 0) | (not probes.revisits))
        of_rates = self._time.rate_variance(values, self._degree + 1) ** probes.derivative
        return np.where(counts, np.maximum(variances, 0), 0.0) * of_rates

    def _log_decay(self, radii: Array) -> Array:
        return (2 * self._degree + 6) * np.log(radii)

    def at_data(self, data: Measured) -> DataVariance | None:
        enters = data.probes.between(self._offsets_below, np.inf) | (data.probes.derivative > 0)
        if self._is_held_elsewhere or not enters.any():
            return None
        return scatter_at_data(self, self._log_decay, data, enters)

    def length(self, settings: Settings) -> float:
        return REFERENCE_RADIUS / (self._degree + 1)


def _ground_radius(context: Context) -> float:
    """The lowest datum's; but data that are all high up say nothing of where the ground is."""
    is_low = context.heights.min() <= HIGHEST_FLIGHT_KM
    return float(np.min(context.radii if is_low else context.radii - context.heights))


def _form(given: Remainder, scale: float, context: Context, has_stand_in: bool) -> str:
    # Close data, or data at far different heights, see a remainder as a pattern.
    is_resolved = context.spacing < scale or np.ptp(context.heights) > scale
    is_affordable = len(context.observations) <= given.most_correlated
    if is_resolved and is_affordable if given.correlated is None else given.correlated:
        return "correlated"
    is_stated = given.rms is not None or given.depth is not None
    return "stood in for" if has_stand_in and not is_stated else "independent"


def _stand_in(term: Term, kernel: _ShallowKernel, context: Context, others: SmallScales) -> None:
    def sphere() -> tuple[float, float]:
        is_lowest = context.heights <= context.heights.min() + HIGHEST_FLIGHT_KM
        radius = kernel.domain.ground - _TYPICAL_DEPTH * kernel.domain.scale
        return radius, float(np.median(context.radii[is_lowest]) - radius)

    radius, depth = context.choices.chosen(f"{term.name}: remainder's sphere", sphere)
    term.variances.append(StandInVariance(term.name, others, radius, depth))
    stand_in = "the noise" if others.offsets is None else "the site offsets"
    term.title += f"; its remainder is fitted with {stand_in}, and counted in predictions"
    if others.offsets is not None and not others.noise_levels:
        offsets_below = others.offsets.domain.heights[1]
        if context.heights.max() > offsets_below:
            term.variances.append(_ShallowVariance(term.name, kernel, offsets_below))


@dataclass(frozen=True, eq=False)
class TruncatedSource(Source):
    """A basis that may carry its remainder."""

    _: KW_ONLY
    remainder: Remainder | bool | None = field(default=None, metadata={"table": Remainder})

    def _bind_remainder(self, term: Term, context: Context, others: SmallScales) -> list[Term]:
        if self.remainder is None or self.remainder is False:
            return []
        given = Remainder() if self.remainder is True else self.remainder
        if not isinstance(given, Remainder):
            raise InputError(
                f"{self.name}.remainder must be True, False or a Remainder, not {given!r}."
            )
        if term.space.external:
            raise InputError(
                f"{self.name}: a remainder lies below the data, so it cannot stand for an external "
                "field. Remove it, and add an ExternalKernel."
            )
        scale = REFERENCE_RADIUS / cast(Basis, term.space).finest_degree
        has_stand_in = others.offsets is not None or bool(others.noise_levels)
        form = context.choices.chosen(
            f"{self.name}: remainder", lambda: _form(given, scale, context, has_stand_in)
        )
        # Much shallower than the sites are apart, it would be white, and the same as its stand-in.
        is_kept_deep = form == "correlated" and has_stand_in
        least_depth = min(context.spacing / 2, scale) if is_kept_deep else 0.0
        kernel = _ShallowKernel(given, self.name, scale, least_depth, context)
        if form == "correlated":
            remainder = kernel_term(f"{self.name}_remainder", kernel)
            remainder.source = self.name
            return [remainder]
        if form == "independent":
            term.variances.append(_ShallowVariance(self.name, kernel, -np.inf))
        else:
            _stand_in(term, kernel, context, others)
        return []
