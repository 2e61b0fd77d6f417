"""What a truncated source leaves out: the small scales, which are error and not zero.

A basis' remainder is a shallow kernel, whose strength and depth are inferred. That of a kernel
which is cut off at a degree is its own higher degrees.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.field import geodesy
from bayesgeo.field.points import Points
from bayesgeo.field.probes import Probes
from bayesgeo.maths import REFERENCE_RADIUS, Array
from bayesgeo.maths.covariance import CovarianceSlope, CovarianceSum
from bayesgeo.maths.kernels import Kernel
from bayesgeo.maths.process.samples import DIFFERENCE_YEARS
from bayesgeo.sources.base import Context, Remainders, Rivals, Source
from bayesgeo.sources.kernel_term import KernelTerm
from bayesgeo.sources.pairing import Pairing
from bayesgeo.sources.parameters import Parameter, Prior, Setting, Values
from bayesgeo.sources.scatter import Scatter
from bayesgeo.sources.term import Term
from bayesgeo.sources.unsplit import Unsplit

# Fit files hold the model and not what follows from these, so they are part of their format.
_MOST_CORRELATED = 1000
# The depth's median and range, over the basis' finest scale: the Earth's radius over its degree.
# A deep one also stands for what the basis represents badly, as a cap does the change with height.
_TYPICAL_DEPTH, _LEAST_DEPTH, _MOST_DEPTH = 1 / 2, 1 / 30, 5.0
_OVERLAPPING_DEPTH = 2.0
_HIGH = 20.0  # km; data above this say nothing of where the ground is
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
        ``depth`` is given. By default the first, for up to 1,000 data that lie
        closer together than the basis' finest scale, or at heights further apart.
    """

    rms: Setting = None
    depth: Setting = None
    correlated: bool | None = None

    def __post_init__(self) -> None:
        if not (self.correlated is None or isinstance(self.correlated, bool)):
            raise InputError(f"correlated must be true or false, not {self.correlated!r}.")


def _scale_of(basis: Term) -> float:
    return REFERENCE_RADIUS / basis.finest_degree


def _ground_radius(points: Points, radii: Array) -> float:
    heights = geodesy.heights(points.positions)
    if heights.min() <= _HIGH:
        return float(radii.min())
    return float(np.min(radii - heights))


class ShallowKernel(Term):
    """A basis' remainder, with its whole covariance."""

    def __init__(self, given: Remainder, basis: Term, context: Context, least_depth: float) -> None:
        self.name, self.part_of = f"{basis.name}_remainder", basis.name
        self.title = f"the small scales that {basis.name} leaves out, as a shallow kernel"
        self.ground = _ground_radius(context.points, context.radii)
        self.scale = _scale_of(basis)
        rms = context.default_rms("remainder") if given.rms is None else given.rms
        depth = Parameter(given.depth, "km", upper=self.ground)
        if given.depth is None:
            median = round(float(np.log(_TYPICAL_DEPTH * self.scale)), 2)
            deepest = min(_MOST_DEPTH * self.scale, self.ground / 2)
            prior = Prior("LogNormal", mu=median, sigma=1.2)
            depth = Parameter(prior, "km", max(_LEAST_DEPTH * self.scale, least_depth), deepest)
        self.parameters = {"rms": Parameter(rms, context.unit), "depth": depth}
        lowest = float(context.radii.min())
        self._kernel = KernelTerm(self.name, {}, {"": Kernel("legendre")}, lowest, context.unit, 0)

    def _at_radius(self, values: Values) -> Values:
        return {"rms": values["rms"], "radius": self.ground - values["depth"]}

    def add_covariance(self, values: Values, pairing: Pairing, total: CovarianceSum) -> None:
        self._kernel.add_covariance(self._at_radius(values), pairing, total)

    def covariance_gradient(
        self, values: Values, pairing: Pairing, slope: CovarianceSlope
    ) -> Values:
        found = self._kernel.covariance_gradient(self._at_radius(values), pairing, slope)
        return {"rms": found["rms"], "depth": -found["radius"]}

    def covariance_operations(self) -> float:
        return self._kernel.covariance_operations()

    def block_covariances(self, values: Values, probes: Probes, group: int) -> Array:
        return self._kernel.block_covariances(self._at_radius(values), probes, group)

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        top = self.ground - min(values["depth"] for values in draws)
        reason = (
            f"below the sources of the small scales that {self.part_of} leaves out ({top:.1f} km)"
        )
        return [(np.linalg.norm(points.positions, axis=1) <= top, reason)]

    def caveats(self, points: Points, typical: Values) -> list[str]:
        if typical["depth"] < _OVERLAPPING_DEPTH * self.scale:
            return []
        return [
            f"The remainder of {self.part_of} lies {typical['depth']:.3g} km deep, so it also holds "
            "scales that the basis has. Predictions include it; the basis' coefficients alone may "
            "not describe the field. To prevent that, give it a depth under "
            f"{self.scale:.2g} km."
        ]


class ShallowScatter(Scatter):
    """The same remainder, of which only the variances count."""

    def __init__(self, kernel: ShallowKernel, above: float) -> None:
        self.kernel, self.above = kernel, above
        self.name, self.part_of, self.parameters = kernel.name, kernel.part_of, kernel.parameters
        self.title = f"the small scales that {self.part_of} leaves out, independent between data"
        if above > -np.inf:
            self.title += f", above {above:g} km"

    def log_decay(self, radii: Array) -> Array:
        return 3 * np.log(radii - self.kernel.ground + _LEAST_DEPTH * self.kernel.scale)

    def variances(self, values: Values, probes: Probes) -> Array:
        high = geodesy.heights(probes.positions) > self.above
        found = self.kernel.variances(values, probes)
        return np.where(high[probes.point], found, 0.0)

    def outside(self, points: Points, draws: Sequence[Values]) -> list[tuple[Array, str]]:
        high = geodesy.heights(points.positions) > self.above
        return [(mask & high, reason) for mask, reason in self.kernel.outside(points, draws)]


class HigherDegrees(Scatter):
    """A cut-off kernel's own degrees above the cut. It has that kernel's hyperparameters."""

    def __init__(self, kernel: KernelTerm, cut: Term) -> None:
        self.kernel, self.degree, self.cut = kernel, cut.top_degree, cut
        self.name = self.part_of = kernel.name
        self.parameters = {}
        self.title = f"its degrees above {self.degree} count as error, independent between data"
        whole = kernel.kernels[""]
        variances = whole.own_variances(self.degree + _SERIES_DEGREES)
        is_low = np.arange(len(variances)) < self.degree
        self._whole, self._low, self._high = (
            KernelTerm(self.name, {}, {"": shape}, kernel.rms_radius, kernel.unit, 0)
            for shape in (
                whole,
                replace(whole, spectrum=tuple(variances[is_low])),
                replace(whole, spectrum=tuple(variances * ~is_low)),
            )
        )

    def leave_to_rival(self) -> None:
        """Another source holds these degrees in the fit, so only predictions count them."""
        self.is_felt, self.title = False, f"its degrees above {self.degree} count in predictions"

    def log_decay(self, radii: Array) -> Array:
        return (2 * self.degree + 6) * np.log(radii)

    def _rate_over_value(self, values: Values) -> float:
        """The ratio of their variances: 1/T² for the first degree left out, if the knots allow."""
        if order := self.cut.process_order:
            timescale = float(self.cut.timescale_of(values, self.degree + 1))
            return timescale**-2 if order == 2 else -2 * np.expm1(-DIFFERENCE_YEARS / timescale)
        if self.cut.splines is None:
            return 0.0
        shortest = np.diff(self.cut.splines.breaks).min() / np.pi
        return 1 / (values["timescale"] ** 2 / (self.degree + 1) + shortest**2)

    def variances(self, values: Values, probes: Probes) -> Array:
        own = {"radius": values["radius"], "alpha": self.kernel.scaled(values)[0][1] ** 0.5}
        timeless = replace(probes, derivative=np.zeros_like(probes.derivative))
        ratios = (values["radius"] / np.linalg.norm(probes.positions, axis=1)) ** 2
        if np.max(1 / ratios if self.kernel.external else ratios) < _SERIES_RATIO:
            found = self._high.variances(own, timeless)
        else:  # the series would be long, and here the difference keeps its digits
            found = self._whole.variances(own, timeless)
            found -= self._low.variances(own, timeless)
        found = np.where(self.cut.reaches(probes), np.maximum(found, 0), 0.0)
        return found * self._rate_over_value(values) ** probes.derivative


def _is_resolved(basis: Term, context: Context) -> bool:
    """Whether the data lie close enough, or at heights far enough apart, to see it as a pattern."""
    heights = geodesy.heights(context.points.positions)
    return bool(context.spacing < _scale_of(basis) or np.ptp(heights) > _scale_of(basis))


def _beside_rivals(
    kernel: ShallowKernel, basis: Term, context: Context, rivals: Rivals
) -> Remainders:
    heights = geodesy.heights(context.points.positions)
    lowest = np.median(context.radii[heights <= heights.min() + _HIGH])
    radius = kernel.ground - _TYPICAL_DEPTH * kernel.scale
    unsplit = Unsplit(basis, rivals.offsets, rivals.noise_levels, radius, float(lowest - radius))
    rival = "the noise" if rivals.offsets is None else "the site offsets"
    basis.title += f"; its remainder is fitted with {rival}, and counted in predictions"
    below = np.inf if rivals.offsets is None or rivals.noise_levels else rivals.offsets.max_height
    aloft = [ShallowScatter(kernel, below)] if heights.max() > below else []
    return Remainders(scatter=aloft, unsplit=[unsplit])


@dataclass(frozen=True, eq=False)
class TruncatedSource(Source):
    """A basis that may carry its remainder."""

    _: KW_ONLY
    remainder: Remainder | bool | None = field(default=None, metadata={"table": Remainder})

    def _bind_remainder(self, term: Term, context: Context, rivals: Rivals) -> Remainders:
        if self.remainder is None or self.remainder is False:
            return Remainders()
        given = Remainder() if self.remainder is True else self.remainder
        if not isinstance(given, Remainder):
            raise InputError(
                f"{self.name}.remainder must be True, False or a Remainder, not {given!r}."
            )
        if term.external:
            raise InputError(
                f"{self.name}: a remainder lies below the data, so it cannot stand for an external "
                "field. Remove it, and add an ExternalKernel."
            )
        correlated = given.correlated
        if correlated is None:
            correlated = (
                _is_resolved(term, context) and len(context.observations) <= _MOST_CORRELATED
            )
        has_rival = rivals.offsets is not None or bool(rivals.noise_levels)
        # Much shallower than the sites are apart, it would be white, and the same as its rival.
        least_depth = min(context.spacing / 2, _scale_of(term)) if correlated and has_rival else 0.0
        kernel = ShallowKernel(given, term, context, least_depth)
        if correlated:
            return Remainders(terms=[kernel])
        if not has_rival or given.rms is not None or given.depth is not None:
            return Remainders(scatter=[ShallowScatter(kernel, -np.inf)])
        return _beside_rivals(kernel, term, context, rivals)
