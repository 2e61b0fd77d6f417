"""The user's own PyMC models that hold one of ours: whether what they added leaves ours as it is."""

from collections.abc import Collection, Iterable
from typing import Any

from bayesgeo.errors import InputError
from bayesgeo.inference.findings import Finding, Kind

_UNCHECKED = Finding(
    Kind.UNCHECKED,
    "This trace is not of the model alone, nor of a PyMC model that its to_pymc() made or joined. So "
    "nothing shows that the rest leaves the likelihood of the data as it is.",
    "Build the Model again, and that PyMC model by its to_pymc(), and then make the Fit.",
)


def _alters_the_data(graph: Any, observed: Any) -> Any | None:
    """The first potential that uses the likelihood of our data, as one does that replaces it."""
    from pytensor.graph.traversal import ancestors

    from bayesgeo.inference.model.op import MarginalLikelihood

    ours = set(observed.owner.op.dist_params(observed.owner)[:1])
    for potential in graph.potentials:
        for variable in ancestors([potential], blockers=graph.free_RVs):
            is_op = variable.owner and isinstance(variable.owner.op, MarginalLikelihood)
            if is_op or (variable in ours and variable.owner):
                return potential
    return None


def _could_give(graph: Any, prefix: str, sampled: Collection[str], given: Collection[str]) -> bool:
    named = {name.removeprefix(prefix) for name in graph.named_vars}
    free = {variable.name.removeprefix(prefix) for variable in graph.free_RVs}
    return f"{prefix}B" in graph.named_vars and set(sampled) <= named and free <= {*sampled, *given}


def check_additions(
    graphs: Iterable[Any], prefix: str, sampled: Collection[str], given: Collection[str]
) -> list[Finding]:
    """For a trace that holds more than our model. The latest of the graphs comes last."""
    roots = [graph.root for graph in graphs if _could_give(graph.root, prefix, sampled, given)]
    altering = [_alters_the_data(graph, graph[f"{prefix}B"]) for graph in roots]
    if altering and altering[-1] is not None:
        raise InputError(
            f"The potential {altering[-1].name} uses the likelihood of the data B, so these draws are "
            "not of this model, and its predictions would be wrong. Correct the data themselves, and "
            "give those to the Model."
        )
    return [] if roots and all(potential is None for potential in altering) else [_UNCHECKED]
