"""The user's own PyMC models that hold one of ours: whether what they added leaves ours as it is."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from bayesgeo.errors import InputError
from bayesgeo.inference.findings import Finding, Kind
from bayesgeo.maths import Array

SAME_LOG_DENSITY = 0.05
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


def _has_these_densities(
    graph: Any, prefix: str, draws: Mapping[str, Array], recorded: Array
) -> bool:
    """Up to a constant. A copy of the graph may have been sampled in its place, with more added."""
    import pytensor

    free = graph.free_RVs
    unconstrained = [
        transform.forward(each, *each.owner.inputs) if transform else each
        for each, transform in zip(free, map(graph.rvs_to_transforms.get, free), strict=True)
    ]
    options = {"mode": "FAST_COMPILE", "on_unused_input": "ignore"}
    forward = pytensor.function(free, unconstrained, **options)
    density = graph.compile_fn(graph.logp(), inputs=graph.value_vars, **options)
    names, apart = [graph.rvs_to_values[each].name for each in free], []
    for k, height in enumerate(recorded):
        point = [np.asarray(draws[each.name.removeprefix(prefix)][k], each.dtype) for each in free]
        # A trace gives an observed scalar one dimension.
        point = [
            value if each.ndim else value.reshape(())
            for value, each in zip(point, free, strict=True)
        ]
        apart.append(density(dict(zip(names, forward(*point), strict=True))) - height)
    return bool(np.ptp(apart) < SAME_LOG_DENSITY)


def check_additions(
    graphs: Iterable[Any],
    prefix: str,
    draws: Mapping[str, Array],
    given: Mapping[str, Any],
    recorded: Array | None,
) -> list[Finding]:
    """For a trace that holds more than our model. The latest of the graphs comes last.

    ``draws`` are a few of its draws, and ``recorded`` their log densities, if the sampler kept those.
    ``given`` holds what ``pm.do`` or ``pm.observe`` kept at one value.
    """
    roots = [graph.root for graph in graphs if _could_give(graph.root, prefix, draws, given)]
    altering = [_alters_the_data(graph, graph[f"{prefix}B"]) for graph in roots]
    if altering and altering[-1] is not None:
        raise InputError(
            f"The potential {altering[-1].name} uses the likelihood of the data B, so these draws are "
            "not of this model, and its predictions would be wrong. Give the Model what you add to "
            "the readings, as bias={'Z': expression}."
        )
    if not roots or any(potential is not None for potential in altering):
        return [_UNCHECKED]
    if recorded is None:
        return []
    draws = {name: np.array([value] * len(recorded)) for name, value in given.items()} | dict(draws)
    is_known = any(_has_these_densities(graph, prefix, draws, recorded) for graph in roots[::-1])
    return [] if is_known else [_UNCHECKED]
