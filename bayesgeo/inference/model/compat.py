"""Every difference between PyMC 5 (PyTensor 2, ArviZ 0) and PyMC 6 (PyTensor 3, ArviZ 1)."""

import inspect
import warnings
from typing import Any

with warnings.catch_warnings():
    # ArviZ 0.23, which PyMC 5 imports, announces its successor at each day's first import.
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
from pytensor.compile.mode import Mode
from pytensor.graph.op import Op

__all__ = [
    "INTERPRETED",
    "DifferentiableOp",
    "inner_graph",
    "low_rank_adaptation",
    "nutpie",
    "pm",
    "pt",
    "pytensor",
]

INTERPRETED = Mode(linker="py", optimizer="fast_compile")


class DifferentiableOp(Op):
    """An Op whose subclasses define ``vector_jacobian``, under either name that PyTensor calls."""

    def vector_jacobian(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        raise NotImplementedError


setattr(
    DifferentiableOp,
    "pullback" if int(pytensor.__version__.split(".")[0]) >= 3 else "L_op",
    lambda self, inputs, outputs, cotangents: self.vector_jacobian(inputs, outputs, cotangents),
)


def low_rank_adaptation() -> dict[str, Any]:
    """The argument that lets nutpie adapt to correlated variables."""
    if "adaptation" in inspect.signature(nutpie.sample).parameters:
        return {"adaptation": "low_rank"}
    return {"low_rank_modified_mass_matrix": True}


def inner_graph(op: Any) -> Any:
    """The graph within an ``OpFromGraph``, in a form that can be copied."""
    return op.fgraph.unfreeze() if hasattr(op.fgraph, "unfreeze") else op.fgraph
