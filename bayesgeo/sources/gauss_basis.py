"""A basis whose coefficients are Gauss coefficients."""

import numpy as np
import pandas as pd

from bayesgeo import limits
from bayesgeo.errors import InputError
from bayesgeo.field.observed.functional import Functional
from bayesgeo.maths import Array
from bayesgeo.maths.harmonics import harmonics
from bayesgeo.sources.parts import Basis


def gauss_labels(degree: int, min_degree: int = 1) -> pd.DataFrame:
    n, m = (part[min_degree**2 - 1 :] for part in harmonics.degrees_and_orders(degree))
    names = [f"{'h' if k < 0 else 'g'}({j},{abs(k)})" for j, k in zip(n, m, strict=True)]
    return pd.DataFrame({"n": n, "m": m}, index=names)


class GaussBasis(Basis):
    """``usual_degree`` is that of its coefficients, if none is asked for."""

    def __init__(
        self, name: str, unit: str, degree: int, min_degree: int = 1, external: bool = False
    ) -> None:
        limits.check_degree(degree, 300, f"degree of {name}")
        limits.check_degree(min_degree, degree, f"min_degree of {name}")
        self._name, self.unit, self.external = name, unit, external
        self.degree = self.finest_degree = self.usual_degree = degree
        self.labels, self._skipped = gauss_labels(degree, min_degree), min_degree**2 - 1

    def design(self, probes: Functional) -> Array:
        return probes.of_harmonics(self.degree, self.external)[:, self._skipped :]

    def gauss(self, degree: int | None) -> Array:
        degree = self.usual_degree if degree is None else degree
        limits.check_degree(degree)
        if degree > self.degree:
            raise InputError(f"{self._name} goes to degree {self.degree}, not {degree}.")
        return np.eye(harmonics.coefficient_count(degree), len(self.labels), -self._skipped)
