"""Global spherical harmonics, damped by a norm."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from bayesgeo.maths import REFERENCE_RADIUS
from bayesgeo.maths.harmonics.norms import CAP_NORMS, GLOBAL_NORMS, global_norm
from bayesgeo.sources.context import Context
from bayesgeo.sources.gauss_basis import GaussBasis
from bayesgeo.sources.harmonic.damped import DampedSource, Norm, NormMatrices, damped_term
from bayesgeo.sources.parameters import Parameter
from bayesgeo.sources.parts import Term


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

    def _bind(self, context: Context) -> Term:
        basis = GaussBasis(self.name, context.unit, self.degree, self.min_degree, self.external)
        Parameter(self.norm_radius, "km").check_number(f"{self.name}.norm_radius")
        basis.title = (
            f"{'external' if self.external else 'internal'} spherical harmonics, degrees "
            f"{self.min_degree} to {self.degree}, damped at {self.norm_radius:g} km"
        )
        degrees = basis.labels["n"].to_numpy()
        matrices = NormMatrices(
            CAP_NORMS if self.external else GLOBAL_NORMS,
            lambda norm: global_norm(norm, degrees, self.norm_radius, self.external),
            global_norm("B", degrees, REFERENCE_RADIUS, self.external),
        )
        return damped_term(self, basis, self.norm, matrices, context)
