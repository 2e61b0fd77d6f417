"""Where the data far outnumber what whole kernels can resolve, those are cut off, within a tolerance."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesgeo.field.points import Points
from bayesgeo.sources.context import Context
from bayesgeo.sources.gauss_basis import GaussBasis
from bayesgeo.sources.kernel.correlation import KernelSource, spectrum_of, tolerance_of
from bayesgeo.sources.kernel.isotropic import Shell
from bayesgeo.sources.kernel.spectrum import KernelSpectrum
from bayesgeo.sources.kernel.truncation import SpectralPrior
from bayesgeo.sources.parameters import Values
from bayesgeo.sources.parts import Marked, Term
from bayesgeo.sources.source import Source
from bayesgeo.sources.time.setting import in_time

_MANY_DATA = 1000  # with fewer, the kernel itself is quick enough
_MOST_DEGREE = 120


class _WithinTolerance(Shell):
    """``roughest`` are the values for which the degrees above ``degree`` were found to be that small."""

    def __init__(
        self, name: str, spectrum: KernelSpectrum, degree: int, tolerance: float, roughest: Values
    ) -> None:
        super().__init__(name, spectrum.external)
        self._spectrum, self._degree = spectrum, degree
        self._tolerance, self._roughest = tolerance, roughest

    def doubts(self, points: Points) -> list[Marked]:
        radii = np.linalg.norm(points.positions, axis=1).round(-1)
        radii, place = np.unique(radii, return_inverse=True)
        limit = 10 * self._tolerance
        is_large = self._spectrum.left_out(self._roughest, self._degree, radii) > limit
        reason = (
            f"lie where the degrees of {self.name} above {self._degree}, which the error bars "
            f"leave out, may pass {limit:g} {self._spectrum.unit}"
        )
        return [Marked(is_large[place], reason)]

    def caveats(self, points: Points, typical: Values) -> list[str]:
        radii = np.linalg.norm(points.positions, axis=1)
        ends = np.array([radii.min(), radii.max()])
        left_out = self._spectrum.left_out(typical, self._degree, ends).max()
        if left_out <= self._tolerance:
            return []
        return [
            f"{self.name} is stronger or rougher than its prior expected: cut off at degree "
            f"{self._degree}, it leaves out {left_out:.2g} {self._spectrum.unit}. If that matters, "
            "lower its tolerance."
        ]


def _cuts(sources: Mapping[str, KernelSource], context: Context) -> dict[str, Any]:
    """Each kernel's degree, tolerance and roughest values; or none, unless all can be cut off."""
    cuts = {}
    for name, source in sources.items():
        spectrum, tolerance = spectrum_of(source, context, False), tolerance_of(source, context)
        values = spectrum.roughest() if tolerance else None
        # Each of a source's kernels has an equal share of the variance left out.
        share = tolerance / np.sqrt(len(spectrum.kernels))
        degree = values and spectrum.degree_for([values], context.radii, share, _MOST_DEGREE)
        if not degree:
            return {}
        cuts[name] = degree, tolerance, values
    coefficients = sum(degree * (degree + 2) for degree, _, _ in cuts.values())
    return cuts if 2 * coefficients <= len(context.observations) else {}


def cut_off_outnumbered(
    terms: Sequence[Term], sources: Sequence[Source], context: Context
) -> list[Term]:
    """All the kernels as harmonics, if the data are many and twice the coefficients; else none."""
    whole = {term.name for term in terms if not term.expansion}
    kernels = {s.name: s for s in sources if s.name in whole and isinstance(s, KernelSource)}
    may_be_cut = len(context.observations) > _MANY_DATA and len(kernels) == len(whole)
    cuts = context.choices.chosen("cut off", lambda: _cuts(kernels, context) if may_be_cut else {})

    def cut_off(name: str) -> Term:
        spectrum, (degree, tolerance, roughest) = (
            spectrum_of(kernels[name], context, False),
            cuts[name],
        )
        basis = GaussBasis(name, context.unit, degree, external=spectrum.external)
        basis.domain = _WithinTolerance(name, spectrum, degree, tolerance, roughest)
        basis.title = f"{spectrum.title}, to degree {degree}, "
        basis.title += f"which leaves out under {tolerance:g} {basis.unit}"
        prior = SpectralPrior(name, spectrum, basis.labels["n"].to_numpy())
        return in_time(name, basis, prior, None, context)

    return [cut_off(term.name) if term.name in cuts else term for term in terms]
