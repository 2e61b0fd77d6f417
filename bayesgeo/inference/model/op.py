"""Our own arithmetic as PyTensor Ops: the marginal likelihood, and any function of θ."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch import numba_funcify

from bayesgeo.inference.model.compat import DifferentiableOp, pt
from bayesgeo.maths import Array
from bayesgeo.solvers.likelihood import Likelihood

_SCALAR, _VECTOR = (numba.types.Array(numba.float64, ndim, "C") for ndim in (0, 1))


def _vectors(*given: Any) -> list[Any]:
    return [pt.as_tensor_variable(each).astype("float64") for each in given]


class MarginalLikelihood(DifferentiableOp):
    """Takes θ and the data; returns the value and its gradient together."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = self._latest = likelihood

    def make_node(self, theta: Any, measured: Any) -> Apply:
        return Apply(self, _vectors(theta, measured), [pt.dscalar(), pt.dvector()])

    def _for_data(self, measured: Array) -> Likelihood:
        problem = self.likelihood.problem
        if np.array_equal(measured, problem.linear.as_given.values):
            return self.likelihood
        turned, latest = problem.linear.turned(np.array(measured)), self._latest
        if not np.array_equal(turned, latest.problem.linear.values):
            latest = self._latest = Likelihood(replace(problem, measured=turned))
        return latest

    def evaluate(self, theta: Array, measured: Array) -> tuple[Array, Array]:
        value, gradient = self._for_data(measured)(theta)
        return np.array(value), gradient

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = self.evaluate(*inputs)

    def vector_jacobian(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        by_data = grad_not_implemented(self, 1, inputs[1])
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivatives"), by_data]
        return [cotangents[0] * outputs[1], by_data]


@numba_funcify.register(MarginalLikelihood)
def _likelihood_in_numba(op: MarginalLikelihood, **_: Any) -> Callable[..., Any]:
    # The solvers release the GIL for their heavy work, so chains in threads still overlap.
    def evaluate(theta: Array, measured: Array) -> tuple[Array, Array]:
        return op.evaluate(theta, measured)

    @numba.njit
    def likelihood(theta: Array, measured: Array) -> tuple[Array, Array]:
        with numba.objmode(value=_SCALAR, gradient=_VECTOR):
            value, gradient = evaluate(theta, measured)
        return value, gradient

    return likelihood


class PositiveFunction(DifferentiableOp):
    """A vector of positive numbers that depends on θ.

    ``pullback`` takes θ and a derivative by the logs of those numbers, and gives that by θ.
    """

    def __init__(
        self, function: Callable[[Array], Array], pullback: Callable[[Array, Array], Array] | None
    ) -> None:
        self.function, self.by_theta = function, pullback

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, _vectors(*inputs), [pt.dvector()])

    def evaluate(self, *inputs: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.ascontiguousarray(self.function(*inputs), dtype=float)

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.evaluate(*inputs)

    def vector_jacobian(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        if self.by_theta is None:
            return [grad_not_implemented(self, k, given) for k, given in enumerate(inputs)]
        backward = PositiveFunction(self.by_theta, None)  # type: ignore[arg-type]
        return [backward(inputs[0], cotangents[0] * outputs[0])]


@numba_funcify.register(PositiveFunction)
def _function_in_numba(op: PositiveFunction, **_: Any) -> Callable[..., Any]:
    def evaluate(inputs: tuple[Array, ...]) -> Array:
        return op.evaluate(*inputs)

    @numba.njit
    def function(*inputs: Array) -> Array:
        with numba.objmode(result=_VECTOR):
            result = evaluate(inputs)
        return result

    return function
