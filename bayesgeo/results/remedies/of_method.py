"""Remedies for the sampler, the optimiser and the arithmetic."""

import json
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bayesgeo.field.data import is_main_field
from bayesgeo.field.gauss import covers
from bayesgeo.formats import datasets
from bayesgeo.results.posterior import Posterior
from bayesgeo.results.remedies.wording import about, with_changes
from bayesgeo.solvers.tail_scales import blended_scales
from bayesgeo.sources.time.process import Process

_USUAL_DRAWS = 1000
_LEAST_NOISE_NT, _USUAL_NOISE_NT = 1, 5  # of an observatory's annual means


def longer_chains(posterior: Posterior) -> str:
    if posterior.method == "trace":
        return "Sample your own model for longer."
    is_long = posterior.method == "nuts" and posterior.length >= _USUAL_DRAWS
    if is_long and not (posterior.has_sampled_coefficients or blended_scales(posterior.problem)):
        return "Fit again with --method gibbs"
    return f"Fit again with --draws {max(4 * posterior.length, _USUAL_DRAWS)}"


def shorter_steps(posterior: Posterior) -> str:
    if posterior.method == "trace":
        return "Sample your own model with a higher target_accept."
    used = json.loads(posterior.tree.attrs["options"])["target_accept"]
    return f"Fit again with --target-accept {max(0.95, 1 - (1 - used) / 5):g}"


def sampling(posterior: Posterior) -> str:
    is_blended = blended_scales(replace(posterior.problem, fixed_at={}))
    return f"Sampling needs no mode: fit again with --method {'nuts' if is_blended else 'gibbs'}"


def a_floor_under_the_noise(posterior: Posterior) -> str:
    """Where offsets that drift have taken its place."""
    problem, values = posterior.problem, posterior.typical["noise"]
    offsets, inferred = problem.parts.offsets, problem.free_parameters["noise"]
    if offsets is None or "drift" not in offsets.parameters:
        return ""
    if not any(values[name] < _LEAST_NOISE_NT for name in problem.noise.levels if name in inferred):
        return ""
    return with_changes("The drift has taken the noise's place", [f"noise.sd={_USUAL_NOISE_NT}"])


def _fixed_where_found(posterior: Posterior, names: Iterable[str]) -> list[str]:
    """Changes that fix these hyperparameters, as far as they are a source's own keys or its time's."""
    sources, changes = {each.name: each for each in posterior.problem.parts.sources}, []
    for slot in (posterior.problem.free[name] for name in names):
        value = f"{posterior.typical[slot.term][slot.name]:.3g}"
        if hasattr(Process, slot.name):
            changes.append(f"{slot.term}.time.{slot.name}={value}")
        elif hasattr(sources.get(slot.term), slot.name):
            changes.append(f"{slot.full_name}={value}")
    return changes


def _noise_where_found(posterior: Posterior) -> list[str]:
    """A change that centres the prior of an inferred sd, if no datum states its error."""
    noise, free = posterior.problem.noise, posterior.problem.free_parameters["noise"]
    found = [
        posterior.typical["noise"][n] for n in free if n in noise.levels and n.startswith("sd")
    ]
    return [f"noise.sd={about(min(found), 0.5)}"] if found and not noise.has_stated.any() else []


def knots_for_what_was_found(posterior: Posterior, source: str) -> str:
    """Knots follow the priors of the source and of the noise, so these must be near what was found."""
    problem = posterior.problem
    names = [key for key in problem.scalars if problem.free[key].term == source]
    changes = _fixed_where_found(posterior, [key for key in names if not key.endswith("radius")])
    changes += _noise_where_found(posterior)
    return with_changes("Choose its dates for the values found", changes)


def a_mean(posterior: Posterior) -> str:
    problem = posterior.problem
    data = problem.observations.data
    if problem.parts.mean is not None or not is_main_field(data):
        return ""
    if not covers(datasets.igrf(), data.year).all():
        return ""
    return with_changes("Leave the sources only what IGRF lacks", ["mean=igrf"])


def kernels_cut_off(posterior: Posterior) -> str:
    problem = posterior.problem
    if problem.parts.domain.extent < np.inf or problem.parts.mean:
        return ""
    whole = [term.name for term in problem.kernels if term.space.spectrum]
    return with_changes("Cut the kernels off", [f"{name}.degree=20" for name in whole])


def more_noise(posterior: Posterior) -> str:
    sd = 10 * np.sqrt(np.median(posterior.problem.noise_variances(posterior.typical)))
    return with_changes("Take the data as less exact", [f"noise.sd={sd:.2g}"])
