"""The marginal likelihood as one PyTensor Op, which returns its value and gradient together."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numba
import numpy as np
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply
from pytensor.link.numba.dispatch import numba_funcify

from bayesgeo.inference.compat import DifferentiableOp, pt
from bayesgeo.inference.problem import Problem
from bayesgeo.maths import Array


class MarginalLikelihood(DifferentiableOp):
    """Takes the vector of free hyperparameters and the data."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def make_node(self, theta: Any, measured: Any) -> Apply:
        inputs = [pt.as_tensor_variable(given).astype("float64") for given in (theta, measured)]
        return Apply(self, inputs, [pt.dscalar(), pt.dvector()])

    def evaluate(self, theta: Array, measured: Array) -> tuple[Array, Array]:
        problem = self.problem
        if not np.array_equal(measured, problem.linear.values):
            problem = self.problem = replace(problem, measured=np.array(measured))
        value, gradient = problem.evaluate(theta)
        return np.array(value), gradient

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0], outputs[1][0] = self.evaluate(*inputs)

    def vector_jacobian(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        by_data = grad_not_implemented(self, 1, inputs[1])
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0], "no second derivatives"), by_data]
        return [cotangents[0] * outputs[1], by_data]


@numba_funcify.register(MarginalLikelihood)
def _in_numba(op: MarginalLikelihood, **_: Any) -> Callable[..., Any]:
    # The solvers release the GIL for their heavy work, so chains in threads still overlap.
    def evaluate(theta: Array, measured: Array) -> tuple[Array, Array]:
        return op.evaluate(theta, measured)

    scalar, vector = (numba.types.Array(numba.float64, ndim, "C") for ndim in (0, 1))

    @numba.njit
    def likelihood(theta: Array, measured: Array) -> tuple[Array, Array]:
        with numba.objmode(value=scalar, gradient=vector):
            value, gradient = evaluate(theta, measured)
        return value, gradient

    return likelihood
