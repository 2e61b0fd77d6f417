"""A problem in words, and as simulated data."""

import numpy as np

from bayesgeo.errors import InputError, listing
from bayesgeo.field.data import Data
from bayesgeo.solvers.likelihood import Likelihood
from bayesgeo.solvers.problem import Problem
from bayesgeo.solvers.tail_scales import draw_scales
from bayesgeo.sources.parts import Term, Variance


def describe(likelihood: Likelihood) -> str:
    problem = likelihood.problem
    lines = [f"data: {problem.observations.data!r}"]
    if count := problem.observations.redundant:
        lines.append(f"    {count:,} values follow from others in their record and are not used")
    if (mean := problem.parts.mean) is not None:
        lines.append(f"mean: {repr(mean)[1:-1]}")
    titles: dict[str, list[str]] = {owner: [] for owner in problem.owners}
    parts: list[Term | Variance] = [*problem.terms, problem.noise, *problem.parts.variances]
    for part in parts:
        if part.title:
            titles.setdefault(part.name, []).append(part.title)
    if problem.parts.bias.parameters:
        titles[problem.parts.bias.name] = ["added to the readings, and no part of the field"]
    for owner, title in titles.items():
        lines.append(f"{owner}: {'; '.join(title)}")
        lines += [f"    {name} {each}" for name, each in problem.owners.get(owner, {}).items()]
    lines.append(f"solver: {likelihood.plan.name}, for {len(problem):,} data")
    return "\n".join(lines)


def simulate(problem: Problem, rng: np.random.Generator) -> Data:
    observations = problem.observations
    if free := problem.scalars + problem.own_vectors:
        raise InputError(f"To simulate, fix {listing(free)} to a number.")
    if observations.nonlinear or observations.correlated:
        raise InputError("Only X, Y, Z and their rates, with independent errors, can be simulated.")
    slots = [problem.free[name] for name in problem.latents]
    scales = [
        rng.lognormal(0, spread, slot.parameter.size)
        if (spread := slot.parameter.setting.spread)
        else draw_scales(problem.fixed[slot.term]["nu"], slot.parameter.size, rng)
        for slot in slots
    ]
    settings = problem.settings(np.concatenate([np.empty(0), *scales]))
    return observations.with_values(problem.simulate(settings, rng))
