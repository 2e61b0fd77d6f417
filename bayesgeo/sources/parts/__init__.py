"""The parts that every term is put together from: its space, time, domain and variances."""

from bayesgeo.sources.parts.basis_rows import BasisRows
from bayesgeo.sources.parts.domain import Box, Domain, Marked, Sites
from bayesgeo.sources.parts.expansion import Expansion
from bayesgeo.sources.parts.pairing import Pairing
from bayesgeo.sources.parts.regulariser import Copies, OneStrength, Regulariser
from bayesgeo.sources.parts.space import Basis, KernelSpace
from bayesgeo.sources.parts.term import Term, basis_term, covariance_of, kernel_term, narrowest
from bayesgeo.sources.parts.time import (
    AgeChange,
    Constant,
    OneBlockEach,
    Time,
    Times,
    age_steps,
    shifted_years,
    splines_through,
)
from bayesgeo.sources.parts.variance import DataVariance, Free, Measured, Rows, Variance

__all__ = [
    "AgeChange", "Basis", "BasisRows", "Box", "Constant", "Copies", "DataVariance", "Domain",
    "Expansion", "Free", "KernelSpace", "Marked", "Measured", "OneBlockEach", "OneStrength",
    "Pairing", "Regulariser", "Rows", "Sites", "Term", "Time", "Times", "Variance", "age_steps",
    "basis_term", "covariance_of", "kernel_term", "narrowest", "shifted_years", "splines_through",
]  # fmt: skip
