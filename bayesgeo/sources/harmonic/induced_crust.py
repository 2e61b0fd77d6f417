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
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.sphere.surface import SurfaceHarmonics
from bayesgeo.field.sphere.susceptibility import (
    ClassMap,
    as_harmonics,
    class_values,
    inducing_values,
)
from bayesgeo.formats import datasets
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import transform
from bayesgeo.maths.harmonics.induction import Induction
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.maths.runtime.threads import chunks
from bayesgeo.sources.context import Context
from bayesgeo.sources.gauss_basis import GaussBasis, gauss_labels
from bayesgeo.sources.kernel.remainder import TruncatedSource
from bayesgeo.sources.parameters import Parameter, Prior, Setting, Values
from bayesgeo.sources.parts import Basis, Constant, OneStrength, Regulariser, Term, basis_term

_CORE_DEGREES = 13
_DEFAULT_RMS = Prior("LogNormal", mu=-0.9, sigma=1.0)  # 0.4 km, the spread among crustal types


@dataclass(frozen=True, eq=False)
class CrustSource(TruncatedSource):
    _: KW_ONLY
    degree: int = 30
    min_degree: int | None = None
    core: GaussCoefficients | None = None
    rms: Setting = None

    @property
    def _strength(self) -> Parameter:
        return Parameter(_DEFAULT_RMS if self.rms is None else self.rms, "km")


@dataclass(frozen=True, eq=False)
class InducedCrust(CrustSource):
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

    def _bind(self, context: Context) -> Term:
        basis = _HarmonicCrust(self, context)
        slope = Prior("Uniform", lower=-1, upper=4) if self.slope is None else self.slope
        prior = _PowerLaw(self._strength, slope, basis.labels["n"].to_numpy())
        return basis_term(self.name, basis, Constant(prior))


@dataclass(frozen=True, eq=False)
class CrustClasses(CrustSource):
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

    def _bind(self, context: Context) -> Term:
        basis = _ClassedCrust(self, context)
        prior = OneStrength(self._strength, Precision(np.ones((1, len(basis.labels)))))
        return basis_term(self.name, basis, Constant(prior))


class CrustBasis(Basis):
    """Functions of susceptibility. ``operator`` takes their coefficients to Gauss coefficients."""

    operator: Array
    unit = "km"

    def _induction(self, source: CrustSource, context: Context) -> tuple[Induction, int]:
        """With the lowest degree of its field."""
        name, chosen = source.name, context.choices.chosen
        if context.observations.are_rates:
            raise InputError(
                f"{name} is constant in time, so rates alone say nothing of it. Fit field values."
            )
        self._field = GaussBasis(name, "nT", source.degree)
        self.degree = self.finest_degree = source.degree
        past_core = context.has_mean and source.degree > _CORE_DEGREES
        lowest = source.min_degree or chosen(
            f"{name}: lowest degree", lambda: _CORE_DEGREES + 1 if past_core else 1
        )
        limits.check_degree(lowest, source.degree, f"min_degree of {name}")
        year = float(np.clip(np.nan_to_num(np.mean(context.years), nan=2020.0), 1900, 2030))
        core = source.core or chosen(f"{name}: core", lambda: datasets.igrf().at(year))
        self.title = (
            f"crust induced by {repr(core)[1:-1]}; field of degrees {lowest} to {source.degree}"
        )
        return Induction(inducing_values(core), source.degree), lowest

    def design(self, probes: Functional) -> Array:
        design = np.empty((len(probes), self.operator.shape[1]))
        for rows in chunks(len(probes), 2**23 // len(self.operator)):
            design[rows] = self._field.design(probes.take(rows)) @ self.operator
        return design

    def gauss(self, degree: int | None) -> Array:
        return self.operator[: len(self._field.gauss(degree))]

    def susceptibility(self, natural: Array) -> xr.DataArray:
        """A map of these coefficients."""
        raise NotImplementedError


class _HarmonicCrust(CrustBasis):
    def __init__(self, source: InducedCrust, context: Context) -> None:
        induction, lowest = self._induction(source, context)
        limits.check_memory(
            4 * len(induction.crust_degrees) * len(induction.field_degrees),
            f"The operator of {source.name}",
            "Lower its degree",
        )
        self.operator = induction.matrix(lowest)
        # The mean over the sphere has no field. It is kept, at the power of degree 1, to show that.
        self.labels = pd.concat(
            [pd.DataFrame({"n": [0], "m": [0]}, ["g(0,0)"]), gauss_labels(induction.reach)]
        )
        if source.mean is not None:
            self.centre = source.mean.values
            self.title += "; about a mean map"

    def susceptibility(self, natural: Array) -> xr.DataArray:
        return SurfaceHarmonics(natural).to_grid(2.0)


class _PowerLaw(Regulariser):
    strength = "rms"

    def __init__(self, rms: Parameter, slope: Setting, degrees: Array) -> None:
        self.parameters = {"rms": rms, "slope": Parameter(slope, lower=-10.0, upper=10.0)}
        every = np.arange(degrees.max() + 1)
        self.precision = Precision((every[:, None] == degrees).astype(float))
        self._log_degrees = np.log(np.maximum(every, 1.0))

    def _shares(self, values: Values) -> Array:
        power = np.exp(-values["slope"] * self._log_degrees)
        return power / power.sum()

    def weights(self, values: Values) -> Array:
        # A degree's mean square is the variance of one of its Schmidt coefficients.
        return 1 / (values["rms"] ** 2 * self._shares(values))

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        slope = by_log_weight @ (self._log_degrees - self._shares(values) @ self._log_degrees)
        return {"rms": -2 * by_log_weight.sum() / values["rms"], "slope": slope}


class _ClassedCrust(CrustBasis):
    def __init__(self, source: CrustClasses, context: Context) -> None:
        induction, lowest = self._induction(source, context)
        self._classes, names = source.classes, list(source.classes.names)
        limits.check_count(len(names), 2000, "number of classes")
        means = context.choices.chosen(
            f"{source.name}: values", lambda: class_values(names, source.values)
        )
        self.centre = np.array(means)
        self.operator = np.transpose(
            [induction.apply(each) for each in self._classes.harmonics(induction.reach)]
        )
        self.operator[: lowest**2 - 1] = 0.0
        self.labels = pd.DataFrame({"class": names}, names)
        self.title += f"; {len(names)} classes"

    def susceptibility(self, natural: Array) -> xr.DataArray:
        return self._classes.painted(natural)
