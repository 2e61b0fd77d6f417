"""The magnetosphere's field that keeps its place towards the Sun, while the Earth turns under it."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesgeo.errors import InputError
from bayesgeo.field.observed.functional import Functional
from bayesgeo.field.sun import sun_directions
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.context import Context
from bayesgeo.sources.gauss_basis import gauss_labels
from bayesgeo.sources.parameters import Parameter, Setting
from bayesgeo.sources.parts import Basis, Constant, OneStrength, Term, basis_term
from bayesgeo.sources.source import Source

_LESSER = 0.3  # the sd of the other coefficients, over that of a uniform field's


@dataclass(frozen=True, eq=False)
class SunFixed(Source):
    """The tail's and the magnetopause's currents, and the dipole that they induce as the Earth turns.

    They are external harmonics to degree 2, in solar magnetospheric and in solar magnetic coordinates. Data
    from one side of the Earth, as of the night alone, see them as a zonal field that no internal source
    can be. It needs the time of day of each record, and has no rate.

    Parameters
    ----------
    name
        Prefix of this source's parameters in summaries, as in ``name.rms``.
    rms
        The prior sd of each coefficient of degree 1, in nT. The others have 0.3 of it.
    """

    _: KW_ONLY
    rms: Setting = 10.0

    kind: ClassVar[str] = "sun-fixed"

    def _bind(self, context: Context) -> Term:
        if context.observations.are_rates:
            raise InputError(f"{self.name} has no rate, and the data are all rates. Remove it.")
        if np.isnan(context.years[0]):
            raise InputError(
                f"{self.name} follows the Sun, so every record needs a date and a time."
            )
        basis = _TowardsTheSun(context.dipole_axis)
        sd = np.where(basis.labels.index.str.contains(r"M [qs]\(1"), 1.0, _LESSER)
        prior = OneStrength(Parameter(self.rms, "nT"), Precision(sd[None] ** -2))
        return basis_term(self.name, basis, _Turning(prior))


class _Turning(Constant):
    """Its coefficients are constant, and its functions turn."""

    varies, noun = True, "fixed towards the Sun"


class _TowardsTheSun(Basis):
    title, unit, external = (
        "external harmonics that follow the Sun, with what they induce",
        "nT",
        True,
    )

    def __init__(self, north: Array) -> None:
        names = gauss_labels(2).index.str.replace("g", "q").str.replace("h", "s")
        self.labels = pd.DataFrame(
            index=[*("GSM " + names), *("SM " + names), "SM g(1,1)", "SM h(1,1)"]
        )
        self._north = north

    def design(self, probes: Functional) -> Array:
        sun = sun_directions(probes.year)
        dusk = np.cross(self._north, sun)
        dusk /= np.linalg.norm(dusk, axis=1, keepdims=True)
        north = np.broadcast_to(self._north, sun.shape)
        magnetospheric = np.stack([sun, dusk, np.cross(sun, dusk)], axis=1)
        magnetic = np.stack([np.cross(dusk, north), dusk, north], axis=1)

        def in_frame(axes: Array, degree: int, external: bool) -> Array:
            positions = np.einsum("nij,nj->ni", axes, probes.positions[probes.point])
            direction = (
                None if probes.potential else np.einsum("nij,nj->ni", axes, probes.direction)
            )
            return harmonics.design_matrix(positions, direction, degree, external)

        induced = in_frame(magnetic, 1, False)[:, 1:]
        return np.hstack([in_frame(magnetospheric, 2, True), in_frame(magnetic, 2, True), induced])
