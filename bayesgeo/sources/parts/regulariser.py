"""The prior of a basis' coefficients: a precision, whose weights q follow from hyperparameters."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, cast

import numpy as np

from bayesgeo.maths import Array
from bayesgeo.maths.priors.coefficient_prior import CoefficientPrior
from bayesgeo.maths.priors.precision import Precision
from bayesgeo.sources.parameters import Parameter, Values
from bayesgeo.sources.tails import GAUSSIAN


class Regulariser:
    """``weights`` and ``gradient`` must be written.

    Attributes
    ----------
    title, parameters
        What it adds to the source's description, and its hyperparameters by name.
    precision
        The matrix, with its structure: one block, a band in time, or a block for each site.
    transform
        Solvers see working coefficients c, chosen to be well conditioned. Users see the natural
        ones, ``transform @ c``. None if they are the same.
    degrees
        The harmonic degree of each working function, which sets how fast it may vary in time.
    strength
        The parameter that scales the whole precision, if there is one.
    tails
        If they are heavy, each of their scales divides the weight of one block.
    """

    title = ""
    parameters: Mapping[str, Parameter] = MappingProxyType({})
    precision: CoefficientPrior
    transform: Array | None = None
    degrees: Array | None = None
    strength = ""
    tails = GAUSSIAN

    def weights(self, values: Values) -> Array:
        """The q for these hyperparameters."""
        raise NotImplementedError

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        """A derivative by each hyperparameter, from that by each log q."""
        raise NotImplementedError

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        """``weights`` as an expression of the tensor library ``pt``, or None.

        It only makes ``marginalize=False`` several times faster.
        """
        return None

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        """The other ways to state these hyperparameters, with units, which a fit records."""
        return {}

    def by_degree(self) -> "Regulariser":
        """The same prior, with a diagonal precision, on working functions that each have a degree."""
        return self


class OneStrength(Regulariser):
    """Each of the precision's ``count`` weights is 1/rms²."""

    strength = "rms"

    def __init__(self, rms: Parameter, precision: CoefficientPrior, count: int = 1) -> None:
        self.parameters, self.precision, self._count = {"rms": rms}, precision, count

    def weights(self, values: Values) -> Array:
        return np.ones(self._count) / values["rms"] ** 2

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        return {"rms": -2 * by_log_weight.sum() / values["rms"]}

    def symbolic_weights(self, pt: Any, values: Values) -> Any:
        return self.weights(values)


class Copies(Regulariser):
    """So many independent blocks, each with the ``constant`` prior, whose precision is a ``Precision``."""

    def __init__(self, constant: Regulariser, count: int) -> None:
        self._constant, self.parameters = constant, constant.parameters
        self.title, self.transform, self.strength = (
            constant.title,
            constant.transform,
            constant.strength,
        )
        self.precision = Precision(cast(Precision, constant.precision).space, copies=count)

    def weights(self, values: Values) -> Array:
        return self._constant.weights(values)

    def gradient(self, values: Values, by_log_weight: Array) -> Values:
        return self._constant.gradient(values, by_log_weight)

    def derived(self, values: Values) -> dict[str, tuple[float, str]]:
        return self._constant.derived(values)
