"""Global spherical harmonics, damped by a norm."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.probes import Probes
from bayesgeo.maths import REFERENCE_RADIUS, Array, harmonics
from bayesgeo.maths.norms import CAP_NORMS, GLOBAL_NORMS, global_norm
from bayesgeo.sources.base import Context
from bayesgeo.sources.basis import BasisTerm
from bayesgeo.sources.damped import DampedSource, DampedTerm, Norm
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.process import in_time


@dataclass(frozen=True, eq=False)
class SphericalHarmonics(DampedSource):
    """Gauss coefficients whose prior is exp(−λ N / 2), for a norm N.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    degree, min_degree
        The range of degrees.
    norm
        The mean square over a sphere of ``"B"``, ``"Br"``, ``"dB_dr"``, ``"dBr_dr"``,
        ``"d2B_dr2"``, ``"d2Br_dr2"`` or the ``"horizontal_gradient"``; ``"ohmic"`` heating; or a
        sum, as a mapping from these to weights, which may be priors.
    norm_radius
        The sphere's radius in km; 3485 is the core's.
    rms, damping
        The strength, as the prior rms of B at 6371.2 km in nT, or as λ.
    external
        Sources above the data.
    time
        A ``Process``; ``Splines``; or ``"auto"``, for default splines if the data span over two years.
    remainder
        True, or a ``Remainder``, to count the small scales that the basis leaves out.
    """

    _: KW_ONLY
    degree: int = 13
    min_degree: int = 1
    norm: Norm = "B"
    norm_radius: float = REFERENCE_RADIUS
    external: bool = False

    kind: ClassVar[str] = "spherical-harmonics"

    def _bind(self, context: Context) -> BasisTerm:
        return in_time(HarmonicTerm(self, context), self.time, context)


def gauss_labels(degree: int, min_degree: int = 1) -> pd.DataFrame:
    n, m = (part[min_degree**2 - 1 :] for part in harmonics.degrees_and_orders(degree))
    names = [
        f"{'h' if order < 0 else 'g'}({own},{abs(order)})" for own, order in zip(n, m, strict=True)
    ]
    return pd.DataFrame({"n": n, "m": m}, index=names)


class GaussBasis(BasisTerm):
    """A basis whose natural coefficients are Gauss coefficients."""

    def set_degrees(self, name: str, degree: int, min_degree: int = 1) -> None:
        limits.check_degree(degree, 300, f"degree of {name}")
        limits.check_degree(min_degree, degree, f"min_degree of {name}")
        self.top_degree, self.skipped = degree, min_degree**2 - 1
        self.labels = gauss_labels(degree, min_degree)
        self.finest_degree = degree
        self.usual_degree = degree  # of the coefficients, if none is asked for

    def natural_design(self, probes: Probes) -> Array:
        direction = None if probes.potential else probes.direction
        positions = probes.positions[probes.point]
        design = harmonics.design_matrix(positions, direction, self.top_degree, self.external)
        return design[:, self.skipped :]

    def gauss_count(self, degree: int | None) -> int:
        degree = self.usual_degree if degree is None else degree
        limits.check_degree(degree)
        if degree > self.top_degree:
            raise InputError(f"{self.name} goes to degree {self.top_degree}, not {degree}.")
        return harmonics.coefficient_count(degree)

    def gauss(self, degree: int | None) -> Array:
        return np.eye(self.gauss_count(degree), len(self.labels), -self.skipped)


class HarmonicTerm(GaussBasis, DampedTerm):
    def __init__(self, source: SphericalHarmonics, context: Context) -> None:
        self.set_degrees(source.name, source.degree, source.min_degree)
        Parameter(source.norm_radius, "km").check_number(f"{source.name}.norm_radius")
        self.external, degrees = source.external, self.labels["n"].to_numpy()
        self.title = (
            f"{'external' if self.external else 'internal'} spherical harmonics, degrees "
            f"{source.min_degree} to {source.degree}, damped at {source.norm_radius:g} km"
        )
        self.set_prior(
            source,
            context,
            source.norm,
            CAP_NORMS if self.external else GLOBAL_NORMS,
            lambda norm: global_norm(norm, degrees, source.norm_radius, self.external),
            global_norm("B", degrees, REFERENCE_RADIUS, self.external),
        )
