"""Letting a basis vary in time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayesgeo import limits
from bayesgeo.errors import InputError, warn
from bayesgeo.field.observations import Observations
from bayesgeo.field.points import name_rows
from bayesgeo.maths.splines import SplineBasis
from bayesgeo.sources.base import Context
from bayesgeo.sources.parameters import Parameter, Prior, Setting, one_of

_MOST_SPLINES_CHOSEN = 20
_SNAPSHOT_YEARS = 2.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Splines:
    r"""B-splines in time, damped as in Korte & Holme (2003), eq. 20.

    .. math:: ∫ [λ N(B) + τ N_t(∂_t^d B)] \, dt

    Parameters
    ----------
    count, spacing
        The number of splines, or the years between knots. By default knots are 2 years apart for
        rates and 5 for values, with at most 20 splines.
    start, end
        The span, in decimal years. By default the whole years that hold the data.
    order
        4 is cubic.
    derivative
        d, the time derivative that is damped.
    timescale, damping
        (τ/λ)^(1/2d) in years, or τ itself, which needs λ to be given as the source's ``damping``.
        By default the timescale is inferred, and expected near a third of the span.
    norm
        N_t, if it is not the source's own norm.
    """

    count: int | None = None
    spacing: float | None = None
    start: float | None = None
    end: float | None = None
    order: int = 4
    derivative: int = 2
    timescale: Setting = None
    damping: Setting = None
    norm: str | Mapping[str, float] | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Process:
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
        limits.check_degree(self.order, 2, "order of a process")


Time = Splines | Process | str | None


def spline_basis(time: Splines, name: str, context: Context) -> SplineBasis:
    first, last = context.years
    if np.isnan(first):
        raise InputError(f"{name} varies in time, so every record needs a year.")
    limits.check_degree(time.order, 12, "order of the splines")
    limits.check_degree(time.derivative, max(time.order - 1, 1), "damped derivative")
    start = np.floor(first) if time.start is None else time.start
    end = max(np.ceil(last), start + 1) if time.end is None else time.end
    if time.order < 2 or not start < end:
        raise InputError(f"{name}: splines need an order of 2 or more, and start before end.")
    observations = context.observations
    year = context.points.year[observations.record]
    half = observations.span / 2
    if len(out := observations.record[(year - half < start - 1e-9) | (year + half > end + 1e-9)]):
        raise InputError(
            f"The splines of {name} span {start:g} to {end:g}, but the data reach from "
            f"{first:g} to {last:g} ({name_rows(context.points, np.unique(out))}). Widen the "
            "span, or select the years."
        )
    way, given = one_of(name, None, count=time.count, spacing=time.spacing)
    if given is None:
        pieces = np.ceil((end - start) / (2.0 if observations.are_rates else 5.0))
        pieces = min(pieces, _MOST_SPLINES_CHOSEN - time.order + 1)
    elif way == "count":
        pieces = given - time.order + 1
    else:
        pieces = np.ceil((end - start) / given - 1e-9) if given > 0 else 0
        end = start + pieces * given if time.end is None else end
    if not 1 <= pieces <= 5000 or pieces % 1:
        raise InputError(f"{name}: {way} = {given} must give from {time.order} to 5000 splines.")
    if way == "spacing" and not np.isclose((end - start) / pieces, given):
        warn(
            f"{name}: spacing = {given:g} does not divide {start:g} to {end:g}, so the knots are "
            f"{(end - start) / pieces:.4g} years apart. Leave out end to keep the spacing."
        )
    return SplineBasis(np.linspace(start, end, int(pieces) + 1), time.order)


def time_parameter(time: Splines, name: str, basis: SplineBasis) -> dict[str, Parameter]:
    default = Prior("LogNormal", mu=round(float(np.log(np.ptp(basis.breaks) / 3)), 2), sigma=1.5)
    key, setting = one_of(name, default, timescale=time.timescale, time_damping=time.damping)
    return {key: Parameter(setting, "yr" if key == "timescale" else "", may_be_zero=True)}


def time_field() -> Any:
    """The ``time`` argument of a source: None, ``Splines``, a ``Process``, "auto" or "process"."""
    return field(default=None, metadata={"table": Splines, "typed": Process})


def chosen_process(time: object) -> Process | None:
    if isinstance(time, str) and time == Process.kind:
        return Process()
    return time if isinstance(time, Process) else None


def spans_time(observations: Observations) -> bool:
    """Whether the data span over two years, or hold both values and rates."""
    dated = observations.data.year[~np.isnan(observations.data.year)]
    return bool(len(dated) and np.ptp(dated) > _SNAPSHOT_YEARS) or observations.mixed


def chosen_splines(name: str, time: Time, context: Context) -> Splines | None:
    """The setting "auto" means splines if the data span time."""
    if time is None or chosen_process(time):
        return None
    if isinstance(time, Splines):
        return time
    if time != "auto":
        raise InputError(
            f"{name}.time must be Splines, a Process, 'auto' or 'process', not {time!r}."
        )
    return Splines() if spans_time(context.observations) else None


def describe(basis: SplineBasis | None) -> str:
    if basis is None:
        return ""
    span = f"{basis.breaks[0]:g} to {basis.breaks[-1]:g}"
    return f", on {basis.count} splines of order {basis.order} from {span}"
