"""A crust magnetised by the core field, whose susceptibility is the unknown."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.gauss import GaussCoefficients
from bayesgeo.field.probes import Probes
from bayesgeo.field.surface import SurfaceHarmonics
from bayesgeo.field.susceptibility import ClassMap, as_harmonics, class_values, inducing_values
from bayesgeo.formats import datasets
from bayesgeo.maths import Array, transform
from bayesgeo.maths.induction import Induction
from bayesgeo.maths.precision import Precision
from bayesgeo.maths.threads import chunks
from bayesgeo.sources.base import Context
from bayesgeo.sources.harmonics import GaussBasis, gauss_labels
from bayesgeo.sources.parameters import Parameter, Prior, Setting, Values
from bayesgeo.sources.remainder import TruncatedSource

_CORE_DEGREES = 13
_DEFAULT_RMS = Prior("LogNormal", mu=-0.9, sigma=1.0)  # 0.4 km, the spread among crustal types


@dataclass(frozen=True, eq=False)
class _CrustSource(TruncatedSource):
    _: KW_ONLY
    degree: int = 30
    min_degree: int | None = None
    core: GaussCoefficients | None = None
    rms: Setting = None


@dataclass(frozen=True, eq=False)
class InducedCrust(_CrustSource):
    """Susceptibility (km) as surface harmonics, with power ∝ n^(−slope) about a prior mean.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    degree, min_degree
        The degrees of the field. The susceptibility goes as far past ``degree`` as the core field
        has degrees. ``min_degree`` is 1 or, beside a mean and if ``degree`` allows, 14.
    core
        The inducing field. By default IGRF in the middle of the data, or in 2020 if undated.
    mean
        The prior mean: a grid, or ``SurfaceHarmonics``.
    rms, slope
        The departure from that mean, in km, and the slope of its spectrum.
    remainder
        True, or a ``Remainder``, to count the small scales that the basis leaves out.
    """

    _: KW_ONLY
    mean: Any = field(default=None, metadata={"table": SurfaceHarmonics})
    slope: Setting = None

    kind: ClassVar[str] = "induced-crust"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mean is not None:
            limits.check_degree(self.degree)
            reach = self.degree + getattr(self.core, "degree", _CORE_DEGREES)
            values = transform.resized(as_harmonics(self.mean, self.degree).values, reach)
            object.__setattr__(self, "mean", SurfaceHarmonics(values))

    def _bind(self, context: Context) -> "_SpectrumTerm":
        return _SpectrumTerm(self, context)


@dataclass(frozen=True, eq=False)
class CrustClasses(_CrustSource):
    """One susceptibility (km) for each class of a map, magnetised by the core field.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    classes
        A global grid of names or numbers.
    values
        Each class's prior mean. By default from ``crust.CRUST_TYPES``.
    rms
        How far the values may be from those, in km.
    degree, min_degree, core, remainder
        As for ``InducedCrust``.
    """

    _: KW_ONLY
    classes: Any = field(metadata={"table": ClassMap})
    values: Mapping[Any, float] | None = None

    kind: ClassVar[str] = "crust-classes"

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.classes, ClassMap):
            object.__setattr__(self, "classes", ClassMap.from_grid(self.classes))

    def _bind(self, context: Context) -> "_ClassTerm":
        return _ClassTerm(self, context)


class CrustTerm(GaussBasis):
    """``operator`` takes natural coefficients to Gauss coefficients."""

    operator: Array
    unit, strength = "km", "rms"
    has_susceptibility = True

    def _induction(self, source: _CrustSource, context: Context) -> tuple[Induction, int]:
        self.name = source.name
        if context.observations.are_rates:
            raise InputError(
                f"{self.name} is constant in time, so rates alone say nothing of it. Fit field values."
            )
        self.set_degrees(self.name, source.degree)
        past_core = context.has_mean and source.degree > _CORE_DEGREES
        lowest = source.min_degree or (_CORE_DEGREES + 1 if past_core else 1)
        limits.check_degree(lowest, source.degree, f"min_degree of {self.name}")
        year = float(np.clip(np.nan_to_num(np.mean(context.years), nan=2020.0), 1900, 2030))
        core = datasets.igrf().at(year) if source.core is None else source.core
        self.parameters = {
            "rms": Parameter(_DEFAULT_RMS if source.rms is None else source.rms, "km")
        }
        self.title = (
            f"crust induced by {repr(core)[1:-1]}; field of degrees {lowest} to {source.degree}"
        )
        return Induction(inducing_values(core), source.degree), lowest

    def natural_design(self, probes: Probes) -> Array:
        design = np.empty((len(probes), self.operator.shape[1]))
        harmonics = super().natural_design
        for rows in chunks(len(probes), 2**23 // len(self.operator)):
            design[rows] = harmonics(probes.take(rows)) @ self.operator
        return design

    def gauss(self, degree: int | None) -> Array:
        return self.operator[: self.gauss_count(degree)]

    def susceptibility(self, natural: Array) -> xr.DataArray:
        raise NotImplementedError


class _SpectrumTerm(CrustTerm):
    def __init__(self, source: InducedCrust, context: Context) -> None:
        induction, lowest = self._induction(source, context)
        limits.check_memory(
            4 * len(induction.crust_degrees) * len(induction.field_degrees),
            f"The operator of {self.name}",
            "Lower its degree",
        )
        self.operator = induction.matrix(lowest)
        # The mean over the sphere has no field. It is kept, at the power of degree 1, to show that.
        self.labels = pd.concat(
            [pd.DataFrame({"n": [0], "m": [0]}, ["g(0,0)"]), gauss_labels(induction.reach)]
        )
        self.degrees = np.arange(induction.reach + 1)
        self.precision = Precision((self.degrees[:, None] == induction.crust_degrees).astype(float))
        self.centre = None if source.mean is None else source.mean.values
        if source.mean is not None:
            self.title += "; about a mean map"
        slope = Prior("Uniform", lower=-1, upper=4) if source.slope is None else source.slope
        self.parameters["slope"] = Parameter(slope, lower=-10.0, upper=10.0)

    def _shares(self, values: Values) -> Array:
        power = np.maximum(self.degrees, 1.0) ** -values["slope"]
        return power / power.sum()

    def weights(self, values: Values) -> Array:
        # A degree's mean square is the variance of one of its Schmidt coefficients.
        return 1 / (values["rms"] ** 2 * self._shares(values))

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        log_n = np.log(np.maximum(self.degrees, 1.0))
        slope = by_log_weight @ (log_n - self._shares(values) @ log_n)
        return {"rms": -2 * by_log_weight.sum() / values["rms"], "slope": slope}

    def susceptibility(self, natural: Array) -> xr.DataArray:
        return SurfaceHarmonics(natural).to_grid(2.0)


class _ClassTerm(CrustTerm):
    def __init__(self, source: CrustClasses, context: Context) -> None:
        induction, lowest = self._induction(source, context)
        self.classes = source.classes
        names = list(self.classes.names)
        limits.check_degree(len(names), 2000, "number of classes")
        self.centre = class_values(names, source.values)
        self.operator = np.transpose(
            [induction.apply(each) for each in self.classes.harmonics(induction.reach)]
        )
        self.operator[: lowest**2 - 1] = 0.0
        self.labels = pd.DataFrame({"class": names}, names)
        self.precision = Precision(np.ones((1, len(names))))
        self.title += f"; {len(names)} classes"

    def weights(self, values: Values) -> Array:
        return np.array([values["rms"] ** -2.0])

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        return {"rms": -2 * by_log_weight.sum() / values["rms"]}

    def susceptibility(self, natural: Array) -> xr.DataArray:
        return self.classes.painted(natural)
