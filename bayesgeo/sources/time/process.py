"""A basis whose coefficients are each a stationary process in time: its setting and its priors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError, warn
from bayesgeo.maths import Array
from bayesgeo.sources.context import Context
from bayesgeo.sources.parameters import Parameter, Prior, Setting
from bayesgeo.sources.parts import Basis, Regulariser, Term, basis_term
from bayesgeo.sources.time.knot_choice import KnotVariance, choose_knots
from bayesgeo.sources.time.setting import TimeSetting, check_dated
from bayesgeo.sources.time.states import ProcessTime, Timescales

# Baerenzung et al. (2020) give 514 n^−1.06 years, and 935 for the dipole.
_OF_THE_CORE = {
    "timescale": Prior("LogNormal", mu=6.24, sigma=1.0),
    "slope": Prior("Normal", mu=1.06, sigma=0.4),
    "dipole_timescale": Prior("LogNormal", mu=6.84, sigma=1.0),
}
_OF_AN_EXTERNAL_FIELD = {"timescale": Prior("LogNormal", mu=0.0, sigma=1.5), "slope": 0.0}
_OF_ANY_OTHER = {
    "timescale": Prior("LogNormal", mu=3.4, sigma=2.0),
    "slope": Prior("Normal", mu=0.0, sigma=1.0),
}
_STEEPEST = 10.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Process(TimeSetting):
    r"""Each coefficient is a stationary process in time, with the timescale τ of its degree.

    .. math:: \mathrm{Cov}(g(t), g(t + Δ)) = σ² (1 + |Δ|/τ) \exp(−|Δ|/τ)

    σ² is the source's own prior, which so holds at every date. The field can be predicted before,
    within and after the data. Each hyperparameter is a number, a ``Prior`` or a PyMC variable.

    Parameters
    ----------
    order
        2, as above; or 1, for σ² exp(−|Δ|/τ), which suits external fields. Order 1 has no rate at
        an instant, and order 2 no acceleration: the change over the year about a date stands for it.
    timescale
        τ of the lowest degree, in years. By default inferred, and expected near 514 for the main
        field, 1 for an external field, and 30 for any other.
    slope
        τ falls as the degree to this power. By default inferred, and expected near 1.06 for the
        main field and 0 for any other; for an external field it is 0.
    dipole_timescale
        τ of degree 1, if that is to stand apart. It does for the main field, unless ``timescale``
        is given, and is expected near 935 years.
    """

    order: int = 2
    timescale: Setting = None
    slope: Setting = None
    dipole_timescale: Setting = None

    kind: ClassVar[str] = "process"

    def __post_init__(self) -> None:
        limits.check_count(self.order, 2, "order of a process")

    def _bind(self, name: str, basis: Basis, prior: Regulariser, context: Context) -> Term:
        check_dated(name, context)
        constant = prior.by_degree()
        degrees = np.ones(len(basis.labels)) if constant.degrees is None else constant.degrees
        parameters = _time_parameters(self, name, basis, degrees, context)
        for key, parameter in {**constant.parameters, **parameters}.items():
            parameter.check(f"{name}.{key}")
        lowest = context.observations.lowest_derivative
        timescales = Timescales(constant, degrees, parameters, bool(lowest) and self.order == 2)
        time = ProcessTime(name, timescales, self.order, basis.domain.heights, context)
        time.set_knots(*choose_knots(name, time, basis, context))
        term = basis_term(name, basis, time)
        term.variances.append(KnotVariance(name, time, basis))
        return term


def _time_parameters(
    process: Process, name: str, basis: Basis, degrees: Array, context: Context
) -> dict[str, Parameter]:
    is_core = basis.degree and not (basis.external or context.is_of_anomalies)
    others = _OF_AN_EXTERNAL_FIELD if basis.external else _OF_ANY_OTHER
    settings = dict(_OF_THE_CORE if is_core else others)
    has_dipole = basis.degree > 1 and degrees.min() == 1
    if process.timescale is not None or not has_dipole:
        settings.pop("dipole_timescale", None)
    if process.dipole_timescale is not None and not has_dipole:
        raise InputError(
            f"{name}: dipole_timescale needs a global source with a dipole and higher degrees. "
            "Give timescale instead."
        )
    for key in _OF_THE_CORE:
        if getattr(process, key) is not None:
            settings[key] = getattr(process, key)
    if not np.ptp(degrees):
        del settings["slope"]
        if process.slope is not None:
            warn(f"{name} has one degree, so slope does nothing.")
    return {
        key: Parameter(spec, "", -_STEEPEST, _STEEPEST) if key == "slope" else Parameter(spec, "yr")
        for key, spec in settings.items()
    }
