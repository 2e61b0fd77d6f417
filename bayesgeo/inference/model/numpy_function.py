"""A PyTensor graph as a Python function of NumPy calls.

The graphs here are a few hundred operations on scalars. Compiling one by Numba or C takes seconds,
for each new set of priors. PyTensor's own interpreter takes milliseconds a call, and keeps its
arguments in storage that threads cannot share. This takes neither, and needs no compiler.
"""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.special
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.rewriting.basic import MergeOptimizer
from pytensor.graph.traversal import ancestors

from bayesgeo.inference.model.compat import inner_graph

# On scalars, Python's operators are ten times quicker than NumPy's functions.
_OPERATORS = {
    "Add": " + ", "Mul": " * ", "Sub": " - ", "TrueDiv": " / ", "Pow": " ** ",
    "LT": " < ", "LE": " <= ", "GT": " > ", "GE": " >= ", "EQ": " == ", "AND": " & ", "OR": " | ",
}  # fmt: skip
_UNCHANGED = ("Identity", "DisconnectedGrad", "ScalarFromTensor", "TensorFromScalar")


def _kind(node: Any) -> str:
    is_elementwise = type(node.op).__name__ == "Elemwise"
    return type(node.op.scalar_op if is_elementwise else node.op).__name__


def _expression(node: Any, given: list[str]) -> str | None:
    """Source code for the operations that are frequent and simple."""
    kind, is_scalar = _kind(node), not getattr(node.outputs[0], "ndim", 0)
    if kind in _OPERATORS:
        return _OPERATORS[kind].join(given)
    if kind in _UNCHANGED:
        return given[0]
    if kind in ("Alloc", "All") and not (node.outputs[0].ndim or node.inputs[0].ndim):
        return given[0]
    if kind == "All" and is_scalar:
        return f"{given[0]}.all()"
    if kind == "Neg":
        return f"-{given[0]}"
    if kind == "Switch":
        return ("{1} if {0} else {2}" if is_scalar else "np.where({0}, {1}, {2})").format(*given)
    if kind == "Second":  # the second, in the shape of the first
        return ("{1}" if is_scalar else "{1} + np.zeros_like({0})").format(*given)
    if kind == "CheckParameterValue":  # where a distribution's parameters are wrong, it is zero
        return f"{given[0]} if {' and '.join(given[1:])} else np.full_like({given[0]}, -np.inf)"
    if kind == "Sum" and is_scalar:
        return f"np.add.reduce({given[0]}, None)" if node.inputs[0].ndim else given[0]
    if kind == "DimShuffle" and not node.inputs[0].ndim:
        return f"np.array({given[0]}, ndmin={node.outputs[0].ndim})"
    if kind == "Subtensor" and is_scalar and node.inputs[0].ndim == 1:
        return f"{given[0]}[{given[1]}]"
    if kind == "MakeVector":
        return f"np.array([{', '.join(given)}])"
    if kind == "Log1mexp" and is_scalar:  # log(1 − eˣ), by the form that keeps its digits
        return "np.log(-np.expm1({0})) if {0} > -0.7 else np.log1p(-np.exp({0}))".format(*given)
    if kind == "Softplus":
        return f"np.logaddexp(0.0, {given[0]})"
    return None


def _function(node: Any) -> Callable[..., Any]:
    """Any other operation: NumPy's or SciPy's own, or else PyTensor's Python version of it."""
    op = node.op
    if isinstance(op, OpFromGraph):
        graph = inner_graph(op)
        inner = numpy_function(graph.inputs, graph.outputs)
        return inner if len(node.outputs) > 1 else lambda *given: inner(*given)[0]
    if type(op).__name__ == "Elemwise":
        path = (getattr(op.scalar_op, "nfunc_spec", None) or [""])[0]
        library = scipy.special if path.startswith("scipy.special.") else np
        function = getattr(library, path.removeprefix("scipy.special."), None)
        if isinstance(function, np.ufunc) and function.nin == len(node.inputs):
            return function
    op.prepare_node(node, None, None, "py")
    types = [getattr(variable.type, "dtype", None) for variable in node.inputs]

    def perform(*given: Any) -> Any:
        inputs = [np.asarray(v, kind) if kind else v for v, kind in zip(given, types, strict=True)]
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        op.perform(node, inputs, storage)
        return storage[0][0] if len(storage) == 1 else [cell[0] for cell in storage]

    return perform


def _widened(constant: Any) -> Any:
    """PyTensor stores 2 in a byte, whose logarithm NumPy would take in half precision."""
    if not isinstance(constant, np.ndarray | np.generic):
        return constant
    wide = {"i": "int64", "f": "float64"}.get(constant.dtype.kind)
    return np.asarray(constant, wide)[()]


def numpy_function(inputs: Sequence[Any], outputs: Sequence[Any]) -> Callable[..., list[Any]]:
    """It takes NumPy arrays or scalars, returns a list of them, and may be called from any thread."""
    # A PyMC model keeps the lengths of its dimensions in shared variables.
    shared = [v for v in ancestors(outputs, inputs) if isinstance(v, SharedVariable)]
    graph = FunctionGraph([*inputs, *shared], list(outputs), clone=True)
    MergeOptimizer().rewrite(graph)
    names: dict[Any, str] = {}
    known: dict[str, Any] = {"np": np}

    def name_of(variable: Any) -> str:
        name = names.setdefault(variable, f"v{len(names)}")
        if isinstance(variable, Constant):
            known[name] = _widened(variable.data)
        return name

    arguments = [name_of(variable) for variable in graph.inputs[: len(inputs)]]
    for variable, original in zip(graph.inputs[len(inputs) :], shared, strict=True):
        known[name_of(variable)] = _widened(original.get_value())
    lines = [f"def function({', '.join(arguments)}):", "  with np.errstate(all='ignore'):"]
    for node in graph.toposort():
        given, made = ([name_of(v) for v in side] for side in (node.inputs, node.outputs))
        if (expression := _expression(node, given)) is None:
            known[f"make_{made[0]}"] = _function(node)
            expression = f"make_{made[0]}({', '.join(given)})"
        line = f"{', '.join(made)} = {expression}"
        # A constant is worked out once. So is one that takes only its shape from a variable.
        if all(name in known for name in re.findall(r"\bv\d+", expression)):
            with np.errstate(all="ignore"):
                exec(line, known)
            known |= {name: _widened(known[name]) for name in made}
        else:
            lines.append(f"    {line}")
    lines.append(f"    return [{', '.join(name_of(output) for output in graph.outputs)}]")
    exec("\n".join(lines), known)  # no text of the user's is in it: only names made here
    return known["function"]
